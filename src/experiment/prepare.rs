//! Everything about one run that can be read and checked before the long work.

use std::path::PathBuf;

use super::plan::Plan;
use super::signals;
use crate::error::{Error, Result};
use crate::io::scan::{Location, Scan};
use crate::io::table::Columns;

const MIN_VOLUMES: usize = 3;

/// Where the volumes of a run come from.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Source {
    Stored(Location),
    /// Generated from this description.
    Clip(PathBuf),
}

impl Source {
    pub fn path(&self) -> &std::path::Path {
        match self {
            Self::Stored(location) => location.first(),
            Self::Clip(path) => path,
        }
    }

    fn open(&self, plan: &Plan, keep_bytes: u64) -> Result<Scan> {
        match self {
            Self::Stored(location) => {
                Scan::open(location, plan.settings.input.as_ref().and_then(|input| input.time_axis), keep_bytes)
            }
            Self::Clip(path) => {
                let clip = super::read_clip(path)?
                    .ok_or_else(|| Error::settings("there is no [clip] table").help("list fMRI scenes under `scenes`"));
                let frames = clip.and_then(|clip| clip.film(plan.seed())).map_err(|error| error.in_file(path))?;
                Ok(Scan { volumes: Box::new(frames), geometry: None, header_tr: None, files: vec![path.clone()] })
            }
        }
    }
}

pub(super) struct Prepared {
    pub scan: Scan,
    pub signals: Option<Columns>,
    /// Every file that the results depend on.
    pub files: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

impl Prepared {
    /// `budget` is the memory that this run may use.
    pub fn new(plan: &Plan, source: &Source, budget: u64) -> Result<Self> {
        let (path, scan) = (source.path(), source.open(plan, budget / 2)?);
        let (mut files, count) = (scan.files.clone(), scan.volumes.count());
        if count < MIN_VOLUMES {
            let what = if count == 1 { "a 3D image".into() } else { format!("only {count} volumes") };
            return Err(Error::data(format!("this is {what}, not a time series"))
                .in_file(path)
                .help("give a 4D scan, or list all the 3D files of one run as `volumes` under [input]"));
        }
        let mut signals = None;
        if let Some((settings, table)) =
            plan.settings.signals.as_ref().and_then(|settings| Some((settings, settings.table.as_ref()?)))
        {
            signals = Some(signals::from_table(table, settings, count)?);
            files.push(table.clone());
        }
        for method in &plan.methods {
            method.check_against(scan.volumes.shape(), count, count - 1).map_err(|error| error.in_file(path))?;
        }
        Ok(Self { scan, signals, files, warnings: Vec::new() })
    }

    /// A generous guess at the peak memory, in bytes, beside what is kept of a gzipped file.
    pub fn memory(&self, plan: &Plan) -> f64 {
        super::fit::memory(&plan.methods, self.scan.volumes.voxels(), self.scan.volumes.count())
    }
}
