//! Everything about one run that can be read and checked before the long work.

use std::path::PathBuf;
use std::sync::Arc;

use super::run_reader::RunReader;
use super::{Plan, Source, adapting, cleaning, motion, preprocessing, signals};
use crate::analysis::{
    Algorithm, MOST_CLEANING_COMPONENTS, Model, OddVolumes, Options, Realigning, SeriesSize, cleaning_method,
    memory_to_fit,
};
use crate::io::timing::{GivenTiming, StoredTiming, Timing};
use crate::math::geometry::Geometry;
use crate::math::tensor::{Volumes, describe_shape};
use crate::plan::layout::{FittedOn, SavedModel};
use crate::settings::{AUTO, Input, Preprocess, Smoothing};
use crate::system::error::{Error, Result};
use crate::system::message::{Warnings, message};
use crate::system::setting::Setting;

const MIN_VOLUMES: usize = 3;
/// Preprocessing frees a gzipped scan as it fills the masked one. Up to this size, keeping it adds little to the peak.
const KEEP_WHILE_PREPROCESSING: u64 = 2500 << 20;
/// Cleaning reads the scan again after it has filled a masked one, so nothing is freed meanwhile.
const KEEP_WHILE_CLEANING: u64 = 1000 << 20;
/// The program itself, its threads and its pages.
const PROGRAM_BYTES: f64 = (24 << 20) as f64;
/// Maps, and the pictures made of them.
const MAP_BYTES_PER_VOXEL: f64 = 500.0;
/// The maps of a cleaning, and each voxel's weights in its regression.
const CLEANING_BYTES_PER_VOXEL: f64 = 700.0;
/// The volumes and the splines of a few threads.
const REALIGNING_BYTES_PER_VOXEL: f64 = 150.0;

pub(crate) struct RunInputs {
    pub source: Source,
    /// All volumes of the scan, including those that the options skip.
    pub volumes: Box<dyn Volumes>,
    pub options: Options,
    /// A generous guess at the peak in bytes, beside what is kept of a gzipped file.
    pub memory: f64,
    /// Every file that the results depend on.
    pub files: Vec<PathBuf>,
    pub warnings: Warnings,
    /// These warnings are likely to hold for every run of a study, and are given once.
    pub notes: Warnings,
}

impl RunInputs {
    /// Reads headers and tables. `budget` is the memory that this run may use.
    pub fn read(plan: &Plan, source: &Source, budget: u64) -> Result<Self> {
        Self::read_on(plan, source, budget, plan.group_grid())
    }

    /// As [`Self::read`]. A run that has the voxels of `grid` in another axis order is given in that of `grid`.
    pub fn read_on(plan: &Plan, source: &Source, budget: u64, grid: Option<&Geometry>) -> Result<Self> {
        Self::read_unplaced(plan, source, budget, grid).map_err(|error| source.blame(error))
    }

    fn read_unplaced(plan: &Plan, source: &Source, budget: u64, grid: Option<&Geometry>) -> Result<Self> {
        let no_input = Input::default();
        let input = plan.settings.input.as_ref().unwrap_or(&no_input);
        let mut preprocess = source.preprocess(&plan.settings).unwrap_or_default();
        let warning = preprocessing::fall_back(&mut preprocess, source)?;
        let keep_bytes = match (plan.cleans(), preprocess.changes_values()) {
            (true, _) => KEEP_WHILE_CLEANING.min(budget / 2),
            (false, true) => KEEP_WHILE_PREPROCESSING.min(budget / 2),
            (false, false) => budget / 2,
        };
        let mut scan = source.open(input.time_axis, plan.seed(), keep_bytes)?;
        if let Some(grid) = grid {
            scan = scan.in_axis_order_of(grid);
        }
        let skip = preprocess.skip_volumes.unwrap_or(0);
        check_length(scan.volumes.count(), skip)?;

        let given = GivenTiming { tr: input.tr, reference_time: input.reference_time };
        let stored =
            StoredTiming { volumes: scan.volumes.count(), tr: scan.header_tr, offset: scan.acquisition.time_offset };
        let timing = Timing::resolve(source.path(), given, stored)?;
        let voxel_mm = input.voxel_size.or(scan.geometry.as_ref().map(Geometry::voxel_mm));
        let mut run = RunReader {
            source,
            notes: Warnings::default(),
            raw: input.raw.as_deref(),
            geometry: scan.geometry.as_ref(),
            voxel_mm,
            timing: &timing,
            volumes: scan.volumes.count(),
            skip,
            files: [&scan.files[..], &timing.sidecar.files].concat(),
            warnings: scan.warnings.iter().chain(timing.warnings.iter()).collect(),
        };
        run.warnings.extend(warning);
        let mut options = read_options(plan, &preprocess, &mut run)?;
        options.cleaning = cleaning::read(plan, &run, KEEP_WHILE_PREPROCESSING.min(budget / 2))?;
        options.group_grid = grid.cloned();
        if plan.adapts() {
            for method in &mut options.methods {
                adapting::adapt(method, scan.volumes.shape(), run.kept_volumes(), run.geometry);
            }
        }

        let RunReader { files, warnings, notes, .. } = run;
        let volumes = scan.volumes;
        let memory = memory_needed(plan, volumes.as_ref(), &options)?;
        let mut inputs = Self { source: source.clone(), volumes, options, memory, files, warnings, notes };
        for (index, method) in plan.methods.iter().enumerate() {
            if let Some(saved) = &method.saved {
                inputs.options.methods[index].algorithm = Algorithm::Saved(inputs.on_own_grid(saved)?);
                inputs.accept_model(saved, &preprocess);
            }
        }
        Ok(inputs)
    }

    /// Maps for dual regression may be stored in another axis order, or with a larger field of view. Filters may not.
    fn on_own_grid(&self, saved: &SavedModel) -> Result<Arc<Model>> {
        if let (Some(own), Some(theirs)) = (&self.options.geometry, &saved.fitted_on.geometry)
            && saved.model.traits.dual_regression.is_some()
            && !own.same_grid(theirs)
            && own.has_voxel_size_of(theirs)
            && let Some(partners) = own.voxels_in(theirs)
        {
            return Ok(Arc::new(saved.model.moved_to(&own.shape, &partners)));
        }
        let model_path = saved.files[0].display().to_string();
        self.require_grid(&saved.model.shape, saved.fitted_on.geometry.as_ref(), &model_path)?;
        Ok(saved.model.clone())
    }

    fn accept_model(&mut self, saved: &SavedModel, preprocess: &Preprocess) {
        self.files.extend_from_slice(&saved.files);
        if saved.is_template() {
            return;
        }
        if saved.fitted_on.cleaned && self.source.cleaned.is_none() && !self.options.is_marked_as_cleaned {
            self.warnings.push("the saved model was fitted to cleaned runs, and this run seems not to be one");
        }
        let then = saved.fitted_on.preprocess.clone().unwrap_or_default();
        let alike = then.smoothing_width() == preprocess.smoothing_width()
            && then.high_pass_period() == preprocess.high_pass_period()
            && then.standardizes() == preprocess.standardizes();
        if !alike {
            self.warnings.push(format!(
                "the saved model was fitted with smoothing = {}, high_pass = {} and standardize = {}, unlike this run",
                then.smoothing_width()
                    .map_or(Some(0.0), Smoothing::millimetres)
                    .map_or(AUTO.into(), |mm| mm.to_string()),
                then.high_pass_period().unwrap_or(0.0),
                then.standardizes()
            ));
        }
    }

    /// `other` names what has this shape and geometry.
    pub fn require_grid(&self, shape: &[usize], geometry: Option<&Geometry>, other: &str) -> Result<()> {
        let (own, expected) = match (&self.options.geometry, geometry) {
            (Some(own), Some(expected)) if !own.same_grid(expected) => (own.describe(), expected.describe()),
            _ if self.volumes.shape() != shape => (describe_shape(self.volumes.shape()), describe_shape(shape)),
            _ => return Ok(()),
        };
        let problem = format!("this is on another grid than {other}\n    here:  {own}\n    there: {expected}");
        Err(Error::data(problem)
            .in_input(&self.source)
            .help("resample them to one grid first, for example by nilearn's resample_to_img"))
    }
}

fn read_options(plan: &Plan, preprocess: &Preprocess, run: &mut RunReader) -> Result<Options> {
    let mut options = Options::new(plan.method_options(), run.kept_volumes(), plan.seed());
    options.select_by_kurtosis = plan.settings.select.as_ref().map(|select| select.kurtosis);
    options.wanted_maps = plan.listed_methods().iter().map(|method| plan.wanted_maps(method)).collect();
    options.odd_volumes = OddVolumes::Warn;
    options.skipped_volumes = run.skip;
    options.quality = plan.reports() && run.geometry.is_some() && !plan.is_for_group();
    options.is_marked_as_cleaned =
        run.timing.sidecar.has(crate::io::sidecar::DENOISING) || cleaning::is_name_of_cleaned_scan(&run.source.stem());
    options.tr = run.timing.tr;
    options.timing = Some(run.timing.volumes.clone());
    options.voxel_mm = run.voxel_mm;
    options.geometry = run.geometry.cloned();
    if preprocess.changes_values() {
        preprocessing::read(preprocess, run, &mut options)?;
    }
    motion::read(preprocess, run.source.motion(&plan.settings), run, &mut options)?;
    if let Some(FittedOn { preprocess, preparation: Some(record), .. }) = origin_of_applied_model(plan) {
        options.known_movement = record.known_movement();
        if preprocess.as_ref().and_then(Preprocess::smoothing_width) == Some(Smoothing::AUTO) {
            record.replay_smoothing_in(&mut options);
        }
    }
    if let Some(earlier) = &run.source.earlier {
        earlier.replay_in(&mut options);
    }
    if run.source.cleaned.is_some() {
        options.realigning = Realigning::Never;
    }
    if let Some(settings) = run.source.signals(&plan.settings).filter(|_| run.source.is_scored) {
        options.signals = signals::read(&settings, &options.filter, run)?;
    }
    Ok(options)
}

/// If the plan does nothing but apply one saved model, this is what that was fitted on.
fn origin_of_applied_model(plan: &Plan) -> Option<&FittedOn> {
    let [only] = plan.listed_methods() else { return None };
    Some(&only.saved.as_ref()?.fitted_on)
}

fn memory_needed(plan: &Plan, volumes: &dyn Volumes, options: &Options) -> Result<f64> {
    let size = SeriesSize { shape: volumes.shape(), count: options.filter.count(), freedom: options.filter.freedom() };
    let in_memory = options.recipe.is_some();
    let mut bytes = PROGRAM_BYTES + memory_to_fit(&options.methods, size, in_memory)?;
    if options.cleaning.is_some() {
        // Its ICA is done before the other methods start, so the larger of the two counts.
        let for_ica = memory_to_fit(&[cleaning_method(MOST_CLEANING_COMPONENTS)], size, true)?;
        bytes = bytes.max(PROGRAM_BYTES + for_ica) + CLEANING_BYTES_PER_VOXEL * volumes.voxels() as f64;
    }
    if in_memory || options.cleaning.is_some() {
        bytes += size_of::<f32>() as f64 * volumes.voxels() as f64 * size.count as f64;
    }
    if !matches!(options.realigning, Realigning::Never) {
        bytes += REALIGNING_BYTES_PER_VOXEL * volumes.voxels() as f64;
    }
    if plan.needs_maps() {
        bytes += MAP_BYTES_PER_VOXEL * volumes.voxels() as f64;
    }
    Ok(bytes)
}

fn check_length(volumes: usize, skip: usize) -> Result<()> {
    if volumes < MIN_VOLUMES {
        let what = if volumes == 1 { "a 3D image".into() } else { format!("only {volumes} volumes") };
        return Err(Error::data(format!("this is {what}, not a time series"))
            .help(message!("give a 4D scan, or list all the 3D files of one run as ", Setting::VOLUMES)));
    }
    if skip > volumes - MIN_VOLUMES {
        return Err(Error::settings(format!("skipping {skip} of {volumes} volumes leaves too few"))
            .help(message!("lower ", Setting::SKIP_VOLUMES)));
    }
    Ok(())
}
