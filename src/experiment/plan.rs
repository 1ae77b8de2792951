//! A checked experiment, as a list of independent units of work.

use std::path::{Path, PathBuf};

use super::inputs;
use super::methods::{self, MethodPlan};
use super::settings::{FORMAT, Settings};
use crate::error::{Error, Result};
use crate::io::scan::Location;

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
    Scan(Location),
}

impl Plan {
    /// `out` replaces the file's output folder.
    pub fn read(file: &Path, out: Option<&Path>) -> Result<Self> {
        let mut settings = Settings::read(file)?;
        if let Some(out) = out {
            settings.output.dir = Some(crate::io::paths::absolute(out));
        }
        let plan = Self::new(settings).map_err(|error| error.in_file(file))?;
        Ok(Self { file: Some(file.to_owned()), ..plan })
    }

    pub fn new(mut settings: Settings) -> Result<Self> {
        settings.format = Some(FORMAT);
        settings.seed.get_or_insert(1);
        let methods = methods::resolve(&mut settings)?;
        let input = settings.input.as_ref().ok_or_else(|| {
            Error::settings("there is no [input] table").help("add [input] with bold = \"scan.nii.gz\"")
        })?;
        let units = inputs::find(input)?
            .into_iter()
            .map(|(name, location)| Unit { name, work: Work::Scan(location) })
            .collect();
        if let Some(signals) = &mut settings.signals {
            super::signals::complete(signals)?;
        }
        Ok(Self { settings, file: None, methods, units })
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
