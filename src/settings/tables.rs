//! The tables of an experiment file.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::method_entry::Maps;
use super::method_list::MethodList;
use super::values::{Dims, Lags, Named, OneOrMany, Register, ShortOrFull};
use crate::io::given::Given;
use crate::io::held_scan::HeldScan;
use crate::io::image::ScanDatatype;
use crate::io::mask::MaskImage;
use crate::io::motion_units::MotionUnits;
use crate::io::slices::{GivenSlices, SliceAxis, SliceOrder};
use crate::io::table::GivenTable;
use crate::reduce::{ComponentCount, Reduction};
use crate::separate::{Standardization, TgjadeForm};
use crate::simulate::{LatentSeries, Mixing};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Input {
    pub bold: Option<OneOrMany<Given<HeldScan>>>,
    pub volumes: Option<OneOrMany<PathBuf>>,
    pub bids: Option<PathBuf>,
    pub space: Option<String>,
    pub echo: Option<u32>,
    pub res: Option<String>,
    pub desc: Option<String>,
    pub cohort: Option<String>,
    pub rec: Option<String>,
    pub time_axis: Option<i64>,
    pub tr: Option<f64>,
    pub reference_time: Option<f64>,
    pub slice_order: Option<SliceOrder>,
    pub slice_times: Option<Vec<f64>>,
    pub slice_axis: Option<SliceAxis>,
    pub voxel_size: Option<[f64; 3]>,
    pub raw: Option<PathBuf>,
    pub motion: Option<GivenTable>,
    pub motion_units: Option<MotionUnits>,
    pub runs: Option<Vec<RunEntry>>,
}

impl Input {
    pub fn slices(&self) -> GivenSlices<'_> {
        GivenSlices { order: self.slice_order.as_ref(), seconds: self.slice_times.as_deref(), axis: self.slice_axis }
    }
}

/// One scan with its own companions, which replace those that all scans share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RunEntry {
    pub bold: Given<HeldScan>,
    pub events: Option<OneOrMany<GivenTable>>,
    pub signals: Option<GivenTable>,
    pub mask: Option<Given<MaskImage>>,
    pub confounds: Option<GivenTable>,
    pub confound_columns: Option<OneOrMany<String>>,
    pub motion: Option<GivenTable>,
    pub sample_mask: Option<GivenTable>,
}

impl RunEntry {
    pub fn new(bold: Given<HeldScan>) -> Self {
        Self {
            bold,
            events: None,
            signals: None,
            mask: None,
            confounds: None,
            confound_columns: None,
            motion: None,
            sample_mask: None,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Reduce {
    pub dims: Option<Dims>,
    pub variance: Option<f64>,
    pub method: Option<Reduction>,
    pub components: Option<ComponentCount>,
    pub adapt: Option<bool>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Separate {
    pub lags: Option<Lags>,
    pub tolerance: Option<f64>,
    pub max_sweeps: Option<usize>,
    pub standardization: Option<Standardization>,
    pub tgjade_form: Option<TgjadeForm>,
    pub methods: Option<MethodList>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Simulate {
    pub replicates: Option<usize>,
    pub series: Option<OneOrMany<LatentSeries>>,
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

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Group {
    pub joint: bool,
    pub name: Option<String>,
    pub participant_pattern: Option<String>,
    pub participant_table: Option<PathBuf>,
    pub template: Option<PathBuf>,
    pub register: Option<Register>,
    pub methods: Option<MethodList>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Registration {
    pub register_to: Option<PathBuf>,
    pub register_mask: Option<Given<MaskImage>>,
    pub resolution: Option<f64>,
    pub trust_orientation: Option<bool>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Regions {
    pub atlas: Option<PathBuf>,
    pub atlas_names: Option<PathBuf>,
    pub low_pass: Option<f64>,
    pub global_signal: Option<bool>,
}

impl Named for SceneEntry {
    const KEY: &str = "file";
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Output {
    pub dir: Option<PathBuf>,
    /// The result folder's original path. Only the file that the folder stores has it.
    pub written_to: Option<PathBuf>,
    /// Marks the experiment that `group/runs` stores, which applies a group's models.
    pub for_group: Option<bool>,
    pub maps: Option<Maps>,
    pub melodic: Option<bool>,
    pub report: Option<bool>,
    pub clean: Option<bool>,
    pub protect_task: Option<bool>,
    pub labels: Option<OneOrMany<PathBuf>>,
    pub datatype: Option<ScanDatatype>,
}
