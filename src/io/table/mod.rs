//! Text tables as spreadsheets, FSL, SPM, AFNI, R and pandas write them.

mod cell;
mod split;

use std::path::{Path, PathBuf};

use ndarray::Array2;

pub(crate) use cell::{is_missing, is_number};
pub(crate) use split::Row;

use super::provided::Provided;
use super::text;
use crate::error::{Error, Result, nearest_name};
use cell::normalized;
use split::{Separator, Split, most_common};

const INDEX_NAMES: [&str; 16] = [
    "",
    "#",
    "index",
    "idx",
    "unnamed:_0",
    "id",
    "no",
    "row",
    "t",
    "time",
    "times",
    "seconds",
    "tr",
    "volume",
    "scan",
    "frame",
];

pub(crate) struct Table {
    pub path: PathBuf,
    /// One per column, if there is a header row.
    pub names: Option<Vec<String>>,
    pub rows: Vec<Row>,
    pub width: usize,
    separator: Separator,
}

/// Named time courses, a row each.
#[derive(Clone, Debug)]
pub(crate) struct Columns {
    pub names: Vec<String>,
    pub values: Array2<f64>,
}

impl Table {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(path, &text::read(path)?)
    }

    /// `text` is the content of `path`.
    fn parse(path: &Path, text: &str) -> Result<Self> {
        let split = split::split(text).map_err(|error| error.in_file(path))?;
        let table = Self::from_rows(path, split)?;
        table.check_decimal_marks(|_| true)?;
        Ok(table)
    }

    /// `None` if it is empty or only a header. The caller checks the decimal marks of the columns that it uses.
    pub fn of_events(path: &Path, provided: &Provided) -> Result<Option<Self>> {
        if path.metadata().is_ok_and(|file| file.is_file() && file.len() == 0) {
            return Ok(None);
        }
        let split = split::split(&provided.text(path)?).map_err(|error| error.in_file(path))?;
        if split.rows.last().is_none_or(Row::is_header_of_events) {
            return Ok(None);
        }
        Self::from_rows(path, split).map(Some)
    }

    /// A table with a row for each of `volumes`, or for each after the first `skip`. Skipped rows are dropped.
    pub fn per_volume(path: &Path, provided: &Provided, volumes: usize, skip: usize) -> Result<Self> {
        let mut table = Self::parse(path, &provided.text(path)?)?.with_rows(volumes);
        match table.rows.len() {
            rows if rows == volumes => drop(table.rows.drain(..skip)),
            rows if rows == volumes - skip => {}
            rows => {
                let problem = format!("the table has {rows} rows, but the scan has {volumes} volumes");
                return Err(Error::data(problem)
                    .in_file(path)
                    .help("give one row per volume; a list of onsets goes to `events` under [signals]"));
            }
        }
        Ok(table)
    }

    fn from_rows(path: &Path, Split { separator, mut rows, comment }: Split) -> Result<Self> {
        let numbers = |row: &Row| row.cells.iter().filter(|cell| cell::is_number(cell)).count();
        let words = |row: &Row| row.cells.iter().filter(|cell| !cell::is_number(cell) && !is_missing(cell)).count();
        let with_numbers = || rows.iter().filter(|row| numbers(row) > 0);
        let (usual_width, usual_words) =
            (most_common(with_numbers().map(|row| row.cells.len())), most_common(with_numbers().map(words)));
        // Titles and the header come before the first row that is as numeric as the usual one.
        let is_data = |row: &Row| {
            words(row) == 0 || (numbers(row) > 0 && words(row) <= usual_words) || numbers(row) >= words(row)
        };
        let events_header = rows.iter().position(Row::is_header_of_events);
        let start = events_header
            .map(|header| header + 1)
            .or_else(|| rows.iter().position(is_data))
            .filter(|&start| start < rows.len());
        let start = start.ok_or_else(|| {
            Error::data("there are no rows of numbers").in_file(path).help("check that this is the right file")
        })?;

        // A row of units may stand between the header and the data.
        let above = rows.drain(..start).max_by_key(|row| (row.is_header_of_events(), row.cells.len() >= usual_width));
        let commented = comment
            .filter(|comment| separator != Separator::Spaces && comment.cells.len() == usual_width && usual_width > 1);
        // R writes no name for its column of row numbers.
        let row_numbers =
            counts_rows(&rows.iter().map(|row| cell::number(&row.cells[0]).unwrap_or(f64::NAN)).collect::<Vec<_>>());
        let names = match above.or(commented) {
            Some(Row { cells, .. }) if cells.len() >= usual_width => Some(cells),
            Some(Row { cells, .. }) if cells.len() + 1 == usual_width && row_numbers => {
                Some([vec![String::new()], cells].concat())
            }
            Some(Row { cells, line }) if cells.len() > 1 && separator != Separator::Spaces => {
                let problem = format!("the header has {} names, but the rows have {usual_width} cells", cells.len());
                return Err(Error::data(problem)
                    .in_line(path, line)
                    .help("name every column; with decimal commas, separate cells by semicolons or tabs"));
            }
            _ => None,
        };
        let width = names.as_ref().map_or(usual_width, Vec::len);
        if let Some(row) = rows.iter().find(|row| row.cells.len() > width) {
            let problem = format!("this row has {} cells, but the table has {width} columns", row.cells.len());
            return Err(Error::data(problem)
                .in_line(path, row.line)
                .help("look for a stray separator, or a decimal comma among commas"));
        }
        Ok(Self { path: path.to_owned(), names, rows, width, separator })
    }

    /// "1,234" and "1.234" can each be one number or a thousand times that, depending on the other cells.
    pub fn check_decimal_marks(&self, is_used: impl Fn(usize) -> bool) -> Result<()> {
        let semicolons = self.separator == Separator::Byte(b';');
        let used: Vec<usize> = (0..self.width).filter(|&column| is_used(column)).collect();
        let with = |mark: char| {
            let cells = self.rows.iter().flat_map(|row| {
                used.iter().take_while(|&&column| column < row.cells.len()).map(|&column| (row.line, row.cell(column)))
            });
            cells.filter(move |(_, cell)| cell.contains(mark) && cell::is_number(cell))
        };
        let grouped = |mark| with(mark).next().filter(|_| with(mark).all(|(_, cell)| cell::may_be_grouped(cell, mark)));
        let commas_unclear = grouped(',').filter(|_| !semicolons || with('.').next().is_some());
        match commas_unclear.or_else(|| grouped('.').filter(|_| with(',').next().is_some())) {
            Some((line, cell)) => {
                Err(Error::data(format!("\"{cell}\" could be a decimal or a number with grouped thousands"))
                    .in_line(&self.path, line)
                    .help("save the table with decimal points and no thousands separators"))
            }
            None => Ok(()),
        }
    }

    /// The column's name, or `column3` if it has none.
    pub fn name(&self, column: usize) -> String {
        let named = self.names.as_ref().map(|names| names[column].clone()).filter(|name| !name.is_empty());
        named.unwrap_or_else(|| format!("column{}", column + 1))
    }

    /// The column called `name`, exactly or else ignoring case, spacing and a unit of seconds.
    pub fn find(&self, name: &str) -> Option<usize> {
        let columns = || 0..self.width;
        columns()
            .find(|&column| self.name(column) == name)
            .or_else(|| columns().find(|&column| normalized(&self.name(column)) == normalized(name)))
    }

    pub fn require(&self, name: &str) -> Result<usize> {
        self.find(name).ok_or_else(|| {
            let names: Vec<String> = (0..self.width).map(|column| self.name(column)).collect();
            Error::data(format!("there is no column `{name}`"))
                .in_file(&self.path)
                .help(nearest_name(name, names.iter().map(String::as_str)))
        })
    }

    /// The columns that `patterns` name or match with `*`, `?` and `[..]`. Each must find one.
    pub fn select(&self, patterns: &[String]) -> Result<Vec<usize>> {
        let mut chosen = Vec::new();
        for pattern in patterns {
            let matches =
                |column: &usize| glob::Pattern::new(pattern).is_ok_and(|pattern| pattern.matches(&self.name(*column)));
            let mut found: Vec<usize> = (0..self.width).filter(matches).collect();
            if found.is_empty() || self.find(pattern).is_some() {
                found = vec![self.require(pattern)?];
            }
            found.retain(|column| !chosen.contains(column));
            chosen.extend(found);
        }
        Ok(chosen)
    }

    /// All columns but empty unnamed ones, those of text, and a leading one that only counts rows or seconds.
    pub fn data_columns(&self, warnings: &mut Vec<String>) -> Vec<usize> {
        let header = |column: usize| self.names.as_ref().map(|names| normalized(&names[column]));
        let first: Vec<f64> = self.rows.iter().map(|row| cell::number(row.cell(0)).unwrap_or(f64::NAN)).collect();
        let is_index = self.width > 1
            && header(0).map_or_else(
                || counts_rows(&first),
                |name| INDEX_NAMES.contains(&name.as_str()) && rises_evenly(&first),
            );
        let is_padding = |column| {
            header(column).is_none_or(|name| name.is_empty()) && self.rows.iter().all(|row| row.cell(column).is_empty())
        };
        let cells = |column| self.rows.iter().map(move |row| row.cell(column));
        let is_text = |column| {
            !cells(column).any(|cell| {
                cell.contains(|c: char| c.is_ascii_digit()) && !cell.contains(char::is_alphabetic)
                    || cell::is_number(cell)
            }) && !cells(column).all(is_missing)
        };
        let filled = (usize::from(is_index)..self.width).filter(|&column| !is_padding(column));
        let (text, data): (Vec<usize>, Vec<usize>) = filled.partition(|&column| is_text(column));
        if !text.is_empty() {
            let names: Vec<String> = text.iter().map(|&column| self.name(column)).collect();
            warnings.push(format!("{}: columns of text are left out: {}", self.path.display(), names.join(", ")));
        }
        data
    }

    /// Settles what only the expected length can: pandas' header of column numbers, and AFNI's row per signal.
    fn with_rows(mut self, count: usize) -> Self {
        if self.names.is_none() && self.rows.len() == count + 1 {
            let numbers: Vec<f64> = self.rows[0]
                .cells
                .iter()
                .skip_while(|cell| cell.is_empty())
                .map(|cell| cell.parse::<u32>().map_or(f64::NAN, f64::from))
                .collect();
            if counts_rows(&numbers) && self.rows[0].cells.len() == self.width {
                self.names = Some(self.rows.remove(0).cells);
            }
        } else if self.names.is_none() && self.rows.len() < count && self.width == count {
            let turned = (0..count).map(|t| Row {
                line: self.rows[0].line,
                cells: self.rows.iter().map(|row| row.cell(t).to_owned()).collect(),
            });
            (self.width, self.rows) = (self.rows.len(), turned.collect());
        }
        self
    }

    /// A cell as a number. `help` says what it should hold.
    pub fn number(&self, row: &Row, column: usize, help: &str) -> Result<f64> {
        let cell = row.cell(column);
        cell::number(cell).ok_or_else(|| {
            let content = if cell.is_empty() {
                "empty".into()
            } else {
                format!("{:?}", cell.chars().take(40).collect::<String>())
            };
            Error::data(format!("{} is {content}", self.name(column))).in_line(&self.path, row.line).help(help)
        })
    }

    /// The chosen columns, with each cell read by `value` from its row number and column.
    pub fn columns(&self, chosen: &[usize], value: impl Fn(usize, usize) -> Result<f64>) -> Result<Columns> {
        let names: Vec<String> = chosen.iter().map(|&column| self.name(column)).collect();
        let mut seen = std::collections::HashSet::new();
        if let Some(twice) = names.iter().find(|name| !seen.insert(*name)) {
            return Err(Error::data(format!("two columns are called `{twice}`"))
                .in_file(&self.path)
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

fn counts_rows(values: &[f64]) -> bool {
    [0.0, 1.0].iter().any(|first| values.iter().enumerate().all(|(row, &value)| value == first + row as f64))
}

fn rises_evenly(values: &[f64]) -> bool {
    let step = (values[values.len() - 1] - values[0]) / (values.len() - 1) as f64;
    step > 0.0 && values.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 0.1 * step)
}
