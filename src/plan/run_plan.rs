//! What a plan does with one run: its methods as they suit that run, checked before the long work.

use std::path::PathBuf;
use std::sync::Arc;

use super::layout::SavedModel;
use super::{Plan, RunDescription, Unit, adapting};
use crate::analysis::{Algorithm, Fitting, Model, SeriesSize, memory_to_fit};
use crate::preprocess::realign::Realign;
use crate::preprocess::slice_timing::NotSliceCorrected;
use crate::settings::{AUTO, Smoothing};
use crate::system::{Error, Result, Setting, Warnings, message};

/// The program itself, its threads and its pages.
const PROGRAM_BYTES: f64 = (24 << 20) as f64;
/// Maps, and the pictures made of them.
const MAP_BYTES_PER_VOXEL: f64 = 500.0;
/// The maps of a cleaning, and each voxel's weights in its regression.
const CLEANING_BYTES_PER_VOXEL: f64 = 700.0;
/// The volumes and the splines of a few threads.
const REALIGNING_BYTES_PER_VOXEL: f64 = 150.0;
/// The volumes that slices are interpolated between.
const SLICE_TIMING_BYTES_PER_VOXEL: f64 = 80.0;

pub(crate) struct RunPlan {
    pub run: Arc<RunDescription>,
    pub fitting: Fitting,
    /// A generous guess at the peak in bytes, beside what is kept of a gzipped file.
    pub memory: f64,
    /// Every file that the results depend on.
    pub files: Vec<PathBuf>,
    pub warnings: Warnings,
}

impl RunPlan {
    /// `unit` is a run. It is described now, unless it has kept its description.
    pub fn of(plan: &Plan, unit: &Unit) -> Result<Self> {
        let run = unit.describe(plan)?;
        Self::new(plan, run.clone()).map_err(|error| run.source.blame(error))
    }

    fn new(plan: &Plan, run: Arc<RunDescription>) -> Result<Self> {
        let mut fitting = Fitting {
            wanted_maps: plan.methods.iter().map(|method| method.wanted_maps.clone()).collect(),
            select_by_kurtosis: plan.settings.select.as_ref().map(|select| select.kurtosis),
            judges_quality: plan.judges_quality && run.facts.geometry.is_some(),
            ..plan.fitting()
        };
        for method in fitting.methods.iter_mut().filter(|_| plan.adapts()) {
            adapting::adapt(method, &run.shape, run.volumes, run.facts.geometry.as_ref());
        }
        let memory = memory_needed(plan, &run, &fitting)?;
        let (mut files, mut warnings) = (run.files.paths(), run.warnings.clone());
        for (method, options) in plan.methods.iter().zip(&mut fitting.methods) {
            let Some(saved) = &method.saved else { continue };
            options.algorithm = Algorithm::Saved(model_on_grid_of(&run, saved)?);
            files.extend_from_slice(&saved.files);
            if !saved.is_template() {
                warn_of_differences(saved, &run, &mut warnings);
            }
        }
        Ok(Self { run, fitting, memory, files, warnings })
    }
}

/// Maps for dual regression may be stored in another axis order, or with a larger field of view. Filters may not.
fn model_on_grid_of(run: &RunDescription, saved: &SavedModel) -> Result<Arc<Model>> {
    if let (Some(run_grid), Some(model_grid)) = (&run.facts.geometry, &saved.fitted_on.geometry)
        && saved.model.traits.dual_regression.is_some()
        && !run_grid.same_grid(model_grid)
        && run_grid.has_voxel_size_of(model_grid)
        && let Some(partners) = run_grid.voxels_in(model_grid)
    {
        return Ok(Arc::new(saved.model.moved_to(&run_grid.shape, &partners)));
    }
    let model_path = saved.files[0].display().to_string();
    let with_way_out = |error: Error| match saved.is_template() {
        true => error.help(
            "resample it on the scans' grid; for the time courses of its regions, `analyze --atlas` takes any grid",
        ),
        false => error,
    };
    run.require_grid(&saved.model.shape, saved.fitted_on.geometry.as_ref(), &model_path).map_err(with_way_out)?;
    Ok(saved.model.clone())
}

/// Warns where the `run` is prepared unlike the runs that the `saved` model was fitted on.
fn warn_of_differences(saved: &SavedModel, run: &RunDescription, warnings: &mut Warnings) {
    if saved.fitted_on.cleaned && run.source.membership.cleaned.is_none() && !run.facts.is_marked_as_cleaned {
        warnings.push("the saved model was fitted to cleaned runs, and this run seems not to be one");
    }
    let was_corrected = saved.fitted_on.preparation.as_ref().is_some_and(|run| run.corrections.slice_timing.is_some());
    if was_corrected && matches!(run.request.slice_timing, Some(Err(NotSliceCorrected::NoTimes))) {
        let problem = "the saved model was fitted with its slice timing corrected, unlike this run; set ";
        warnings.push(message!(problem, Setting::SLICE_ORDER, " or ", Setting::SLICE_TIMES));
    }
    let (then, now) = (saved.fitted_on.preprocess.clone().unwrap_or_default(), &run.settings);
    let alike = then.smoothing_width() == now.smoothing_width()
        && then.high_pass_period() == now.high_pass_period()
        && then.standardizes() == now.standardizes();
    if !alike {
        warnings.push(format!(
            "the saved model was fitted with smoothing = {}, high_pass = {} and standardize = {}, unlike this run",
            then.smoothing_width().map_or(Some(0.0), Smoothing::millimetres).map_or(AUTO.into(), |mm| mm.to_string()),
            then.high_pass_period().unwrap_or(0.0),
            then.standardizes()
        ));
    }
}

fn memory_needed(plan: &Plan, run: &RunDescription, fitting: &Fitting) -> Result<f64> {
    let size = SeriesSize { shape: &run.shape, count: run.volumes, freedom: run.filter().freedom() };
    let (voxels, in_memory) =
        (run.shape.iter().product::<usize>() as f64, run.request.recipe.is_some() && !fitting.methods.is_empty());
    let mut bytes = PROGRAM_BYTES + memory_to_fit(&fitting.methods, size, in_memory)?;
    if let Some(cleaning) = &plan.cleaning {
        // Its ICA is done before the other methods start, so the larger of the two counts.
        let for_ica = memory_to_fit(std::slice::from_ref(&cleaning.ica.options), size, true)?;
        bytes = bytes.max(PROGRAM_BYTES + for_ica) + CLEANING_BYTES_PER_VOXEL * voxels;
    }
    if in_memory || plan.cleaning.is_some() {
        bytes += size_of::<f32>() as f64 * voxels * size.count as f64;
    }
    if run.request.realign != Realign::Never && run.source.membership.stand_in().is_none() {
        bytes += REALIGNING_BYTES_PER_VOXEL * voxels;
    }
    if run.request.corrects_slices() {
        bytes += SLICE_TIMING_BYTES_PER_VOXEL * voxels;
    }
    if plan.all_methods().any(|method| method.wanted_maps.measured) {
        bytes += MAP_BYTES_PER_VOXEL * voxels;
    }
    Ok(bytes)
}
