//! Telling titles and the header from the data below them.

use super::TableName;
use super::cell::{is_missing, is_number};
use super::index::{counts_rows, first_column};
use super::split::{Row, Separator, most_common};
use crate::system::{Error, Result};

/// What most rows with numbers are like.
pub(super) struct UsualRow {
    pub width: usize,
    words: usize,
}

fn numbers_in(row: &Row) -> usize {
    row.cells.iter().filter(|cell| is_number(cell)).count()
}

fn words_in(row: &Row) -> usize {
    row.cells.iter().filter(|cell| !is_number(cell) && !is_missing(cell)).count()
}

impl UsualRow {
    pub fn of(rows: &[Row]) -> Self {
        let with_numbers = || rows.iter().filter(|row| numbers_in(row) > 0);
        Self {
            width: most_common(with_numbers().map(|row| row.cells.len())),
            words: most_common(with_numbers().map(words_in)),
        }
    }

    /// The row after a header of events, or else the first one that is as numeric as the usual one.
    pub fn start_of_data(&self, rows: &[Row]) -> Option<usize> {
        if let Some(header) = rows.iter().position(Row::is_header_of_events) {
            return (header + 1 < rows.len()).then_some(header + 1);
        }
        rows.iter().position(|row| {
            let (numbers, words) = (numbers_in(row), words_in(row));
            numbers >= words || (numbers > 0 && words <= self.words)
        })
    }

    /// Titles and a row of units may also stand `above` the data. NumPy puts the header in a `comment`.
    pub fn header_among(&self, above: Vec<Row>, comment: Option<Row>, separator: Separator) -> Option<Row> {
        let likeliest = above.into_iter().max_by_key(|row| (row.is_header_of_events(), row.cells.len() >= self.width));
        let names_columns =
            |comment: &Row| separator != Separator::Spaces && self.width > 1 && comment.cells.len() == self.width;
        likeliest.or(comment.filter(names_columns))
    }

    /// A name per column, or `None` if `header` is only a title.
    pub fn names_in(
        &self,
        header: Row,
        data: &[Row],
        separator: Separator,
        table: &TableName,
    ) -> Result<Option<Vec<String>>> {
        let Row { cells: mut names, line } = header;
        // R writes no name for its column of row numbers.
        if names.len() + 1 == self.width && counts_rows(&first_column(data)) {
            names.insert(0, String::new());
        }
        if names.len() >= self.width {
            return Ok(Some(names));
        }
        if names.len() < 2 || separator == Separator::Spaces {
            return Ok(None);
        }
        Err(table
            .blame_line(
                line,
                Error::data(format!("the header has {} names, but the rows have {} cells", names.len(), self.width)),
            )
            .help("name every column; with decimal commas, separate cells by semicolons or tabs"))
    }
}
