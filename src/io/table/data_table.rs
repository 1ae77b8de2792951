//! Tables as values, which programs give to voxsep and get from it.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::is_number;

/// Named columns, like those of a data frame.
///
/// ```
/// use voxsep::{Column, DataTable};
///
/// let events = DataTable::default()
///     .with("onset", Column::Numbers(vec![10.0, 50.0]))
///     .with("duration", Column::Numbers(vec![20.0, 20.0]))
///     .with("trial_type", Column::Words(vec!["faces".into(), "houses".into()]));
/// assert_eq!(events.column("onset"), Some(&Column::Numbers(vec![10.0, 50.0])));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct DataTable {
    columns: Vec<(String, Column)>,
}

/// One column of a [`DataTable`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Column {
    /// A missing number is NaN.
    Numbers(Vec<f64>),
    /// A missing word is empty.
    Words(Vec<String>),
    /// Each is true, false or missing.
    Flags(Vec<Option<bool>>),
}

impl DataTable {
    /// Adds a column on the right.
    pub fn with(mut self, name: impl Into<String>, column: Column) -> Self {
        self.columns.push((name.into(), column));
        self
    }

    /// The first column of this name.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|(header, _)| header == name).map(|(_, column)| column)
    }

    /// All columns with their names, from left to right.
    pub fn columns(&self) -> &[(String, Column)] {
        &self.columns
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.columns.iter().map(|(name, _)| name.clone()).collect()
    }

    /// The cells of each row as text. Numbers keep all their digits, and a short column ends in missing cells.
    pub(super) fn rows(&self) -> impl Iterator<Item = Vec<String>> {
        let count = self.columns.iter().map(|(_, column)| column.len()).max().unwrap_or(0);
        (0..count).map(|row| self.columns.iter().map(|(_, column)| column.text(row)).collect())
    }

    pub(super) fn write_tsv(&self, out: &mut dyn Write) -> io::Result<()> {
        let names = self.names();
        // A header of numbers would be read as the first row, unless it stands in a comment as NumPy's does.
        if 2 * names.iter().filter(|name| is_number(name)).count() >= names.len() {
            out.write_all(b"# ")?;
        }
        let mut writer = csv::WriterBuilder::new().delimiter(b'\t').from_writer(out);
        writer.write_record(names)?;
        self.rows().try_for_each(|row| writer.write_record(row))?;
        writer.flush()
    }
}

impl Column {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Words(words) => words.len(),
            Self::Flags(flags) => flags.len(),
        }
    }

    fn text(&self, row: usize) -> String {
        let known = match self {
            Self::Numbers(numbers) => numbers.get(row).filter(|number| !number.is_nan()).map(f64::to_string),
            Self::Words(words) => words.get(row).map(|word| word.trim().to_owned()).filter(|word| !word.is_empty()),
            Self::Flags(flags) => flags.get(row).copied().flatten().map(|flag| flag.to_string()),
        };
        known.unwrap_or_else(|| "n/a".into())
    }
}

/// Missing numbers equal each other, so that a table equals itself.
impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Numbers(cells), Self::Numbers(other)) => {
                cells.len() == other.len() && cells.iter().zip(other).all(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
            }
            (Self::Words(cells), Self::Words(other)) => cells == other,
            (Self::Flags(cells), Self::Flags(other)) => cells == other,
            _ => false,
        }
    }
}
