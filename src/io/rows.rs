//! The tables that voxsep gives: rows of typed cells, which become a CSV file or a [`DataTable`].

use std::io::{self, Write};

use ndarray::ArrayView2;

use super::csv_output::{from_text, number, text};
use super::table::{Column, DataTable};
use crate::math::statistics::to_ten_digits;

#[derive(Clone)]
pub(crate) enum Cell {
    Text(String),
    Number(f64),
    Flag(bool),
    Empty,
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<&String> for Cell {
    fn from(text: &String) -> Self {
        Self::Text(text.clone())
    }
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<usize> for Cell {
    fn from(count: usize) -> Self {
        Self::Number(count as f64)
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

impl Cell {
    fn into_words(self) -> String {
        match self {
            Self::Text(words) => words,
            Self::Number(value) => number(value),
            Self::Flag(flag) => flag.to_string(),
            Self::Empty => String::new(),
        }
    }

    /// The cell that the `words` of a CSV file stand for.
    fn parse(words: &str) -> Self {
        if words.is_empty() {
            return Self::Empty;
        }
        let number = words.parse().ok().filter(|number: &f64| number.is_finite());
        number.map(Self::Number).or(words.parse().ok().map(Self::Flag)).unwrap_or_else(|| Self::Text(from_text(words)))
    }
}

/// The rows are made one at a time, so that a table of a million replicates takes no memory on its way to a file.
pub(crate) struct Rows<'a> {
    header: Vec<String>,
    rows: Box<dyn Iterator<Item = Vec<Cell>> + 'a>,
}

impl<'a> Rows<'a> {
    pub fn new(header: impl IntoIterator<Item = impl AsRef<str>>, rows: impl Iterator<Item = Vec<Cell>> + 'a) -> Self {
        Self { header: header.into_iter().map(|name| name.as_ref().to_owned()).collect(), rows: Box::new(rows) }
    }

    /// A column for each row of `courses`, under its name.
    pub fn of_courses(names: &[String], courses: ArrayView2<'a, f64>) -> Self {
        Self::new(
            names,
            (0..courses.ncols()).map(move |t| courses.column(t).iter().map(|&value| value.into()).collect()),
        )
    }

    /// Reads a CSV file that voxsep wrote. The columns that `holds_names` are text, also where they look like numbers.
    pub fn parse(csv: &[u8], holds_names: impl Fn(&[String], usize) -> bool) -> csv::Result<Self> {
        let mut reader = csv::Reader::from_reader(csv);
        let header: Vec<String> = reader.headers()?.iter().map(from_text).collect();
        let records: Vec<csv::StringRecord> = reader.records().collect::<csv::Result<_>>()?;
        // One word makes its whole column text, in which "01" must stay as it is.
        let has_words = |column: usize| records.iter().any(|row| matches!(Cell::parse(&row[column]), Cell::Text(_)));
        let is_text: Vec<bool> =
            (0..header.len()).map(|column| holds_names(&header, column) || has_words(column)).collect();
        let cell =
            |(words, &is_text): (&str, &bool)| if is_text { Cell::Text(from_text(words)) } else { Cell::parse(words) };
        Ok(Self::new(header, records.into_iter().map(move |row| row.iter().zip(&is_text).map(cell).collect())))
    }

    pub fn write_csv(self, out: &mut dyn Write) -> io::Result<()> {
        self.write(out, b',', "")
    }

    /// Writes `n/a` for a missing value, as BIDS does.
    pub fn write_tsv(self, out: &mut dyn Write) -> io::Result<()> {
        self.write(out, b'\t', "n/a")
    }

    fn write(mut self, out: &mut dyn Write, separator: u8, missing: &str) -> io::Result<()> {
        let in_file = |cell: Cell| {
            let words = if let Cell::Text(words) = cell { text(&words) } else { cell.into_words() };
            if words.is_empty() { missing.to_owned() } else { words }
        };
        let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(out);
        writer.write_record(self.header.iter().map(|name| text(name)))?;
        self.rows.try_for_each(|row| writer.write_record(row.into_iter().map(in_file)))?;
        writer.flush()
    }

    /// Numbers get the digits that the file has, so that a result gives the same table before and after it is saved.
    pub fn into_table(self) -> DataTable {
        let mut columns: Vec<Vec<Cell>> = vec![Vec::new(); self.header.len()];
        for row in self.rows {
            columns.iter_mut().zip(row).for_each(|(column, cell)| column.push(cell));
        }
        let named = self.header.into_iter().zip(columns);
        named.fold(DataTable::default(), |table, (name, cells)| table.with(name, column_of(cells)))
    }
}

fn column_of(cells: Vec<Cell>) -> Column {
    let as_number = |cell: &Cell| match *cell {
        Cell::Number(value) => Some(to_ten_digits(value)),
        Cell::Empty => Some(f64::NAN),
        _ => None,
    };
    let as_flag = |cell: &Cell| match *cell {
        Cell::Flag(flag) => Some(Some(flag)),
        Cell::Empty => Some(None),
        _ => None,
    };
    if cells.is_empty() {
        Column::Words(Vec::new())
    } else if let Some(numbers) = cells.iter().map(as_number).collect() {
        Column::Numbers(numbers)
    } else if let Some(flags) = cells.iter().map(as_flag).collect() {
        Column::Flags(flags)
    } else {
        Column::Words(cells.into_iter().map(Cell::into_words).collect())
    }
}
