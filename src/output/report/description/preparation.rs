//! The sentence that says what was done to the runs before they were separated.

use super::listed;
use crate::analysis::{EarlierDenoising, Preparation};
use crate::io::confounds::{is_motion_parameter, is_unnamed};
use crate::io::motion::MOTION_PARAMETERS;
use crate::output::results::range_in_words;
use crate::preprocess::MaskKind;

/// The steps after the corrections serve only the methods, so they are told only if the runs `are_separated`.
pub(super) fn sentence(runs: &[&Preparation], are_separated: bool) -> Option<String> {
    let corrections = [
        earlier_denoising(runs),
        step(runs, realigning),
        step(runs, sharing_of_movement),
        step(runs, slice_timing),
        step(runs, skipping),
        step(runs, scrubbing_by_displacement),
        step(runs, scrubbing_by_list),
        step(runs, scrubbing_of_noisy_volumes),
        censoring(runs),
    ];
    let for_methods = [
        Some("centred in time".into()),
        step(runs, |run| Some(format!("smoothed with a Gaussian of {} mm FWHM", run.smoothing_mm()?))),
        step(runs, masking),
        step(runs, high_pass),
        confounds(runs),
        step(runs, |run| run.preprocessing.as_ref()?.standardized.then(|| "scaled to unit variance per voxel".into())),
    ];
    let steps =
        Vec::from_iter(corrections.into_iter().chain(for_methods.into_iter().filter(|_| are_separated)).flatten());
    (!steps.is_empty()).then(|| format!("Runs were {}.", steps.join(", ")))
}

/// One step in words. Where the runs differ, each way of taking it comes with the number of its runs.
pub(super) fn step(runs: &[&Preparation], in_words: fn(&Preparation) -> Option<String>) -> Option<String> {
    let mut ways: Vec<(String, usize)> = Vec::new();
    for words in runs.iter().filter_map(|run| in_words(run)) {
        match ways.iter_mut().find(|(known, _)| *known == words) {
            Some((_, count)) => *count += 1,
            None => ways.push((words, 1)),
        }
    }
    let ways: Vec<String> = ways.into_iter().map(|(words, count)| words + &share(count, runs.len())).collect();
    (!ways.is_empty()).then(|| ways.join(" or "))
}

fn share(count: usize, all: usize) -> String {
    if count == all { String::new() } else { format!(" ({count} of {all} runs)") }
}

fn earlier_denoising(runs: &[&Preparation]) -> Option<String> {
    let all: Vec<&EarlierDenoising> =
        runs.iter().filter_map(|run| run.corrections.earlier_denoising.as_ref()).collect();
    let mut removed = vec![format!("{} components", range_in_words(all.iter().map(|run| run.components))?)];
    if all.iter().any(|run| !run.confounds.is_empty()) {
        removed.push("confounds".into());
    }
    if all.iter().any(|run| run.high_pass_seconds.or(run.low_pass_seconds).is_some()) {
        removed.push("the frequencies outside a band".into());
    }
    let (removed, share) = (listed(&removed, "and"), share(all.len(), runs.len()));
    let corrected = match all.iter().filter(|run| run.by_corrected_labels).count() {
        0 => String::new(),
        _ if runs.len() == 1 => ", by corrected labels".into(),
        count => format!(", by corrected labels in {count} of the runs"),
    };
    Some(format!("denoised beforehand by voxsep (which removed {removed}{corrected}){share}"))
}

fn scrubbing_of_noisy_volumes(run: &Preparation) -> Option<String> {
    (!run.corrections.scrubbing.not_denoised.is_empty()).then(|| "censored where they had not been denoised".into())
}

fn realigning(run: &Preparation) -> Option<String> {
    let words =
        "realigned rigidly to their most typical volume by robust least squares and cubic B-spline interpolation";
    run.corrections.realignment.as_ref().map(|_| words.into())
}

fn sharing_of_movement(run: &Preparation) -> Option<String> {
    run.corrections.realignment.as_ref()?.first_echo.as_ref().map(|_| "with the movement of their first echo".into())
}

fn slice_timing(run: &Preparation) -> Option<String> {
    let seconds = run.corrections.slice_timing.as_ref()?.target_time;
    Some(format!("corrected for slice timing by cubic spline interpolation to {seconds:.2} s into each volume"))
}

fn scrubbing_by_displacement(run: &Preparation) -> Option<String> {
    Some(format!(
        "censored where the framewise displacement (Power et al., 2012) exceeded {} mm",
        run.corrections.scrubbing.displacement_limit?
    ))
}

fn scrubbing_by_list(run: &Preparation) -> Option<String> {
    (!run.corrections.scrubbing.unlisted.is_empty()).then(|| "restricted to a given list of volumes".into())
}

fn skipping(run: &Preparation) -> Option<String> {
    match run.corrections.skip.0 {
        0 => None,
        1 => Some("shortened by their first volume".into()),
        count => Some(format!("shortened by their first {count} volumes")),
    }
}

fn censoring(runs: &[&Preparation]) -> Option<String> {
    let counts: Vec<usize> =
        runs.iter().map(|run| run.corrections.odd_volumes().len()).filter(|&count| count > 0).collect();
    let most = *counts.iter().max()?;
    if let [run] = runs {
        return Some(format!("censored at {}", run.corrections.skip.describe(&run.corrections.odd_volumes())));
    }
    let volumes = if most == 1 { "one volume that was".into() } else { format!("up to {most} volumes that were") };
    Some(format!("censored at {volumes} not yet steady or grossly outlying{}", share(counts.len(), runs.len())))
}

fn masking(run: &Preparation) -> Option<String> {
    Some(match run.preprocessing.as_ref()?.mask? {
        MaskKind::Automatic => "masked by the brightness of the mean image".into(),
        MaskKind::Brain => "masked to the brain by thresholding and opening the bias-corrected mean image".into(),
        MaskKind::Given => "restricted to a given mask".into(),
    })
}

pub(super) fn high_pass(run: &Preparation) -> Option<String> {
    let period = run.preprocessing.as_ref()?.high_pass_seconds?;
    Some(format!("high-pass filtered by regression on cosines (cut-off {period} s)"))
}

/// Names the confounds that the runs share. Spike regressors and the like differ from run to run, and are counted.
pub(super) fn confounds(runs: &[&Preparation]) -> Option<String> {
    let lists: Vec<&[String]> = runs.iter().map(|run| run.confounds()).filter(|names| !names.is_empty()).collect();
    let shared: Vec<&String> =
        lists.first()?.iter().filter(|name| lists.iter().all(|names| names.contains(name))).collect();
    let mut parts = confounds_in_words(shared.clone());
    if let Some(more @ 1..) = lists.iter().map(|names| names.len() - shared.len()).max() {
        let what = if parts.is_empty() { "confounds" } else { "more" };
        parts.push(format!("up to {more} {what} per run"));
    }
    Some(format!("cleared by regression of {}{}", listed(&parts, "and"), share(lists.len(), runs.len())))
}

fn confounds_in_words(mut names: Vec<&String>) -> Vec<String> {
    let mut parts = Vec::new();
    if names.iter().filter(|name| is_motion_parameter(name)).count() == MOTION_PARAMETERS {
        names.retain(|name| !is_motion_parameter(name));
        parts.push("the six motion parameters".into());
    }
    // Tables without a header give their columns names such as `column3`, which would tell a reader nothing.
    let is_numbered = |name: &&String| is_unnamed(name);
    match names.len() {
        0 => {}
        1 if is_numbered(&names[0]) => parts.push("one unnamed confound".into()),
        count if names.iter().all(is_numbered) => parts.push(format!("{count} unnamed confounds")),
        1 => parts.push(format!("the confound {}", names[0])),
        _ => parts.push(format!("the confounds {}", listed(&names, "and"))),
    }
    parts
}
