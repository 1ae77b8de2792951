//! The experiment file as users write it. `docs/experiments.md` explains each key.

mod parse;
mod values;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub(crate) use parse::read_toml;
pub(crate) use values::{Dims, Lags, Named, OneOrMany, ShortOrFull};

use crate::error::{Error, Result};
use crate::hrf::Hrf;
use crate::io::paths;
use crate::reduce::Reduction;
use crate::separate::spatial::Part;
use crate::separate::{Standardization, TgjadeForm};
use crate::simulate::{Mixing, Setting};

/// The version of the experiment file, and of everything stored in a result folder.
pub(crate) const FORMAT: u32 = 1;
/// In place of a mask's path: derive it from the scan.
pub(crate) const AUTO: &str = "auto";
/// In place of a path: find the file by the scan's BIDS name.
pub(crate) const BIDS: &str = "bids";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Settings {
    pub format: Option<u32>,
    pub seed: Option<u64>,
    pub input: Option<Input>,
    pub simulate: Option<Simulate>,
    pub signals: Option<Signals>,
    pub preprocess: Option<Preprocess>,
    pub reduce: Option<Reduce>,
    pub separate: Separate,
    pub select: Option<Select>,
    pub group: Option<Group>,
    pub output: Output,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Input {
    pub bold: Option<OneOrMany<PathBuf>>,
    pub volumes: Option<OneOrMany<PathBuf>>,
    pub bids: Option<PathBuf>,
    pub space: Option<String>,
    pub time_axis: Option<i64>,
    pub tr: Option<f64>,
    pub voxel_size: Option<[f64; 3]>,
    pub raw: Option<PathBuf>,
    pub motion: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Signals {
    pub table: Option<PathBuf>,
    pub columns: Option<OneOrMany<String>>,
    pub events: Option<OneOrMany<PathBuf>>,
    pub condition_column: Option<String>,
    pub conditions: Option<OneOrMany<String>>,
    pub pool: Option<bool>,
    pub hrf: Option<Hrf>,
    pub delay: Option<f64>,
    pub delay_search: Option<[f64; 2]>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Preprocess {
    pub skip_volumes: Option<usize>,
    pub mask: Option<PathBuf>,
    pub smoothing: Option<f64>,
    pub high_pass: Option<f64>,
    pub confounds: Option<PathBuf>,
    pub confound_columns: Option<OneOrMany<String>>,
    pub standardize: Option<bool>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Reduce {
    pub dims: Option<Dims>,
    pub variance: Option<f64>,
    pub method: Option<Reduction>,
    pub components: Option<usize>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Separate {
    pub lags: Option<Lags>,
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
    pub omit: Option<Vec<Part>>,
    pub k: Option<Vec<usize>>,
    pub blocks: Option<usize>,
    pub model: Option<PathBuf>,
    pub show: Option<Vec<String>>,
    pub maps: Option<Maps>,
    pub melodic: Option<bool>,
    pub dims: Option<Dims>,
    pub components: Option<usize>,
    pub lags: Option<Lags>,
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

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Group {
    pub joint: bool,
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
    pub maps: Option<Maps>,
    pub melodic: Option<bool>,
    pub report: Option<bool>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Maps {
    None,
    #[default]
    Matched,
    All,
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
        let mut companions: Vec<&mut PathBuf> = Vec::new();
        all.extend(self.separate.methods.iter_mut().flatten().flat_map(|method| &mut method.0.model));
        if let Some(input) = &mut self.input {
            all.extend(
                input
                    .bold
                    .iter_mut()
                    .chain(&mut input.volumes)
                    .flat_map(|paths| &mut paths.0)
                    .chain(&mut input.raw)
                    .chain(&mut input.bids),
            );
            companions.extend(&mut input.motion);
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
            companions.extend(signals.events.iter_mut().flat_map(|paths| &mut paths.0).chain(&mut signals.table));
        }
        if let Some(preprocess) = &mut self.preprocess {
            companions.extend(preprocess.mask.iter_mut().chain(&mut preprocess.confounds));
        }
        let is_path = |path: &Path| path != Path::new(AUTO) && path != Path::new(BIDS) && !path.starts_with("{dir}");
        all.extend(companions.into_iter().filter(|path| is_path(path)));
        all.into_iter().for_each(|path| *path = paths::absolute(&base.join(&path)));
    }

    pub(super) fn check_ranges(&self) -> Result<()> {
        let (input, preprocess) = (self.input.clone().unwrap_or_default(), self.preprocess.clone().unwrap_or_default());
        let mut numbers = vec![
            ("tr", input.tr, 1e-6..=1e6, "give the seconds between volumes"),
            ("smoothing", preprocess.smoothing, 0.0..=100.0, "give a full width in mm, or 0 for none"),
            ("high_pass", preprocess.high_pass, 0.0..=1e9, "give a period in seconds, or 0 for none"),
        ];
        numbers.extend(
            input
                .voxel_size
                .into_iter()
                .flatten()
                .map(|size| ("voxel_size", Some(size), 1e-6..=1e6, "give three sizes in mm")),
        );
        for (key, value, range, help) in numbers {
            if let Some(value) = value.filter(|value| !range.contains(value)) {
                return Err(Error::settings(format!("{key} is {value}")).help(help));
            }
        }
        if preprocess.confound_columns.is_some() && preprocess.confounds.is_none() {
            return Err(
                Error::settings("`confound_columns` needs `confounds`").help("add the table's path under [preprocess]")
            );
        }
        Ok(())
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
