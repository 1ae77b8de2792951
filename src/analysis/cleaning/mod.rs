//! Cleaning a run: an ICA of its own, whose components are labelled, and the regression that removes the noisy ones.

mod leftover;
mod removal;
mod removed;
mod request;
mod task;

use ndarray::Array2;

pub(crate) use request::CleaningRequest;

use super::{
    Algorithm, Cleaning, CleaningLabels, Components, Fitting, MethodOptions, Model, NoiseRemoval, PreparedScan,
    RunResult, SurveyedRun, analyze,
};
use crate::math::tensor::Series;
use crate::reduce::{ComponentCount, Reduction};
use crate::separate::spatial::{ICA_STOPPING, SpatialMethod};
use crate::system::{Error, Result};
use removal::{Ica, remove_noise, require_timed_image};

/// With more components, networks split into parts that look like noise.
pub(crate) const MAX_CLEANING_COMPONENTS: usize = 30;
/// A short run gets one component for so many of its volumes.
const VOLUMES_PER_COMPONENT: usize = 4;

/// The ICA of a cleaning, with at most `count` components. Its time courses are not smoothed, because that would hide
/// fast noise.
pub(crate) fn cleaning_method(count: usize) -> MethodOptions {
    MethodOptions {
        algorithm: Algorithm::Spatial(SpatialMethod::Ica(ICA_STOPPING)),
        size: None,
        reduction: Reduction::default(),
        components: Some(ComponentCount::Supported(count)),
    }
}

/// Finds the noise of a `run`, and fits the regression that removes it. The run itself stays as it is.
/// `correct` is given the automatic labels, and returns those to clean by.
pub(crate) fn clean(
    run: &SurveyedRun,
    request: &CleaningRequest,
    seed: u64,
    correct: impl FnOnce(&CleaningLabels) -> Result<CleaningLabels>,
) -> Result<Cleaning> {
    require_timed_image(&run.corrected.facts)?;
    let (fit, scan) = fit_and_label(request.prepare(run)?, request, seed)?;
    let fitted = fit.fitted(0).expect("a method that did not fail");
    let ica = Ica { components: &fitted.found.components, model: &fitted.found.model, signals: fit.signals.as_ref() };
    let automatic = CleaningLabels::automatic(ica.components, fitted.kept_labels().expect("the labels of an ICA"));
    let removal = remove_noise(run, request, scan, ica, correct(&automatic)?)?;
    Ok(Cleaning { fit, removal })
}

/// Removes the noise of a `run` by other `labels`, from the time `courses` and the `model` of its earlier cleaning.
pub(crate) fn clean_again(
    run: &SurveyedRun,
    request: &CleaningRequest,
    courses: Array2<f64>,
    model: &Model,
    labels: CleaningLabels,
) -> Result<NoiseRemoval> {
    let components = Components::new(Series::new(vec![courses.nrows()], courses));
    let mut scan = request.prepare(run)?;
    let signals = scan.signals.take();
    remove_noise(run, request, scan, Ica { components: &components, model, signals: signals.as_ref() }, labels)
}

/// The result keeps its maps, so that the prepared scan can be freed before the other methods need theirs.
fn fit_and_label<'a>(
    scan: PreparedScan<'a>,
    request: &CleaningRequest,
    seed: u64,
) -> Result<(RunResult, PreparedScan<'a>)> {
    let volumes = scan.volumes().count() - scan.censored.len();
    let method = cleaning_method((volumes / VOLUMES_PER_COMPONENT).clamp(1, MAX_CLEANING_COMPONENTS));
    let fitting = Fitting { wanted_maps: vec![request.wanted_maps.clone()], ..Fitting::new(vec![method], seed) };
    let analysis = analyze(scan, &fitting, || ())?;
    analysis.results[0].as_ref().map_err(Error::clone)?;
    let (mut fit, scan) = RunResult::of(analysis, &fitting);
    // Whether noise follows the task is for the removal to say, because the labels may be corrected before it.
    let signals = fit.signals.take();
    fit.keep_measures(0, &scan, |_| true)?;
    fit.signals = signals;
    Ok((fit, scan))
}
