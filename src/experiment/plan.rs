//! A checked experiment, as a list of independent units of work.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::inputs;
use super::methods::{self, MethodPlan};
use super::output::{derivatives, names};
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
    pub joint: bool,
    /// Whether the output folder is a BIDS derivatives data set.
    pub bids_layout: bool,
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

impl Unit {
    pub fn scan(&self) -> Option<&Path> {
        if let Work::Scan(source) = &self.work { Some(source.path()) } else { None }
    }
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
        let joint = settings.group.as_ref().is_some_and(|group| group.joint);
        if joint && (settings.input.is_none() || !methods.iter().any(MethodPlan::can_fit_jointly)) {
            return Err(Error::settings(
                "a joint model needs scans under [input], a tensor method, and tensorial PCA under [reduce]",
            )
            .help("add them, or remove [group]"));
        }
        let bids_layout = settings.input.as_ref().is_some_and(|input| input.bids.is_some());
        let descs: HashSet<String> =
            methods.iter().map(|method| derivatives::desc(&method.label).to_lowercase()).collect();
        if bids_layout && (descs.len() < methods.len() || descs.contains("")) {
            return Err(Error::settings(
                "BIDS names keep only the letters and digits of a label, which do not tell these methods apart",
            )
            .help("relabel them"));
        }
        Ok(Self { settings, file: None, methods, units, joint, bids_layout })
    }

    /// Where a unit's own files go, relative to the output folder.
    pub fn subfolder(&self, unit: &str) -> PathBuf {
        Path::new(if self.bids_layout { names::BIDS_MODELS } else { "" }).join(unit)
    }

    /// Compares meaning rather than text, since another version may write the same settings differently.
    pub fn same_settings(stored: &str, current: &str) -> bool {
        toml::from_str::<Settings>(stored)
            .ok()
            .and_then(|settings| settings.to_toml().ok())
            .is_some_and(|stored| stored == current)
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
