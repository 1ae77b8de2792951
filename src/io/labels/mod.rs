//! Files that say which components are noise: those of FSLeyes, FIX and ICA-AROMA, plain lists, and tables.
//!
//! Removing the wrong components destroys signal without a trace, so whatever could be read in two ways is refused.

mod fix;
mod table;
mod words;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::text;
use crate::system::{Error, Result};

/// In the path of the folder that a report has saved labels for, this comes before the key of the fit.
const FIT_MARK: &str = "fit-";

#[derive(Default)]
pub(crate) struct LabelFile {
    /// The folder that was labelled, as the file names it.
    pub folder: Option<PathBuf>,
    /// The key of the fit that was labelled, if a report has saved the file.
    pub fit: Option<String>,
    /// For each component that the file mentions: its row, and whether it is noise.
    pub verdicts: BTreeMap<usize, bool>,
    /// The same rows with their `noise_probability`, if this is a copy of voxsep's own table.
    pub probabilities: BTreeMap<usize, f64>,
}

impl LabelFile {
    /// Reads a file of labels in any of its forms. `names` are those of the components that the labels are meant for.
    pub fn read(path: &Path, names: &[String]) -> Result<Self> {
        // ICA-AROMA leaves an empty file when it finds no noise.
        if path.metadata().is_ok_and(|file| file.len() == 0) {
            return Ok(Self::default());
        }
        let text = text::read(path)?;
        if text.lines().any(table::is_header) { table::read(path, names) } else { fix::read(path, &text, names) }
    }

    /// The rows of the noise components, in ascending order.
    pub fn noise(&self) -> Vec<usize> {
        self.verdicts.iter().filter(|(_, is_noise)| **is_noise).map(|(&row, _)| row).collect()
    }

    /// Notes the verdict on the component in `row`, which must be the first one on it.
    fn add(&mut self, row: usize, is_noise: bool) -> Result<()> {
        match self.verdicts.insert(row, is_noise) {
            None => Ok(()),
            Some(_) => Err(Error::data(format!("component {} is labelled twice", row + 1)).help("keep one of them")),
        }
    }

    /// A report names the folder as `INPUT/LABEL/fit-KEY/../melodic.ica`. FSLeyes shortens that to the real path, and
    /// has no other place for the key.
    fn set_folder(&mut self, line: &str) {
        let line = line.replace('\\', "/");
        let mut parts: Vec<&str> = line.split('/').collect();
        if let Some(place) = parts.windows(2).position(|pair| pair[0].starts_with(FIT_MARK) && pair[1] == "..") {
            self.fit = Some(parts[place][FIT_MARK.len()..].to_owned());
            parts.drain(place..place + 2);
        }
        self.folder = Some(parts.join("/").into());
    }
}

/// The whole number in a cell. NumPy writes 2 as `2.000e+00`.
fn whole_number(cell: &str) -> Option<usize> {
    let number: f64 = cell.parse().ok()?;
    (number >= 0.0 && number.fract() == 0.0).then_some(number as usize)
}

/// The row of the component that has this `number` from 1, among `count`.
fn row_of_number(number: usize, count: usize) -> Result<usize> {
    if (1..=count).contains(&number) {
        return Ok(number - 1);
    }
    let help = if number == 0 { "count from 1" } else { "use the labels of these components" };
    Err(Error::data(format!("this has component {number}, but they run from 1 to {count}")).help(help))
}
