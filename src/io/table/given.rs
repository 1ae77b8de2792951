//! Reading a table that is given as a file or as a value.

use std::fmt;
use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::split::{self, Row, Separator};
use super::{DataTable, Table};
use crate::io::given::Given;
use crate::io::text;
use crate::preprocess::Skip;
use crate::system::{Error, Result, Setting, message};

pub(crate) type GivenTable = Given<HeldTable>;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum HeldTable {
    /// Its names and cells are known, so nothing about its layout is guessed.
    Columns(DataTable),
    /// The content of a file, which is read like any other.
    Text(String),
}

impl HeldTable {
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Columns(table) => table.write_tsv(out),
            Self::Text(text) => out.write_all(text.as_bytes()),
        }
    }
}

/// What messages call a table and its rows.
pub(crate) struct TableName {
    name: String,
    /// A table of columns has rows, and no lines.
    pub(super) is_text: bool,
}

impl TableName {
    pub(super) fn of_text(name: impl fmt::Display) -> Self {
        Self { name: name.to_string(), is_text: true }
    }

    pub fn blame_line(&self, line: usize, error: Error) -> Error {
        error.in_input(format_args!("{self}, {} {line}", if self.is_text { "line" } else { "row" }))
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}

enum Content<'a> {
    Columns(&'a DataTable),
    Text(String),
}

fn content_of(given: &GivenTable) -> Result<Content<'_>> {
    Ok(match given {
        Given::File(path) => Content::Text(text::read(path)?),
        Given::Value(value) => match value.content.as_ref() {
            HeldTable::Columns(table) => Content::Columns(table),
            HeldTable::Text(text) => Content::Text(text.clone()),
        },
    })
}

impl Table {
    /// Returns `None` if the table is empty or only a header. The caller checks the decimal marks of its columns.
    pub fn of_events(given: &GivenTable) -> Result<Option<Self>> {
        if given.file().and_then(|path| path.metadata().ok()).is_some_and(|file| file.is_file() && file.len() == 0) {
            return Ok(None);
        }
        let text = match content_of(given)? {
            Content::Columns(table) => {
                return Ok(Some(Self::of_columns(given, table)).filter(|table| !table.rows.is_empty()));
            }
            Content::Text(text) => text,
        };
        let split = split::split(&text).map_err(|error| error.in_input(given))?;
        if split.rows.last().is_none_or(Row::is_header_of_events) {
            return Ok(None);
        }
        Self::from_rows(TableName::of_text(given), split).map(Some)
    }

    /// Reads a table with a row for each of `volumes`, or for each after the first `skip`. Skipped rows are dropped.
    pub fn per_volume(given: &GivenTable, volumes: usize, skip: Skip) -> Result<Self> {
        let mut table = match content_of(given)? {
            Content::Columns(table) => Self::of_columns(given, table),
            Content::Text(text) => Self::parse(TableName::of_text(given), &text)?.with_rows(volumes),
        };
        match table.rows.len() {
            rows if rows == volumes => drop(table.rows.drain(..skip.0)),
            rows if skip.to_stored(rows) == volumes => {}
            rows => {
                let problem = format!("the table has {rows} rows, but the scan has {volumes} volumes");
                let help = message!("give one row per volume; a list of onsets goes to ", Setting::EVENTS);
                return Err(Error::data(problem).in_input(given).help(help));
            }
        }
        Ok(table)
    }

    /// The first name and the numbers of a table that is one column or one row. True and false are 1 and 0. `help` says
    /// what they are.
    pub fn list_of_numbers(given: &GivenTable, help: &str) -> Result<(String, Vec<f64>)> {
        let as_digits = |text: &str| text.to_lowercase().replace("true", "1").replace("false", "0");
        let table = match content_of(given)? {
            Content::Columns(table) => Self::of_columns(given, table),
            Content::Text(text) => Self::parse(TableName::of_text(given), &as_digits(&text))?,
        };
        if table.width > 1 && table.rows.len() > 1 {
            return Err(Error::data(format!("the table has {} columns", table.width)).in_input(given).help(help));
        }
        let mut numbers = Vec::new();
        for row in &table.rows {
            let row = Row { line: row.line, cells: row.cells.iter().map(|cell| as_digits(cell)).collect() };
            for column in 0..table.width {
                numbers.push(table.number(&row, column, help)?);
            }
        }
        Ok((table.column_name(0), numbers))
    }

    fn of_columns(given: &GivenTable, table: &DataTable) -> Self {
        Self {
            name: TableName { name: given.to_string(), is_text: false },
            names: Some(table.names()),
            rows: (1..).zip(table.rows()).map(|(line, cells)| Row { line, cells }).collect(),
            width: table.columns().len(),
            separator: Separator::Byte(b'\t'),
        }
    }

    /// Whether a program gave the table as columns. Those are the columns that its user chose.
    pub fn was_given_as_columns(&self) -> bool {
        !self.name.is_text
    }
}
