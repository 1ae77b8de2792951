//! Files that say which components are noise: those of FSLeyes, FIX and ICA-AROMA, plain lists, and tables.
//!
//! Removing the wrong components destroys signal without a trace, so whatever could be read in two ways is refused.

mod fix;
mod table;
mod words;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

pub(crate) use table::review_rows;

use super::text;
use crate::denoise::classify::Label;
use crate::system::{Error, Result};

/// In the files that a report has saved, this comes before the key of a fit.
pub(crate) const FIT_MARK: &str = "fit-";
/// A spreadsheet may have rounded the probabilities of `labels.csv` to so few decimals. Single precision keeps the most.
const MIN_DECIMALS: i32 = 2;
const MAX_DECIMALS: i32 = 6;

/// The labels that a file has for the components of one fit.
#[derive(Default)]
pub(crate) struct LabelFile {
    /// The folder that was labelled, as the file names it.
    pub folder: Option<PathBuf>,
    /// If a report has saved the file: the key of the fit, the name of its input, and the time of the last change.
    pub fit: Option<String>,
    pub input: Option<String>,
    pub time: Option<SystemTime>,
    /// The row of each component that the file mentions, with its label.
    pub verdicts: BTreeMap<usize, Label>,
    /// The same rows with their `noise_probability`, if this is a copy of voxsep's own table.
    pub probabilities: BTreeMap<usize, f64>,
    /// The first row whose label is empty. Such a component is kept, but nobody has said that it should be.
    blank_row: Option<usize>,
}

impl LabelFile {
    /// Reads a file of labels in any of its forms, and returns those of each fit in it. There is at least one.
    /// `names` are those of the components that the labels are meant for.
    pub fn read_all(path: &Path, names: &[String]) -> Result<Vec<Self>> {
        // ICA-AROMA leaves an empty file when it finds no noise.
        if path.metadata().is_ok_and(|file| file.len() == 0) {
            return Ok(vec![Self::default()]);
        }
        let text = text::read(path)?;
        if text.lines().any(table::is_header) {
            table::read(path, names)
        } else {
            Ok(vec![fix::read(path, &text, names)?])
        }
    }

    /// Reads a file that is about one fit.
    pub fn read(path: &Path, names: &[String]) -> Result<Self> {
        Ok(Self::read_all(path, names)?.swap_remove(0))
    }

    /// The rows of the noise components, in ascending order.
    pub fn noise(&self) -> Vec<usize> {
        self.verdicts.iter().filter(|(_, label)| **label == Label::Noise).map(|(&row, _)| row).collect()
    }

    /// The label of each of `count` components, or an error if the file is about others.
    pub fn all_labels(&self, count: usize) -> Result<Vec<Label>> {
        if let Some(row) = self.blank_row {
            return Err(Error::data(format!("c{} has no label", row + 1)).help("write signal, noise or unknown"));
        }
        if self.verdicts.keys().copied().eq(0..count) {
            return Ok(self.verdicts.values().copied().collect());
        }
        Err(Error::data(format!("this labels {} components, and not those from c1 to c{count}", self.verdicts.len()))
            .help("keep a row for each component"))
    }

    /// Whether its probabilities are those that `automatic` gives for each row, perhaps rounded.
    pub fn has_probabilities(&self, automatic: impl Fn(usize) -> Option<f64>) -> bool {
        let is_alike = |(&row, &theirs): (&usize, &f64)| {
            automatic(row).is_some_and(|ours| (ours - theirs).abs() <= rounding_of(theirs))
        };
        self.probabilities.iter().all(is_alike)
    }

    /// Notes the `label` of the component in `row`, which must be its first one.
    fn add(&mut self, row: usize, label: Label) -> Result<()> {
        match self.verdicts.insert(row, label) {
            None => Ok(()),
            Some(_) => Err(Error::data(format!("component {} is labelled twice", row + 1)).help("keep one of them")),
        }
    }

    /// A report names the folder as `INPUT/LABEL/fit-KEY_TIME/../melodic.ica`, and version 0.3 gave no time. FSLeyes
    /// shortens that to the real path, and has no other place for the key.
    fn set_folder(&mut self, line: &str) {
        let line = line.replace('\\', "/");
        let mut parts: Vec<&str> = line.split('/').collect();
        if let Some(place) = parts.windows(2).position(|pair| pair[0].starts_with(FIT_MARK) && pair[1] == "..") {
            let mark = &parts[place][FIT_MARK.len()..];
            let (key, time) = mark.split_once('_').unwrap_or((mark, ""));
            (self.fit, self.time) = (Some(key.to_owned()), humantime::parse_rfc3339(time).ok());
            self.input = place.checked_sub(2).map(|input| parts[input].to_owned());
            parts.drain(place..place + 2);
        }
        self.folder = Some(parts.join("/").into());
    }
}

/// How far a `probability` may lie from the one that it was rounded from. Most are close to 0 or 1 in any fit, so all
/// the decimals that it has must count.
fn rounding_of(probability: f64) -> f64 {
    let ends_after = |&decimals: &i32| {
        let scaled = probability * 10_f64.powi(decimals);
        (scaled - scaled.round()).abs() < 1e-9
    };
    0.6 * 10_f64.powi(-(MIN_DECIMALS..MAX_DECIMALS).find(ends_after).unwrap_or(MAX_DECIMALS))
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
