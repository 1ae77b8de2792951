//! Where the volumes of a run come from, and what else belongs to that run alone.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::analysis::Preparation;
use crate::evaluate::QualityFigures;
use crate::io::given::Value;
use crate::io::held_scan::HeldScan;
use crate::io::open::open_scan;
use crate::io::scan::{Location, Scan};
use crate::io::table::GivenTable;
use crate::math::geometry::Geometry;
use crate::settings::{Preprocess, RunEntry, Settings, Signals, read_clip, replace};
use crate::system::{Error, Result};

#[derive(Clone)]
pub(crate) struct Source {
    pub scan: ScanSource,
    /// The run's entry in `runs`, if the settings list it with companions of its signals.
    pub entry: Option<RunEntry>,
    pub membership: Membership,
}

/// How a run is read as a member of a group. All of this is absent otherwise.
#[derive(Clone, Default)]
pub(crate) struct Membership {
    /// A run that has the voxels of this grid in another axis order is read in the grid's order.
    pub grid: Option<Geometry>,
    /// The cleaned scan that stands in for the run's own. All companions remain those of the run.
    pub cleaned: Option<PathBuf>,
    /// The scan in the group's space that stands in for both. The companions are still read on the run's own grid.
    pub resampled: Option<ResampledRun>,
    /// What the run's own analysis has decided, which the group repeats.
    pub preparation: Option<Preparation>,
    /// The quality that its own analysis has measured, before any cleaning.
    pub quality: Option<QualityFigures>,
}

/// A run that voxsep has written in another space, with all its corrections.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ResampledRun {
    pub scan: PathBuf,
    /// The voxels to analyse in that space.
    pub mask: PathBuf,
}

impl Membership {
    /// The scan that is read in place of the run's own.
    pub fn stand_in(&self) -> Option<&PathBuf> {
        self.resampled.as_ref().map(|run| &run.scan).or(self.cleaned.as_ref())
    }
}

#[derive(Clone)]
pub(crate) enum ScanSource {
    Stored(Location),
    Held(Value<HeldScan>),
    /// A video that is generated from the description in this file.
    Clip(PathBuf),
}

impl Source {
    pub fn new(scan: ScanSource) -> Self {
        Self { scan, entry: None, membership: Membership::default() }
    }

    /// The scan's first file. A scan in memory has none.
    pub fn path(&self) -> Option<&Path> {
        match &self.scan {
            ScanSource::Stored(location) => Some(location.first()),
            ScanSource::Clip(path) => Some(path),
            ScanSource::Held(_) => None,
        }
    }

    /// The name of the scan without folders and extensions.
    pub fn stem(&self) -> String {
        match &self.scan {
            ScanSource::Held(value) => value.stem().to_owned(),
            _ => self.path().map(crate::io::paths::stem).unwrap_or_default(),
        }
    }

    /// Starts `error` with the name of the scan, unless it already names an input.
    pub fn blame(&self, error: Error) -> Error {
        error.unless_placed(self)
    }

    /// Where the volumes are that [`Self::open`] gives, if they are stored.
    pub fn location(&self) -> Option<Location> {
        match (self.membership.stand_in(), &self.scan) {
            (Some(stand_in), _) => Some(Location::File(stand_in.clone())),
            (None, ScanSource::Stored(location)) => Some(location.clone()),
            (None, _) => None,
        }
    }

    /// Reads no more than the header. A gzipped image will stay in memory if it fits `keep_bytes`.
    pub fn open(&self, time_axis: Option<i64>, seed: u64, keep_bytes: u64) -> Result<Scan> {
        match &self.membership.resampled {
            Some(run) => open_scan(&Location::File(run.scan.clone()), None, keep_bytes),
            None => self.open_as_stored(time_axis, seed, keep_bytes).map(|scan| self.in_axis_order_of_group(scan)),
        }
    }

    /// The run, or its cleaned scan, on its own grid.
    pub(super) fn open_as_stored(&self, time_axis: Option<i64>, seed: u64, keep_bytes: u64) -> Result<Scan> {
        Ok(match (&self.membership.cleaned, &self.scan) {
            (Some(cleaned), _) => open_scan(&Location::File(cleaned.clone()), None, keep_bytes)?,
            (None, ScanSource::Stored(location)) => open_scan(location, time_axis, keep_bytes)?,
            (None, ScanSource::Held(value)) => value.content.open(),
            (None, ScanSource::Clip(path)) => film_clip(path, seed)?,
        })
    }

    pub(super) fn in_axis_order_of_group(&self, scan: Scan) -> Scan {
        match &self.membership.grid {
            Some(grid) => scan.in_axis_order_of(grid),
            None => scan,
        }
    }

    /// The preprocessing of the experiment, with this run's own mask and confounds.
    pub fn preprocess(&self, settings: &Settings) -> Option<Preprocess> {
        let Some(entry) = self.entry.clone() else { return settings.preprocess.clone() };
        let RunEntry { mask, confounds, confound_columns, sample_mask, bold: _, events: _, signals: _, motion: _ } =
            entry;
        let mut preprocess = settings.preprocess.clone().unwrap_or_default();
        replace(&mut preprocess.mask, mask);
        replace(&mut preprocess.confounds, confounds);
        replace(&mut preprocess.confound_columns, confound_columns);
        replace(&mut preprocess.sample_mask, sample_mask);
        Some(preprocess)
    }

    /// The table of this run's motion parameters, if there is one beside its confounds.
    pub fn motion<'a>(&'a self, settings: &'a Settings) -> Option<&'a GivenTable> {
        self.entry.as_ref().and_then(|entry| entry.motion.as_ref()).or(settings.input.as_ref()?.motion.as_ref())
    }

    /// The signals of the experiment, with this run's own events or table. A run with neither is not scored.
    pub fn signals(&self, settings: &Settings) -> Option<Signals> {
        let mut signals = settings.signals.clone()?;
        if let Some(entry) = self.entry.clone() {
            replace(&mut signals.events, entry.events);
            replace(&mut signals.table, entry.signals);
        }
        (signals.events.is_some() || signals.table.is_some()).then_some(signals)
    }
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.scan {
            ScanSource::Stored(location) => location.first().display().fmt(formatter),
            ScanSource::Held(value) => value.name.fmt(formatter),
            ScanSource::Clip(path) => path.display().fmt(formatter),
        }
    }
}

fn film_clip(path: &Path, seed: u64) -> Result<Scan> {
    let Some(clip) = read_clip(path)? else {
        return Err(Error::settings("there is no [clip] table").in_file(path).help("list fMRI scenes under `scenes`"));
    };
    let frames = clip.film(seed).map_err(|error| error.in_file(path))?;
    Ok(Scan::plain(Box::new(frames), vec![path.to_owned()]))
}
