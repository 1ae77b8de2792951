//! The experiment file as users write it. `docs/experiments.md` explains each key.

mod parse;
mod values;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub(crate) use parse::read_toml;
pub(crate) use values::{Named, OneOrMany, ShortOrFull};

use crate::error::{Error, Result};
use crate::io::paths;
use crate::separate::{Standardization, TgjadeForm};
use crate::simulate::{Mixing, Setting};

/// The version of the experiment file, and of everything stored in a result folder.
pub(crate) const FORMAT: u32 = 1;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Settings {
    pub format: Option<u32>,
    pub seed: Option<u64>,
    pub input: Option<Input>,
    pub simulate: Option<Simulate>,
    pub signals: Option<Signals>,
    pub reduce: Option<Reduce>,
    pub separate: Separate,
    pub select: Option<Select>,
    pub output: Output,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Input {
    pub bold: Option<OneOrMany<PathBuf>>,
    pub volumes: Option<OneOrMany<PathBuf>>,
    pub time_axis: Option<i64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Signals {
    pub table: Option<PathBuf>,
    pub columns: Option<OneOrMany<String>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Reduce {
    pub dims: Option<Vec<usize>>,
    pub variance: Option<f64>,
    pub components: Option<usize>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Separate {
    pub lags: Option<Vec<usize>>,
    pub tolerance: Option<f64>,
    pub max_sweeps: Option<usize>,
    pub standardization: Option<Standardization>,
    pub tgjade_form: Option<TgjadeForm>,
    pub methods: Option<Vec<ShortOrFull<MethodEntry>>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MethodEntry {
    #[serde(deserialize_with = "super::methods::known_name")]
    pub name: String,
    pub label: Option<String>,
    pub dims: Option<Vec<usize>>,
    pub components: Option<usize>,
    pub lags: Option<Vec<usize>>,
    pub tolerance: Option<f64>,
    pub max_sweeps: Option<usize>,
    pub standardization: Option<Standardization>,
    pub tgjade_form: Option<TgjadeForm>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Simulate {
    pub replicates: Option<usize>,
    pub series: Option<OneOrMany<Setting>>,
    pub mixing: Option<OneOrMany<Mixing>>,
    pub lengths: Option<Vec<usize>>,
    pub clip: Option<PathBuf>,
    pub scenes: Option<OneOrMany<ShortOrFull<SceneEntry>>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SceneEntry {
    pub file: PathBuf,
    pub replicates: Option<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Select {
    pub kurtosis: std::num::NonZeroUsize,
}

impl Named for SceneEntry {
    const KEY: &str = "file";
}

impl Named for MethodEntry {
    const KEY: &str = "name";
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Output {
    pub dir: Option<PathBuf>,
}

impl Settings {
    /// Reads a file, and makes its paths independent of the working directory.
    pub fn read(path: &Path) -> Result<Self> {
        let mut settings: Self = read_toml(path)?;
        check_format(settings.format.unwrap_or(FORMAT)).map_err(|error| error.in_file(path))?;
        settings.output.dir.get_or_insert_with(|| "results".into());
        settings.anchor(path.parent().unwrap_or(Path::new("")));
        Ok(settings)
    }

    /// Resolves relative paths against `base`.
    pub fn anchor(&mut self, base: &Path) {
        let mut all: Vec<&mut PathBuf> = self.output.dir.iter_mut().collect();
        if let Some(input) = &mut self.input {
            all.extend(input.bold.iter_mut().chain(&mut input.volumes).flat_map(|paths| &mut paths.0));
        }
        if let Some(simulate) = &mut self.simulate {
            all.extend(
                simulate
                    .scenes
                    .iter_mut()
                    .flat_map(|scenes| &mut scenes.0)
                    .map(|scene| &mut scene.0.file)
                    .chain(&mut simulate.clip),
            );
        }
        if let Some(signals) = &mut self.signals {
            all.extend(&mut signals.table);
        }
        all.into_iter().for_each(|path| *path = paths::absolute(&base.join(&path)));
    }

    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self).map_err(|cause| {
            Error::settings(format!("the settings cannot be written as TOML: {cause}"))
                .help("use paths that are valid UTF-8")
        })
    }
}

pub(crate) fn check_format(format: u32) -> Result<()> {
    if (1..=FORMAT).contains(&format) {
        return Ok(());
    }
    Err(Error::data(format!("this has format {format}, and this voxsep reads format {FORMAT}")).help("upgrade voxsep"))
}
