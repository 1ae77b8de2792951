//! Python's arguments as the library's typed inputs and options.

use std::path::PathBuf;

use pyo3::prelude::*;
use voxsep::{AnalysisOptions, Column, DataTable, Denoising, Input, Run};

use super::scan::Scan;

/// Calls the setter of a builder if there is a `value` for it.
pub fn with<Builder, T>(builder: Builder, value: Option<T>, set: impl FnOnce(Builder, T) -> Builder) -> Builder {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}

/// An option that is one of a few words, as in an experiment file.
pub fn parsed<T: std::str::FromStr>(word: Option<String>) -> Result<Option<T>, T::Err> {
    word.map(|word| word.parse()).transpose()
}

#[derive(FromPyObject)]
pub enum ImageInput {
    Held(Py<Scan>),
    File(PathBuf),
}

#[derive(FromPyObject)]
enum TableInput {
    File(PathBuf),
    Columns(Vec<(String, Cells)>),
}

#[derive(FromPyObject)]
enum Cells {
    Words(Vec<String>),
    Numbers(Vec<f64>),
}

impl From<&ImageInput> for Input<voxsep::Scan> {
    fn from(image: &ImageInput) -> Self {
        match image {
            ImageInput::Held(held) => Self::Value(held.get().scan.clone()),
            ImageInput::File(path) => Self::File(path.clone()),
        }
    }
}

impl From<&TableInput> for Input<DataTable> {
    fn from(table: &TableInput) -> Self {
        let add_column = |table: DataTable, (name, cells): &(String, Cells)| match cells {
            Cells::Words(words) => table.with(name, Column::Words(words.clone())),
            Cells::Numbers(numbers) => table.with(name, Column::Numbers(numbers.clone())),
        };
        match table {
            TableInput::File(path) => Self::File(path.clone()),
            TableInput::Columns(columns) => Self::Value(columns.iter().fold(DataTable::default(), add_column)),
        }
    }
}

/// One scan with its companions. It owns the arrays that its [`Run`] borrows.
#[derive(FromPyObject)]
pub struct RunInputs {
    name: String,
    bold: ImageInput,
    events: Vec<TableInput>,
    signals: Option<TableInput>,
    confounds: Option<TableInput>,
    mask: Option<ImageInput>,
    motion: Option<TableInput>,
    sample_mask: Option<TableInput>,
}

impl RunInputs {
    pub fn to_run(&self) -> Run {
        let mut run = self.events.iter().fold(Run::new(&self.bold).name(&self.name), Run::events);
        run = with(run, self.signals.as_ref(), Run::signals);
        run = with(run, self.confounds.as_ref(), Run::confounds);
        run = with(run, self.motion.as_ref(), Run::motion);
        run = with(run, self.sample_mask.as_ref(), Run::sample_mask);
        with(run, self.mask.as_ref(), Run::mask)
    }

    /// The scan, if it is in memory. The result refers to it, whereas tables and masks are copied.
    pub fn into_held_scan(self) -> Option<Py<Scan>> {
        match self.bold {
            ImageInput::Held(held) => Some(held),
            ImageInput::File(_) => None,
        }
    }
}

/// The options of `analyze`. `None` stands for "auto" where an option has that, and elsewhere for the default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct AnalyzeOptions {
    tr: Option<f64>,
    reference_time: Option<f64>,
    voxel_size: Option<[f64; 3]>,
    skip_volumes: Option<usize>,
    realign: Option<bool>,
    slice_timing: Option<bool>,
    slice_order: Option<String>,
    slice_times: Option<Vec<f64>>,
    slice_axis: Option<String>,
    censor: bool,
    censor_fd: Option<f64>,
    motion_units: Option<String>,
    smoothing: Option<f64>,
    high_pass: f64,
    confound_columns: Option<Vec<String>>,
    components: Option<usize>,
    clean: bool,
    protect_task: bool,
    labels: Vec<PathBuf>,
    register_to: Option<PathBuf>,
    register_mask: Option<PathBuf>,
    resolution: Option<f64>,
    trust_orientation: bool,
    methods: Option<Vec<String>>,
    datatype: String,
    atlas: Option<PathBuf>,
    atlas_names: Option<PathBuf>,
    low_pass: Option<f64>,
    global_signal: bool,
    columns: Option<Vec<String>>,
    delay_search: Option<[f64; 2]>,
    pool: bool,
    condition_column: Option<String>,
    conditions: Option<Vec<String>>,
    clock: Option<String>,
}

impl AnalyzeOptions {
    pub fn into_typed(self) -> voxsep::Result<AnalysisOptions> {
        let mut options = AnalysisOptions::default().censor(self.censor).high_pass(self.high_pass).auto_components();
        options = options.labels(self.labels).datatype(self.datatype.parse()?);
        if let Some(names) = self.methods {
            options = options.methods(names)?;
        }
        options = with(options, self.components, AnalysisOptions::components);
        options = with(options, self.tr, AnalysisOptions::tr);
        options = with(options, self.reference_time, AnalysisOptions::reference_time);
        options = with(options, self.voxel_size, AnalysisOptions::voxel_size);
        options = with(options, self.skip_volumes, AnalysisOptions::skip_volumes);
        options = with(options, self.realign, AnalysisOptions::realign);
        options = with(options, self.slice_timing, AnalysisOptions::slice_timing);
        options = with(options, parsed(self.slice_order)?, AnalysisOptions::slice_order);
        options = with(options, self.slice_times, AnalysisOptions::slice_times);
        options = with(options, parsed(self.slice_axis)?, AnalysisOptions::slice_axis);
        options = with(options, self.censor_fd, AnalysisOptions::censor_fd);
        options = with(options, parsed(self.motion_units)?, AnalysisOptions::motion_units);
        options = with(options, self.smoothing, AnalysisOptions::smoothing);
        options = with(options, self.confound_columns, AnalysisOptions::confound_columns);
        options = with(options, self.columns, AnalysisOptions::columns);
        options = with(options, self.delay_search, |options, [first, last]| options.delay_search(first, last));
        options = with(options, self.condition_column, AnalysisOptions::condition_column);
        options = with(options, self.conditions, AnalysisOptions::conditions);
        options = with(options, parsed(self.clock)?, AnalysisOptions::clock);
        options = with(options, self.register_to, AnalysisOptions::register_to);
        options = with(options, self.register_mask, AnalysisOptions::register_mask);
        options = with(options, self.resolution, AnalysisOptions::resolution);
        options = with(options, self.atlas, AnalysisOptions::atlas);
        options = with(options, self.atlas_names, AnalysisOptions::atlas_names);
        options = with(options, self.low_pass, AnalysisOptions::low_pass);
        options = if self.global_signal { options.global_signal() } else { options };
        options = if self.trust_orientation { options.trust_orientation() } else { options };
        options = if self.clean { options.clean() } else { options };
        options = if self.protect_task { options.protect_task() } else { options };
        Ok(if self.pool { options.pool() } else { options })
    }
}

/// The options of `denoise`. Without `remove`, the automatic labels choose.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct DenoiseOptions {
    remove: Option<Vec<String>>,
    full: bool,
    confounds: Option<TableInput>,
    confound_columns: Option<Vec<String>>,
    high_pass: f64,
    low_pass: f64,
    scan: Option<ImageInput>,
    apply_to: Option<ImageInput>,
    pub out: Option<PathBuf>,
    pub overwrite: bool,
}

impl DenoiseOptions {
    /// The value borrows the arrays of these options.
    pub fn to_typed(&self) -> Denoising {
        let mut denoising = self.remove.clone().map_or_else(Denoising::automatic, Denoising::of);
        denoising = denoising.high_pass(self.high_pass).low_pass(self.low_pass);
        denoising = with(denoising, self.confounds.as_ref(), Denoising::confounds);
        denoising = with(denoising, self.confound_columns.clone(), Denoising::confound_columns);
        denoising = with(denoising, self.scan.as_ref(), Denoising::scan);
        denoising = with(denoising, self.apply_to.as_ref(), Denoising::apply_to);
        if self.full { denoising.full() } else { denoising }
    }
}
