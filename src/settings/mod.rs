//! The experiment file as users write it. `docs/experiments.md` explains each key.

mod inputs;
mod method_entry;
mod method_list;
mod options;
mod parse;
mod preprocess;
mod scenes;
mod signals;
mod tables;
mod values;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub(crate) use method_entry::{Maps, MethodEntry};
pub(crate) use method_list::{MethodList, NO_METHOD, parse_method_names};
pub use options::AnalysisOptions;
pub(crate) use preprocess::{FoundMask, Preprocess};
pub(crate) use scenes::{parse_scene, read_clip, read_scene};
pub use signals::Clock;
pub(crate) use signals::Signals;
pub(crate) use tables::{Group, Input, Output, Reduce, Regions, Registration, RunEntry, Select, Separate, Simulate};
pub(crate) use values::{Dims, Lags, OneOrMany, Register, Smoothing, Window};

use crate::io::given::Given;
use crate::io::held_scan::HeldScan;
use crate::io::mask::MaskImage;
use crate::io::table::GivenTable;
use crate::system::{Error, Result, Setting, message};
use parse::{parse_toml, read_toml};

/// The version of the experiment file, and of everything stored in a result folder.
pub(crate) const FORMAT: u32 = 1;
pub(crate) const DEFAULT_OUTPUT: &str = "results";
/// This word in place of a mask's path derives a mask of the head from the scan.
pub(crate) const AUTO: &str = "auto";
/// This one derives a mask of the brain.
pub(crate) const BRAIN: &str = "brain";
/// This word in place of a path finds the file by the scan's BIDS name.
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
    pub registration: Option<Registration>,
    pub regions: Option<Regions>,
    pub group: Option<Group>,
    pub output: Output,
}

/// Every place in the settings that can name an input or the output folder.
#[derive(Default)]
pub(crate) struct Places<'a> {
    pub scans: Vec<&'a mut Given<HeldScan>>,
    pub tables: Vec<&'a mut GivenTable>,
    pub masks: Vec<&'a mut Given<MaskImage>>,
    /// The inputs that can only be files or folders.
    paths: Vec<&'a mut PathBuf>,
}

impl Settings {
    /// Reads a file, and makes its paths independent of the working directory.
    pub fn read(path: &Path) -> Result<Self> {
        let mut settings = Self::read_as_written(path)?;
        settings.anchor(path.parent().unwrap_or(Path::new("")));
        Ok(settings)
    }

    pub fn parse(text: &str) -> Result<Self> {
        let settings: Self = parse_toml(text, "the settings")?;
        check_format(settings.format.unwrap_or(FORMAT)).map(|()| settings)
    }

    pub fn read_as_written(path: &Path) -> Result<Self> {
        let settings: Self = read_toml(path)?;
        check_format(settings.format.unwrap_or(FORMAT)).map_err(|error| error.in_file(path))?;
        Ok(settings)
    }

    pub fn input_mut(&mut self) -> &mut Input {
        self.input.get_or_insert_default()
    }

    pub fn preprocess_mut(&mut self) -> &mut Preprocess {
        self.preprocess.get_or_insert_default()
    }

    pub fn signals_mut(&mut self) -> &mut Signals {
        self.signals.get_or_insert_default()
    }

    pub fn registration_mut(&mut self) -> &mut Registration {
        self.registration.get_or_insert_default()
    }

    pub fn regions_mut(&mut self) -> &mut Regions {
        self.regions.get_or_insert_default()
    }

    pub fn check_ranges(&self) -> Result<()> {
        let low_pass = self.regions.as_ref().and_then(|regions| regions.low_pass);
        check_range(Setting::REGIONAL_LOW_PASS, low_pass, 0.0..=1e9, "give a period in seconds, or 0 for none")?;
        check_resolution(self.registration.as_ref().and_then(|registration| registration.resolution))?;
        self.check_lists_of_names()?;
        if let Some(input) = &self.input {
            check_range(Setting::TR, input.tr, 1e-6..=1e6, "give the seconds between volumes")?;
            check_range(Setting::REFERENCE_TIME, input.reference_time, -1e6..=1e6, "give seconds")?;
            for size in input.voxel_size.into_iter().flatten() {
                check_range(Setting::VOXEL_SIZE, Some(size), 1e-6..=1e6, "give three sizes in mm")?;
            }
            check_slices(input)?;
        }
        self.preprocess.as_ref().map_or(Ok(()), Preprocess::check_ranges)
    }

    fn check_lists_of_names(&self) -> Result<()> {
        let (signals, preprocess) = (self.signals.as_ref(), self.preprocess.as_ref());
        let lists = [
            (Setting::SIGNAL_COLUMNS, signals.and_then(|signals| signals.columns.as_ref())),
            (Setting::CONDITIONS, signals.and_then(|signals| signals.conditions.as_ref())),
            (Setting::CONFOUND_COLUMNS, preprocess.and_then(|preprocess| preprocess.confound_columns.as_ref())),
        ];
        match lists.into_iter().find(|(_, names)| names.is_some_and(|names| names.0.is_empty())) {
            Some((setting, _)) => {
                Err(Error::settings(message!(setting, " is empty")).help("give a name, or leave it out"))
            }
            None => Ok(()),
        }
    }

    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self).map_err(|cause| {
            Error::settings(format!("the settings cannot be written as TOML: {cause}"))
                .help("use paths that are valid UTF-8")
        })
    }
}

/// An `option` that is given replaces the `setting`.
pub(crate) fn replace<T>(setting: &mut Option<T>, option: Option<T>) {
    if option.is_some() {
        *setting = option;
    }
}

fn check_slices(input: &Input) -> Result<()> {
    let Some(order) = &input.slice_order else { return Ok(()) };
    if input.slice_times.is_some() {
        let problem = message!(Setting::SLICE_ORDER, " and ", Setting::SLICE_TIMES, " are both given");
        return Err(Error::settings(problem).help("keep one of them"));
    }
    if !order.has_each_slice_once() {
        return Err(Error::settings(message!(Setting::SLICE_ORDER, " does not have each slice once"))
            .help(message!("count them from 1; for multiband, give the seconds with ", Setting::SLICE_TIMES)));
    }
    Ok(())
}

pub(crate) fn check_resolution(mm: Option<f64>) -> Result<()> {
    check_range(Setting::RESOLUTION, mm, 0.01..=20.0, "give the size of a voxel in mm, such as 3")
}

fn check_range(setting: Setting, value: Option<f64>, range: RangeInclusive<f64>, help: &str) -> Result<()> {
    match value {
        Some(value) if !range.contains(&value) => {
            Err(Error::settings(message!(setting, format!(" is {value}"))).help(help))
        }
        _ => Ok(()),
    }
}

pub(crate) fn check_format(format: u32) -> Result<()> {
    if (1..=FORMAT).contains(&format) {
        return Ok(());
    }
    Err(Error::data(format!("this has format {format}, and this voxsep reads format {FORMAT}")).help("upgrade voxsep"))
}
