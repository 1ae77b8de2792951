//! Removing the components that are labelled noise, and checking what that does to the run.

use std::sync::Arc;

use ndarray::{ArrayView2, Axis};

use super::leftover::Sample;
use super::removed::SmoothedNoise;
use super::request::CleaningRequest;
use super::task::Task;
use crate::analysis::labels::noise_that_follows_signals;
use crate::analysis::{CleaningLabels, Components, Model, NoiseRemoval, PreparedScan, SurveyedRun};
use crate::denoise::{LocalRemoval, Locality, Manner, Removal, Rules};
use crate::evaluate::Signals;
use crate::math::statistics::to_ten_digits;
use crate::math::tensor::Censored;
use crate::preprocess::{DEFAULT_SMOOTHING_MM, ScanFacts};
use crate::system::{Error, Result, Setting, Warnings, memory, message};

/// In fewer volumes, unrelated time courses resemble each other so much that weak networks can lose a tenth.
const MIN_VOLUMES_TO_SPARE_WEAK_NETWORKS: usize = 100;

/// The ICA of a cleaning, whether it has just been fitted or was stored.
pub(super) struct Ica<'a> {
    pub components: &'a Components,
    pub model: &'a Model,
    /// The task regressors, filtered as the scan was for the ICA.
    pub signals: Option<&'a Signals>,
}

/// The shape of a run's volumes, the size of its voxels and its TR, all of which cleaning needs.
pub(super) fn require_timed_image(facts: &ScanFacts) -> Result<([usize; 3], [f64; 3], f64)> {
    match *facts {
        ScanFacts { geometry: Some(ref geometry), voxel_mm: Some(mm), tr: Some(tr), .. } => {
            Ok((geometry.shape, mm, tr))
        }
        _ => Err(Error::data("only an image whose TR is known can be cleaned")),
    }
}

/// Fits the regression that removes the noise by these `labels`. `scan` is the `run` as it was prepared for the `ica`.
pub(super) fn remove_noise(
    run: &SurveyedRun,
    request: &CleaningRequest,
    scan: PreparedScan,
    ica: Ica,
    labels: CleaningLabels,
) -> Result<NoiseRemoval> {
    let (shape, voxel_mm, tr) = require_timed_image(&run.corrected.facts)?;
    let (filter, censored, sample) = (scan.filter.clone(), scan.censored.clone(), Sample::of(&scan)?);
    let smoothing_mm = scan.preparation.smoothing_mm().unwrap_or(DEFAULT_SMOOTHING_MM);
    let (Ica { components, model, signals }, noise_rows) = (ica, labels.noise_rows());
    let mut warnings = Warnings::from_iter(noise_that_follows_signals(components, model, &noise_rows, signals, &scan)?);
    // Stored time courses have ten digits. With the same ones here, `denoise` and a later review give the same scan.
    let courses = components.courses.mapv(to_ten_digits);
    let task = signals.and_then(|signals| Task::of(signals, courses.view(), request.protects_task));

    let protected = task.as_ref().map(Task::protected).unwrap_or_default();
    let local = LocalRemoval { voxel_mm, rules: Rules::Version04, protected };
    let locality = Locality::new(&local, &run.mean_image, shape, tr, filter.count(), &censored)?;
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
        baseline = baseline_of(&request.prepare(run)?, noise.courses())?;
    }

    let names = labels.noise_names();
    let removed = SmoothedNoise { names, noise: &noise, filter: &filter, shape, voxel_mm, smoothing_mm };
    let (effects, about_effects) = task.map(|task| task.effects(baseline, &removed)).unwrap_or_default();
    warnings.extend(about_effects);
    warnings.extend(sample.warning_if_beyond_repair(&removed));
    if noise.amount.inflation_avoided.is_some() {
        warnings.push(
            "the noise components nearly repeat kept components or protected regressors, and subtracting their fit \
             would add variance; only the part that those lack is removed, so some of the noise stays",
        );
    }
    let volumes = filter.count() - censored.len();
    if volumes < MIN_VOLUMES_TO_SPARE_WEAK_NETWORKS && !noise_rows.is_empty() {
        warnings.push(format!(
            "in a short run of {volumes} volumes, weak networks and small effects can lose a tenth of their size or more"
        ));
    }
    if request.protects_task && local.protected.is_empty() {
        warnings.push(message!("this run has no task regressors, so ", Setting::PROTECT_TASK, " changes nothing"));
    }
    let freedom = noise.amount.freedom_left(volumes, run.corrected.corrections.freedom_lost_earlier());
    let courses = courses.select(Axis(0), &noise_rows);
    Ok(NoiseRemoval { labels, courses, local, noise: Arc::new(noise), freedom, effects, warnings })
}
