//! Text tables as spreadsheets, FSL, SPM, AFNI, R and pandas write them.

mod cell;
mod data_table;
mod given;
mod header;
mod index;
mod split;
mod words;

use std::path::Path;

use ndarray::{Array2, ArrayView1};

pub(crate) use cell::{is_missing, is_number, normalized};
pub use data_table::{Column, DataTable};
pub(crate) use given::{GivenTable, HeldTable, TableName};
pub(crate) use split::Row;
pub(crate) use words::WordTable;

use super::text;
use crate::system::{Error, Message, Result, Warnings, nearest_name};
use header::UsualRow;
use index::{counts_columns, counts_rows, first_column, is_name_of_an_index, rises_evenly};
use split::{Separator, Split};

pub(crate) struct Table {
    pub name: TableName,
    /// One per column, if there is a header row.
    pub names: Option<Vec<String>>,
    pub rows: Vec<Row>,
    pub width: usize,
    separator: Separator,
}

/// Named time courses, a row each.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Columns {
    pub names: Vec<String>,
    pub values: Array2<f64>,
}

impl Columns {
    pub fn push(&mut self, name: impl Into<String>, course: ArrayView1<f64>) {
        self.names.push(name.into());
        self.values.push_row(course).expect("courses of one length");
    }
}

/// The numbers of a table that have a certain mark in them.
struct MarkedNumbers<'a> {
    /// The line and the text of the first such number.
    first: Option<(usize, &'a str)>,
    may_all_be_grouped: bool,
}

impl Table {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(TableName::of_text(path.display()), &text::read(path)?)
    }

    fn parse(name: TableName, text: &str) -> Result<Self> {
        let split = split::split(text).map_err(|error| error.in_input(&name))?;
        let table = Self::from_rows(name, split)?;
        table.check_decimal_marks(|_| true)?;
        Ok(table)
    }

    fn from_rows(name: TableName, Split { separator, mut rows, comment }: Split) -> Result<Self> {
        let usual = UsualRow::of(&rows);
        let start = usual.start_of_data(&rows).ok_or_else(|| {
            Error::data("there are no rows of numbers").in_input(&name).help("check that this is the right file")
        })?;
        let above: Vec<Row> = rows.drain(..start).collect();
        let names = match usual.header_among(above, comment, separator) {
            Some(header) => usual.names_in(header, &rows, separator, &name)?,
            None => None,
        };
        let width = names.as_ref().map_or(usual.width, Vec::len);
        if let Some(row) = rows.iter().find(|row| row.cells.len() > width) {
            let problem = format!("this row has {} cells, but the table has {width} columns", row.cells.len());
            return Err(name
                .blame_line(row.line, Error::data(problem))
                .help("look for a stray separator, or a decimal comma among commas"));
        }
        Ok(Self { name, names, rows, width, separator })
    }

    /// "1,234" and "1.234" can each be one number or a thousand times that, depending on the other cells.
    pub fn check_decimal_marks(&self, is_used: impl Fn(usize) -> bool) -> Result<()> {
        let (commas, points) = (self.numbers_with(',', &is_used), self.numbers_with('.', &is_used));
        // Semicolons between cells say that the comma is the decimal mark, unless there are points too.
        let commas_are_decimal = self.separator == Separator::Byte(b';') && points.first.is_none();
        let (line, cell) = match (commas.first, points.first) {
            (Some(place), _) if commas.may_all_be_grouped && !commas_are_decimal => place,
            (Some(_), Some(place)) if points.may_all_be_grouped => place,
            _ => return Ok(()),
        };
        Err(self
            .name
            .blame_line(line, Error::data(format!("\"{cell}\" could be a decimal or a number with grouped thousands")))
            .help("save the table with decimal points and no thousands separators"))
    }

    fn numbers_with(&self, mark: char, is_used: impl Fn(usize) -> bool) -> MarkedNumbers<'_> {
        let mut found = MarkedNumbers { first: None, may_all_be_grouped: true };
        for row in &self.rows {
            for (column, cell) in row.cells.iter().enumerate() {
                if is_used(column) && cell.contains(mark) && cell::is_number(cell) {
                    found.first.get_or_insert((row.line, cell));
                    if !cell::may_be_grouped(cell, mark) {
                        return MarkedNumbers { may_all_be_grouped: false, ..found };
                    }
                }
            }
        }
        found
    }

    /// The column's name, or `column3` if it has none.
    pub fn column_name(&self, column: usize) -> String {
        let named = self.names.as_ref().map(|names| names[column].clone()).filter(|name| !name.is_empty());
        named.unwrap_or_else(|| format!("column{}", column + 1))
    }

    /// The column called `name`, exactly or else ignoring case, spacing and a unit of seconds.
    pub fn find(&self, name: &str) -> Option<usize> {
        let columns = || 0..self.width;
        columns()
            .find(|&column| self.column_name(column) == name)
            .or_else(|| columns().find(|&column| normalized(&self.column_name(column)) == normalized(name)))
    }

    pub fn require(&self, name: &str) -> Result<usize> {
        self.find(name).ok_or_else(|| {
            let names: Vec<String> = (0..self.width).map(|column| self.column_name(column)).collect();
            Error::data(format!("there is no column `{name}`"))
                .in_input(&self.name)
                .help(nearest_name(name, names.iter().map(String::as_str)))
        })
    }

    /// The columns that `patterns` name or match with `*`, `?` and `[..]`. Each must find one.
    pub fn select(&self, patterns: &[String]) -> Result<Vec<usize>> {
        let mut chosen = Vec::new();
        for pattern in patterns {
            let matches = |column: &usize| {
                glob::Pattern::new(pattern).is_ok_and(|pattern| pattern.matches(&self.column_name(*column)))
            };
            let mut found: Vec<usize> = (0..self.width).filter(matches).collect();
            if found.is_empty() || self.find(pattern).is_some() {
                found = vec![self.require(pattern)?];
            }
            found.retain(|column| !chosen.contains(column));
            chosen.extend(found);
        }
        Ok(chosen)
    }

    /// The columns that hold data. It warns of those that it leaves out: text, and a first one that only counts.
    pub fn data_columns(&self, warnings: &mut Warnings) -> Vec<usize> {
        let first = usize::from(self.starts_with_an_index());
        if first > 0 {
            warnings.push(format!(
                "{}: `{}` only counts rows or seconds, and is left out",
                self.name,
                self.column_name(0)
            ));
        }
        let filled = (first..self.width).filter(|&column| !self.is_padding(column));
        let (text, data): (Vec<usize>, Vec<usize>) = filled.partition(|&column| self.is_text(column));
        if !text.is_empty() {
            let names: Vec<String> = text.iter().map(|&column| self.column_name(column)).collect();
            warnings.push(format!("{}: columns of text are left out: {}", self.name, names.join(", ")));
        }
        data
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().map(move |row| row.cell(column))
    }

    fn starts_with_an_index(&self) -> bool {
        let values = first_column(&self.rows);
        match &self.names {
            _ if self.width < 2 => false,
            Some(names) => is_name_of_an_index(&names[0]) && rises_evenly(&values),
            None => counts_rows(&values),
        }
    }

    fn is_padding(&self, column: usize) -> bool {
        let is_unnamed = self.names.as_ref().is_none_or(|names| normalized(&names[column]).is_empty());
        is_unnamed && self.cells(column).all(str::is_empty)
    }

    /// Mistyped numbers are no text, so that they are reported rather than left out.
    fn is_text(&self, column: usize) -> bool {
        let has_only_digits =
            |cell: &str| cell.contains(|c: char| c.is_ascii_digit()) && !cell.contains(char::is_alphabetic);
        let has_numbers = self.cells(column).any(|cell| cell::is_number(cell) || has_only_digits(cell));
        !has_numbers && !self.cells(column).all(is_missing)
    }

    /// Settles what only the expected length can: pandas' header of column numbers, and AFNI's row per signal.
    fn with_rows(mut self, count: usize) -> Self {
        if self.names.is_some() {
            return self;
        }
        if self.rows.len() == count + 1 && self.rows[0].cells.len() == self.width && counts_columns(&self.rows[0]) {
            self.names = Some(self.rows.remove(0).cells);
        } else if self.rows.len() < count && self.width == count {
            let line = self.rows[0].line;
            let turned = (0..count).map(|t| Row { line, cells: self.cells(t).map(str::to_owned).collect() });
            (self.width, self.rows) = (self.rows.len(), turned.collect());
        }
        self
    }

    /// A cell as a number. `help` says what it should hold.
    pub fn number(&self, row: &Row, column: usize, help: impl Into<Message>) -> Result<f64> {
        let cell = row.cell(column);
        cell::number(cell).ok_or_else(|| {
            let content = if cell.is_empty() {
                "empty".into()
            } else {
                format!("{:?}", cell.chars().take(40).collect::<String>())
            };
            self.name.blame_line(row.line, Error::data(format!("{} is {content}", self.column_name(column)))).help(help)
        })
    }

    /// The chosen columns, with each cell read by `value` from its row number and column.
    pub fn columns(&self, chosen: &[usize], value: impl Fn(usize, usize) -> Result<f64>) -> Result<Columns> {
        let names: Vec<String> = chosen.iter().map(|&column| self.column_name(column)).collect();
        let mut seen = std::collections::HashSet::new();
        if let Some(twice) = names.iter().find(|name| !seen.insert(*name)) {
            return Err(Error::data(format!("two columns are called `{twice}`"))
                .in_input(&self.name)
                .help("give each its own name"));
        }
        // Grown cell by cell, so that a wide header over short rows fails before it takes memory.
        let cells = chosen.iter().flat_map(|&column| (0..self.rows.len()).map(move |t| (t, column)));
        let values = cells.map(|(t, column)| value(t, column)).collect::<Result<Vec<_>>>()?;
        Ok(Columns {
            values: Array2::from_shape_vec((chosen.len(), self.rows.len()), values).expect("a full matrix"),
            names,
        })
    }
}
