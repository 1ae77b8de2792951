//! Everything about one run that can be read and checked before the long work.

use std::path::PathBuf;

use super::plan::Plan;
use super::signals;
use crate::error::{Error, Result};
use crate::io::scan::{Location, Scan};
use crate::io::table::Columns;

const MIN_VOLUMES: usize = 3;

pub(super) struct Prepared {
    pub scan: Scan,
    pub signals: Option<Columns>,
    /// Every file that the results depend on.
    pub files: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

impl Prepared {
    /// `budget` is the memory that this run may use.
    pub fn new(plan: &Plan, location: &Location, budget: u64) -> Result<Self> {
        let (path, input) = (location.first(), plan.settings.input.clone().unwrap_or_default());
        let scan = Scan::open(location, input.time_axis, budget / 2)?;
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
