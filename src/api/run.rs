//! One scan and its companions, each given as a file or as a value.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::Scan;
use crate::io::events;
use crate::io::given::Given;
use crate::io::mask::MaskImage;
use crate::io::table::{DataTable, GivenTable, HeldTable};
use crate::settings::{OneOrMany, RunEntry};
use crate::system::{Error, Result};

/// A file, or a value in memory.
#[derive(Clone)]
#[non_exhaustive]
pub enum Input<T> {
    /// A path, or a pattern as in an experiment file.
    File(PathBuf),
    /// A [`Scan`] or a [`DataTable`].
    Value(T),
}

impl<T> From<PathBuf> for Input<T> {
    fn from(path: PathBuf) -> Self {
        Self::File(path)
    }
}

impl<T> From<&Path> for Input<T> {
    fn from(path: &Path) -> Self {
        Self::File(path.to_owned())
    }
}

impl<T> From<&str> for Input<T> {
    fn from(path: &str) -> Self {
        Self::File(path.into())
    }
}

impl From<Scan> for Input<Scan> {
    fn from(scan: Scan) -> Self {
        Self::Value(scan)
    }
}

impl From<DataTable> for Input<DataTable> {
    fn from(table: DataTable) -> Self {
        Self::Value(table)
    }
}

/// One scan of an [`Experiment`](crate::Experiment), with its own events, confounds and mask.
#[derive(Clone)]
#[must_use]
pub struct Run {
    bold: Input<Scan>,
    name: Option<String>,
    events: Vec<Input<DataTable>>,
    signals: Option<Input<DataTable>>,
    confounds: Option<Input<DataTable>>,
    motion: Option<Input<DataTable>>,
    sample_mask: Option<Input<DataTable>>,
    mask: Option<Input<Scan>>,
}

impl Run {
    /// A 4D scan. One in memory needs a [header](Scan::with_nifti_header).
    pub fn new(bold: impl Into<Input<Scan>>) -> Self {
        Self {
            bold: bold.into(),
            name: None,
            events: Vec::new(),
            signals: None,
            confounds: None,
            motion: None,
            sample_mask: None,
            mask: None,
        }
    }

    /// The name of a scan in memory. The default is `bold`, or `bold1`, `bold2` and so on. A file keeps its own name.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Adds a table with the columns `onset`, `duration` and `trial_type`, or one of FSL's three-column files.
    pub fn events(mut self, events: impl Into<Input<DataTable>>) -> Self {
        self.events.push(events.into());
        self
    }

    /// Instead of events: a table with a column per signal and a row per volume.
    pub fn signals(mut self, signals: impl Into<Input<DataTable>>) -> Self {
        self.signals = Some(signals.into());
        self
    }

    /// The confounds to regress out, with a row per volume. All columns of a value are used. Of fMRIPrep's whole
    /// table, and of any file that names them, only the motion parameters are.
    pub fn confounds(mut self, confounds: impl Into<Input<DataTable>>) -> Self {
        self.confounds = Some(confounds.into());
        self
    }

    /// The motion parameters of fMRIPrep, SPM, FSL or AFNI, with a row per volume. They give the framewise
    /// displacement, and are not regressed out.
    pub fn motion(mut self, motion: impl Into<Input<DataTable>>) -> Self {
        self.motion = Some(motion.into());
        self
    }

    /// The volumes to keep, in one column: their indices from 0, or a 1 or 0 for each volume.
    pub fn sample_mask(mut self, kept: impl Into<Input<DataTable>>) -> Self {
        self.sample_mask = Some(kept.into());
        self
    }

    /// A brain mask. One in memory is a [`Scan`] of a single volume, with a header.
    pub fn mask(mut self, mask: impl Into<Input<Scan>>) -> Self {
        self.mask = Some(mask.into());
        self
    }
}

/// The `runs` as the settings list them.
pub(super) fn entries(runs: Vec<Run>) -> Result<Vec<RunEntry>> {
    if runs.is_empty() {
        return Err(Error::settings("there is no scan to analyse").help("give at least one"));
    }
    let is_single = runs.len() == 1;
    let (mut tables, mut masks) = (ValueNames::default(), ValueNames::default());
    let (mut entries, mut held_names) = (Vec::new(), HashSet::new());
    for (number, run) in (1..).zip(runs) {
        let bold = match run.bold {
            Input::File(path) => Given::File(path),
            Input::Value(scan) => {
                let usual_name = if is_single { "bold".into() } else { format!("bold{number}") };
                Given::value(&run.name.unwrap_or(usual_name), scan.held)
            }
        };
        if bold.held().is_some() && !held_names.insert(bold.stem().to_lowercase()) {
            return Err(Error::settings(format!("two scans are called `{bold}`")).help("give each its own name"));
        }
        let mut table = |kind: &str, input: Input<DataTable>| -> GivenTable {
            match input {
                Input::File(path) => Given::File(path),
                Input::Value(table) => tables.name(kind, number, HeldTable::Columns(table)),
            }
        };
        entries.push(RunEntry {
            events: OneOrMany::unless_empty(run.events.into_iter().map(|events| table("events", events))),
            signals: run.signals.map(|signals| table("signals", signals)),
            confounds: run.confounds.map(|confounds| table("confounds", confounds)),
            motion: run.motion.map(|motion| table("motion", motion)),
            sample_mask: run.sample_mask.map(|kept| table("sample_mask", kept)),
            mask: match run.mask {
                None => None,
                Some(Input::File(path)) => Some(Given::File(path)),
                Some(Input::Value(mask)) => Some(masks.name("mask", number, mask_of(&mask)?)),
            },
            ..RunEntry::new(bold)
        });
    }
    Ok(entries)
}

fn mask_of(mask: &Scan) -> Result<MaskImage> {
    let header = mask.held.header.as_ref().ok_or_else(|| {
        Error::data("a mask needs voxel positions").in_input("mask").help("give it a header with `with_nifti_header`")
    })?;
    MaskImage::new(&mask.held, &header.geometry).map_err(|error| error.in_input("mask"))
}

/// Names the values of all runs, such as `events` for the first and `events2` for the second. Runs that have
/// equal values share one.
struct ValueNames<T>(Vec<Given<T>>);

impl<T> Default for ValueNames<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: PartialEq> ValueNames<T> {
    fn name(&mut self, kind: &str, run_number: usize, content: T) -> Given<T> {
        let is_equal = |given: &&Given<T>| {
            given.held().is_some_and(|value| value.name.starts_with(kind) && *value.content == content)
        };
        if let Some(earlier) = self.0.iter().find(is_equal) {
            return earlier.clone();
        }
        let mut name = if run_number == 1 { kind.to_owned() } else { format!("{kind}{run_number}") };
        while self.0.iter().any(|given| given.to_string() == name) {
            name += "-more";
        }
        self.0.push(Given::value(&name, content));
        self.0[self.0.len() - 1].clone()
    }
}

/// For Python, which pairs a list of tables with its scans: whether a file of events has a header, if that can be told.
#[doc(hidden)]
pub fn events_have_header(file: &Path) -> Option<bool> {
    events::has_header(&Given::File(file.to_owned()))
}
