//! Cleaning a run: an ICA of its own, whose components are labelled, and the regression that removes the noisy ones.
//!
//! That ICA is made to show noise. It covers the whole head, where the eyes and the brain's rim give artefacts away.
//! Nothing is regressed out before it and its time courses are not smoothed, because both would hide them.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::screened::{RunVolumes, ScreenedRun};
use super::{
    Algorithm, Analysis, Cleaning, CleaningOptions, MethodOptions, Options, RunResult, Stage, analyze_screened,
};
use crate::denoise::{LocalRemoval, Locality, Manner, Removal, Rules};
use crate::io::csv_output::rounded;
use crate::math::tensor::Censored;
use crate::preprocess::{Mask, Recipe, SmoothingWidth, TemporalFilter, USUAL_HIGH_PASS_SECONDS};
use crate::reduce::{ComponentCount, Reduction};
use crate::separate::spatial::{ICA_STOPPING, SpatialMethod};
use crate::system::error::{Error, Result};

/// With more components, networks split into parts that look like noise.
pub(crate) const MOST_CLEANING_COMPONENTS: usize = 30;
/// A short run gets one component for so many of its volumes.
const VOLUMES_PER_COMPONENT: usize = 4;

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
        clean(&run, own, options)
    });
    crate::system::interrupt::check()?;
    Ok((analyze_screened(run, options, on_stage)?, cleaning))
}

fn clean(run: &ScreenedRun, own: &CleaningOptions, shared: &Options) -> Result<Cleaning> {
    let (Some(geometry), Some(voxel_mm), Some(tr)) = (&shared.geometry, shared.voxel_mm, shared.tr) else {
        return Err(Error::data("only an image whose TR is known can be cleaned"));
    };
    let fit = fit_and_label(run, &options_of_ica(run, own, shared, (voxel_mm, tr)))?;
    let (found, labels) = fit.decomposition(0).zip(fit.kept_labels(0)).expect("a method that did not fail");

    let (volumes, removed) = (run.values.volumes(), labels.noise_rows());
    let removal = LocalRemoval { voxel_mm, rules: Rules::Version04, protected: BTreeMap::new() };
    let locality = Locality::new(&removal, &run.survey, geometry.shape, tr, volumes.count(), &run.censored)?;
    // With the digits of `components.csv`, `denoise` gives the same scan.
    let courses = found.components.courses.mapv(rounded);
    let regression = Removal::new(courses.view(), &removed, Manner::Local(locality.into()), None)?;
    let noise = regression.fit(run.survey.centre(&Censored::new(volumes, &run.censored)?))?;
    Ok(Cleaning { fit, removal, noise: Arc::new(noise) })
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

/// The result keeps its maps, so that the prepared scan is freed before the other methods need theirs.
fn fit_and_label(run: &ScreenedRun, options: &Options) -> Result<RunResult> {
    let analysis = analyze_screened(run.shared(), options, |_| ())?;
    if let Err(error) = &analysis.results[0] {
        return Err(error.clone());
    }
    let (mut result, scan) = RunResult::of(analysis, options);
    result.keep_measures(0, &scan, |_| true)?;
    Ok(result)
}
