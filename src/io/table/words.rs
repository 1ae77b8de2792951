//! Tables of names rather than numbers, in which only the names of the columns tell the header from the rest.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use super::cell::normalized;
use super::split::{Row, Separator, separator_of_header, split_by};
use crate::io::text;
use crate::system::{Error, Result};

pub(crate) struct WordTable {
    path: PathBuf,
    header: Row,
    pub rows: Vec<Row>,
}

impl WordTable {
    /// The header is the first row that has one of the `known` names of columns.
    pub fn read(path: &Path, known: &[&str]) -> Result<Self> {
        let text = text::read(path)?;
        // The header decides, because the words below it may hold other separators.
        let separator = separator_of_header(&text, |cell| known.contains(&normalized(cell).as_str()));
        let mut rows = split_by(&text, separator).map_err(|error| error.in_file(path))?.rows;
        let start =
            rows.iter().position(|row| position_in(row, known).is_some()).ok_or_else(|| no_column(path, known))?;
        let mut header = rows.drain(..=start).next_back().expect("the row that was found");
        if separator == Some(Separator::Byte(b'\t')) && is_lined_up_with_tabs(&header, &rows) {
            rows.iter_mut().chain([&mut header]).for_each(|row| row.cells.retain(|cell| !cell.is_empty()));
        }
        if let Some(row) = rows.iter().find(|row| row.cells.len() > header.cells.len()) {
            let problem =
                format!("this row has {} cells, but the table has {} columns", row.cells.len(), header.cells.len());
            return Err(Error::data(problem).in_line(path, row.line).help("separate the cells by tabs"));
        }
        Ok(Self { path: path.to_owned(), header, rows })
    }

    /// The cells of the column that has the first of these `names` that occurs.
    pub fn find(&self, names: &[&str]) -> Option<Vec<&str>> {
        let column = position_in(&self.header, names)?;
        Some(self.rows.iter().map(|row| row.cell(column)).collect())
    }

    /// A table for each combination of values in the columns with these `names`.
    pub fn parts_by(&self, names: &[&str]) -> Vec<Self> {
        let columns: Vec<usize> = names.iter().filter_map(|name| position_in(&self.header, &[name])).collect();
        let mut parts: IndexMap<Vec<&str>, Vec<Row>> = IndexMap::new();
        for row in &self.rows {
            parts.entry(columns.iter().map(|&column| row.cell(column)).collect()).or_default().push(row.clone());
        }
        parts.into_values().map(|rows| Self { path: self.path.clone(), header: self.header.clone(), rows }).collect()
    }

    /// The cells of each column.
    pub fn columns(&self) -> impl Iterator<Item = Vec<&str>> {
        (0..self.header.cells.len()).map(|column| self.rows.iter().map(|row| row.cell(column)).collect())
    }

    pub fn require(&self, names: &[&str]) -> Result<Vec<&str>> {
        self.find(names).ok_or_else(|| no_column(&self.path, names))
    }
}

/// Whether any empty cells are only padding, as in ICA-AROMA's overview. Then each row has a value for each name.
fn is_lined_up_with_tabs(header: &Row, rows: &[Row]) -> bool {
    let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    !header.cell(0).is_empty() && rows.iter().all(|row| filled(row) == filled(header))
}

fn position_in(header: &Row, names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| header.cells.iter().position(|cell| normalized(cell) == *name))
}

fn no_column(path: &Path, names: &[&str]) -> Error {
    Error::data(format!("there is no column `{}`", names[0])).in_file(path).help("name the columns in the first row")
}
