//! Cleaning a run: an ICA of its own, whose components are labelled, and the regression that removes the noisy ones.

mod leftover;
mod removed;
mod task;

use std::sync::Arc;

use ndarray::ArrayView2;

use super::{
    Algorithm, Cleaning, Fitting, MethodOptions, Needs, PreparedScan, RunResult, SurveyedRun, WantedMaps, analyze,
};
use crate::denoise::{LocalRemoval, Locality, Manner, Removal, Rules};
use crate::evaluate::Signals;
use crate::math::statistics::to_ten_digits;
use crate::math::tensor::Censored;
use crate::preprocess::{DEFAULT_SMOOTHING_MM, Recipe, ScanFacts};
use crate::reduce::{ComponentCount, Reduction};
use crate::separate::spatial::{ICA_STOPPING, SpatialMethod};
use crate::system::{Error, Result, Setting, memory, message};
use leftover::Sample;
use removed::SmoothedNoise;
use task::Task;

/// With more components, networks split into parts that look like noise.
pub(crate) const MAX_CLEANING_COMPONENTS: usize = 30;
/// A short run gets one component for so many of its volumes.
const VOLUMES_PER_COMPONENT: usize = 4;
/// In fewer volumes, unrelated time courses resemble each other so much that weak networks can lose a tenth.
const MIN_VOLUMES_TO_SPARE_WEAK_NETWORKS: usize = 100;

/// The ICA of a cleaning shares the run's corrections with the other methods, but has a recipe of its own.
pub(crate) struct CleaningRequest {
    pub recipe: Recipe,
    /// The signals have been through the recipe's filter. They never change a label.
    pub signals: Option<Signals>,
    /// Whether they are fitted together with the components, so that none takes an effect for resembling it.
    pub protects_task: bool,
    pub wanted_maps: WantedMaps,
}

/// That ICA, with at most `count` components. Its time courses are not smoothed, because that would hide fast noise.
pub(crate) fn cleaning_method(count: usize) -> MethodOptions {
    MethodOptions {
        algorithm: Algorithm::Spatial(SpatialMethod::Ica(ICA_STOPPING)),
        size: None,
        reduction: Reduction::default(),
        components: Some(ComponentCount::Supported(count)),
    }
}

/// Finds the noise of a `run`, and fits the regression that removes it. The run itself stays as it is.
pub(crate) fn clean(run: &SurveyedRun, request: &CleaningRequest, seed: u64) -> Result<Cleaning> {
    let ScanFacts { geometry: Some(ref geometry), voxel_mm: Some(voxel_mm), tr: Some(tr), .. } = run.corrected.facts
    else {
        return Err(Error::data("only an image whose TR is known can be cleaned"));
    };
    let prepare =
        || PreparedScan::of(run.borrowed(), Some(&request.recipe), request.signals.clone(), Needs::default(), || ());
    let (fit, scan) = fit_and_label(prepare()?, request, seed)?;
    let (filter, sample) = (scan.filter.clone(), Sample::of(&scan)?);
    let censored = scan.censored.clone();
    let ica = fit.fitted(0).expect("a method that did not fail");
    let (found, noise_rows) = (ica.found, ica.kept_labels().expect("the labels of an ICA").noise_rows());
    let task = Task::of(ica, request.protects_task);

    let protected = task.as_ref().map(Task::protected).unwrap_or_default();
    let removal = LocalRemoval { voxel_mm, rules: Rules::Version04, protected };
    let locality = Locality::new(&removal, &run.mean_image, geometry.shape, tr, filter.count(), &censored)?;
    // Stored time courses have ten digits. With the same ones here, `denoise` gives the same scan.
    let courses = found.components.courses.mapv(to_ten_digits);
    let regression = Removal::new(courses.view(), &noise_rows, Manner::Local(locality.into()), None)?;
    let baseline_of = |scan: &PreparedScan, courses: ArrayView2<f64>| match &task {
        Some(task) => task.baseline(scan, courses),
        None => Ok(None),
    };
    let mut baseline = baseline_of(&scan, regression.courses())?;
    // The regression needs the memory of the prepared scan.
    drop(scan);
    memory::return_freed_pages();

    let noise = regression.fit(run.mean_image.survey.centre(&Censored::new(&run.corrected.volumes, &censored)?))?;
    if noise.amount.inflation_avoided.is_some() && baseline.is_some() {
        // In this rare case, the regression has turned to other time courses than it began with.
        baseline = baseline_of(&prepare()?, noise.courses())?;
    }

    let removed = SmoothedNoise {
        names: noise_rows.iter().map(|&row| found.components.names[row].clone()).collect(),
        noise: &noise,
        filter: &filter,
        shape: geometry.shape,
        voxel_mm,
        smoothing_mm: fit.preparation.smoothing_mm().unwrap_or(DEFAULT_SMOOTHING_MM),
    };
    let (effects, mut warnings) = task.map(|task| task.effects(baseline, &removed)).unwrap_or_default();
    warnings.extend(sample.warning_if_beyond_repair(&removed));
    if noise.amount.inflation_avoided.is_some() {
        warnings.push(
            "the noise components nearly repeat kept components or protected regressors, and subtracting their fit \
             would add variance; only the part that those lack is removed, so some of the noise stays",
        );
    }
    let volumes = fit.retained.volumes;
    if volumes < MIN_VOLUMES_TO_SPARE_WEAK_NETWORKS && !noise_rows.is_empty() {
        warnings.push(format!(
            "in a short run of {volumes} volumes, weak networks and small effects can lose a tenth of their size or more"
        ));
    }
    if request.protects_task && removal.protected.is_empty() {
        warnings.push(message!("this run has no task regressors, so ", Setting::PROTECT_TASK, " changes nothing"));
    }
    Ok(Cleaning { fit, removal, noise: Arc::new(noise), effects, warnings })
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
    fit.keep_measures(0, &scan, |_| true)?;
    Ok((fit, scan))
}
