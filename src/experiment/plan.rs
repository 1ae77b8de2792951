//! A checked experiment, as a list of independent units of work.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::inputs;
use super::methods::{self, MethodPlan};
use super::settings::{FORMAT, Settings};
use super::source::Source;
use super::study::{self, Study};
use crate::error::{Error, Result};

pub(crate) struct Plan {
    /// With every default filled in.
    pub settings: Settings,
    /// The experiment file, if there is one.
    pub file: Option<PathBuf>,
    pub methods: Vec<MethodPlan>,
    pub units: Vec<Unit>,
}

/// One input or replicate with all its methods: what is scheduled, resumed and sharded.
pub(crate) struct Unit {
    pub name: String,
    pub work: Work,
}

pub(crate) enum Work {
    Scan(Source),
    /// Counted from 1.
    Replicate(Arc<Study>, usize),
}

impl Plan {
    /// `out` replaces the file's output folder.
    pub fn read(file: &Path, out: Option<&Path>) -> Result<Self> {
        let mut settings = Settings::read(file)?;
        if let Some(out) = out {
            settings.output.dir = Some(crate::io::paths::absolute(out));
        }
        let plan = Self::new(settings).map_err(|error| error.unless_placed(file))?;
        Ok(Self { file: Some(file.to_owned()), ..plan })
    }

    pub fn new(mut settings: Settings) -> Result<Self> {
        settings.format = Some(FORMAT);
        settings.seed.get_or_insert(1);
        settings.output.maps.get_or_insert_default();
        settings.output.melodic.get_or_insert(false);
        settings.output.report.get_or_insert(true);
        settings.check_ranges()?;
        let methods = methods::resolve(&mut settings)?;
        let units: Vec<Unit> = match (&settings.input, &mut settings.simulate) {
            (Some(input), None) => inputs::find(input)?
                .into_iter()
                .map(|(name, location)| Unit { name, work: Work::Scan(Source::Stored(location)) })
                .collect(),
            (None, Some(simulate)) => study::units(simulate, &methods)?,
            _ => {
                return Err(Error::settings("an experiment needs either [input] or [simulate]")
                    .help("for a scan, write [input] and bold = \"scan.nii.gz\""));
            }
        };
        if matches!(units[0].work, Work::Replicate(..)) {
            let unused = [
                ("signals", settings.signals.is_some()),
                ("select", settings.select.is_some()),
                ("preprocess", settings.preprocess.is_some()),
            ];
            if let Some((table, _)) = unused.iter().find(|(_, given)| *given) {
                return Err(Error::settings(format!("[{table}] does not apply to replicates"))
                    .help("remove it, or write a scan with `voxsep simulate` and use [input]"));
            }
        }
        if let Some(signals) = &mut settings.signals {
            signals.complete()?;
        }
        Ok(Self { settings, file: None, methods, units })
    }

    pub fn reports(&self) -> bool {
        self.settings.output.report == Some(true)
    }

    pub fn seed(&self) -> u64 {
        self.settings.seed.expect("filled in with the other defaults")
    }

    pub fn out(&self) -> &Path {
        self.settings.output.dir.as_deref().expect("every command sets the output folder")
    }

    /// The settings as stored in the output folder, to which they then refer.
    pub fn stored_settings(&self) -> Result<String> {
        let mut settings = self.settings.clone();
        settings.output.dir = Some(".".into());
        settings.to_toml()
    }
}
