//! Where the volumes of a run come from, and what else belongs to that run alone.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::analysis::Preparation;
use crate::io::given::Value;
use crate::io::held_scan::HeldScan;
use crate::io::open::open_scan;
use crate::io::scan::{Location, Scan};
use crate::io::table::GivenTable;
use crate::settings::{Preprocess, RunEntry, Settings, Signals, read_clip, replace};
use crate::system::error::{Error, Result};

#[derive(Clone)]
pub(crate) struct Source {
    pub scan: ScanSource,
    /// The run's entry in `runs`, if the settings list it with companions of its own.
    pub entry: Option<RunEntry>,
    /// If the run has been analysed before, what was done to it then is replayed.
    pub earlier: Option<Preparation>,
    /// If a group is made of cleaned runs, this file stands in for the scan. All companions remain the scan's own.
    pub cleaned: Option<PathBuf>,
    /// Without this, its events and signals are not read.
    pub is_scored: bool,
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
        Self { scan, entry: None, earlier: None, cleaned: None, is_scored: true }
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
        match (&self.cleaned, &self.scan) {
            (Some(cleaned), _) => Some(Location::File(cleaned.clone())),
            (None, ScanSource::Stored(location)) => Some(location.clone()),
            (None, _) => None,
        }
    }

    /// A gzipped image will stay in memory if it fits `keep_bytes`.
    pub fn open(&self, time_axis: Option<i64>, seed: u64, keep_bytes: u64) -> Result<Scan> {
        if let Some(cleaned) = &self.cleaned {
            return open_scan(&Location::File(cleaned.clone()), None, keep_bytes);
        }
        match &self.scan {
            ScanSource::Stored(location) => open_scan(location, time_axis, keep_bytes),
            ScanSource::Held(value) => Ok(value.content.open()),
            ScanSource::Clip(path) => film_clip(path, seed),
        }
    }

    /// The preprocessing of the experiment, with this run's own mask and confounds.
    pub fn preprocess(&self, settings: &Settings) -> Option<Preprocess> {
        let Some(entry) = self.entry.clone() else { return settings.preprocess.clone() };
        let mut own = settings.preprocess.clone().unwrap_or_default();
        replace(&mut own.mask, entry.mask);
        replace(&mut own.confounds, entry.confounds);
        replace(&mut own.confound_columns, entry.confound_columns);
        replace(&mut own.sample_mask, entry.sample_mask);
        Some(own)
    }

    /// The table of this run's motion parameters, if there is one beside its confounds.
    pub fn motion<'a>(&'a self, settings: &'a Settings) -> Option<&'a GivenTable> {
        self.entry.as_ref().and_then(|entry| entry.motion.as_ref()).or(settings.input.as_ref()?.motion.as_ref())
    }

    /// The signals of the experiment, with this run's own events or table. A run with neither is not scored.
    pub fn signals(&self, settings: &Settings) -> Option<Signals> {
        let mut own = settings.signals.clone()?;
        if let Some(entry) = self.entry.clone() {
            replace(&mut own.events, entry.events);
            replace(&mut own.table, entry.signals);
        }
        (own.events.is_some() || own.table.is_some()).then_some(own)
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
