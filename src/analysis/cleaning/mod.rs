//! Cleaning a run: an ICA of its own, whose components are labelled, and the regression that removes the noisy ones.
//!
//! That ICA is made to show noise. It covers the whole head, where the eyes and the brain's rim give artefacts away.
//! Nothing is regressed out before it and its time courses are not smoothed, because both would hide them.

mod leftover;
mod removed;
mod task;

use std::sync::Arc;

use ndarray::ArrayView2;

use super::screened::{RunVolumes, ScreenedRun};
use super::{
    Algorithm, Analysis, Cleaning, CleaningOptions, MethodOptions, Options, PreparedScan, RunResult, Stage,
    analyze_screened,
};
use crate::denoise::{LocalRemoval, Locality, Manner, Removal, Rules};
use crate::io::csv_output::rounded;
use crate::math::tensor::Censored;
use crate::preprocess::{Mask, Recipe, SmoothingWidth, TemporalFilter, USUAL_HIGH_PASS_SECONDS, USUAL_SMOOTHING_MM};
use crate::reduce::{ComponentCount, Reduction};
use crate::separate::spatial::{ICA_STOPPING, SpatialMethod};
use crate::system::error::{Error, Result};
use crate::system::memory;
use crate::system::message::message;
use crate::system::setting::Setting;
use leftover::Sample;
use removed::Removed;
use task::Task;

/// With more components, networks split into parts that look like noise.
pub(crate) const MOST_CLEANING_COMPONENTS: usize = 30;
/// A short run gets one component for so many of its volumes.
const VOLUMES_PER_COMPONENT: usize = 4;
/// In fewer volumes, unrelated time courses resemble each other so much that weak networks can lose a tenth.
const MIN_VOLUMES_TO_SPARE_WEAK_NETWORKS: usize = 100;

/// The method of that ICA, with at most `count` components.
pub(crate) fn cleaning_method(count: usize) -> MethodOptions {
    MethodOptions {
        algorithm: Algorithm::Spatial(SpatialMethod::Ica(ICA_STOPPING)),
        size: None,
        reduction: Reduction::default(),
        components: Some(ComponentCount::Supported(count)),
    }
}

/// As [`analyze`](super::analyze), and also cleans the run if the options ask for that. A failure to clean does not
/// stop the methods, which see the run as it was given.
pub(crate) fn analyze_and_clean<'a>(
    input: RunVolumes<'a>,
    options: &Options,
    mut on_stage: impl FnMut(Stage),
) -> Result<(Analysis<'a>, Option<Result<Cleaning>>)> {
    on_stage(Stage::Reading);
    let run = ScreenedRun::of(input, options, options.needs_covariances())?;
    let cleaning = options.cleaning.as_ref().map(|own| {
        on_stage(Stage::Cleaning);
        let cleaning = clean(&run, own, options);
        memory::return_freed_pages();
        cleaning
    });
    crate::system::interrupt::check()?;
    Ok((analyze_screened(run, options, on_stage)?, cleaning))
}

fn clean(run: &ScreenedRun, own: &CleaningOptions, shared: &Options) -> Result<Cleaning> {
    let (Some(geometry), Some(voxel_mm), Some(tr)) = (&shared.geometry, shared.voxel_mm, shared.tr) else {
        return Err(Error::data("only an image whose TR is known can be cleaned"));
    };
    let options = options_of_ica(run, own, shared, (voxel_mm, tr));
    let (fit, scan) = fit_and_label(run, &options)?;
    let (filter, sample) = (scan.filter.clone(), Sample::of(&scan)?);
    let (found, labels) = fit.decomposition(0).zip(fit.kept_labels(0)).expect("a method that did not fail");
    let (task, noise_rows) = (Task::of(&fit, own.protects_task), labels.noise_rows());

    let protected = task.as_ref().map(Task::protected).unwrap_or_default();
    let removal = LocalRemoval { voxel_mm, rules: Rules::Version04, protected };
    let locality = Locality::new(&removal, &run.survey, geometry.shape, tr, filter.count(), &run.censored)?;
    // With the digits of `components.csv`, `denoise` gives the same scan.
    let courses = found.components.courses.mapv(rounded);
    let regression = Removal::new(courses.view(), &noise_rows, Manner::Local(locality.into()), None)?;
    let baseline_of = |scan: &PreparedScan, courses: ArrayView2<f64>| match &task {
        Some(task) => task.baseline(scan, courses, voxel_mm),
        None => Ok(None),
    };
    let mut baseline = baseline_of(&scan, regression.courses())?;
    // The regression needs the memory of the prepared scan.
    drop(scan);
    memory::return_freed_pages();

    let noise = regression.fit(run.survey.centre(&Censored::new(run.values.volumes(), &run.censored)?))?;
    if noise.amount.inflation_avoided.is_some() && baseline.is_some() {
        // In this rare case, the regression has turned to other time courses than it began with.
        baseline = baseline_of(&PreparedScan::of(run.shared(), &options, false, || ())?, noise.courses())?;
    }

    let removed = Removed {
        names: noise_rows.iter().map(|&row| found.components.names[row].clone()).collect(),
        noise: &noise,
        filter: &filter,
        shape: geometry.shape,
        voxel_mm,
        smoothing_mm: fit.preparation.smoothing_mm().unwrap_or(USUAL_SMOOTHING_MM),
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
    if own.protects_task && removal.protected.is_empty() {
        warnings.push(message!("this run has no task regressors, so ", Setting::PROTECT_TASK, " changes nothing"));
    }
    Ok(Cleaning { fit, removal, noise: Arc::new(noise), effects, warnings })
}

/// `Plan::preprocess_for_cleaning` says the same in settings, for `apply`.
fn options_of_ica(
    run: &ScreenedRun,
    own: &CleaningOptions,
    shared: &Options,
    (voxel_mm, tr): ([f64; 3], f64),
) -> Options {
    let count = shared.filter.count();
    let components = ((count - run.censored.len()) / VOLUMES_PER_COMPONENT).clamp(1, MOST_CLEANING_COMPONENTS);
    let smoothing = Some(SmoothingWidth { mm: None, voxel_mm });
    Options {
        skipped_volumes: shared.skipped_volumes,
        recipe: Some(Recipe { mask: Mask::Automatic, smoothing, standardize: true }),
        filter: TemporalFilter::of_cleaning(count, Some(tr)),
        high_pass_seconds: Some(USUAL_HIGH_PASS_SECONDS),
        wanted_maps: vec![own.wanted_maps.clone()],
        signals: own.signals.clone(),
        is_marked_as_cleaned: shared.is_marked_as_cleaned,
        tr: shared.tr,
        timing: shared.timing.clone(),
        geometry: shared.geometry.clone(),
        voxel_mm: shared.voxel_mm,
        ..Options::new(vec![cleaning_method(components)], count, shared.seed)
    }
}

/// The result keeps its maps, so that the prepared scan can be freed before the other methods need theirs.
fn fit_and_label<'a>(run: &'a ScreenedRun, options: &Options) -> Result<(RunResult, PreparedScan<'a>)> {
    let analysis = analyze_screened(run.shared(), options, |_| ())?;
    if let Err(error) = &analysis.results[0] {
        return Err(error.clone());
    }
    let (mut fit, scan) = RunResult::of(analysis, options);
    fit.keep_measures(0, &scan, |_| true)?;
    Ok((fit, scan))
}
