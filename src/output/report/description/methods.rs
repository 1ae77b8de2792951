//! The sentence that says what one method is.

use std::collections::BTreeSet;

use super::listed;
use crate::analysis::{Algorithm, MAX_CLEANING_COMPONENTS, MethodOptions};
use crate::denoise::classify::NOISE_ABOVE;
use crate::io::paths::file_name;
use crate::math::tensor::describe_shape;
use crate::output::report::references::cited_name;
use crate::output::results::{CleaningFigures, Record, cleaning_in_words, corrections_in_words};
use crate::plan::MethodPlan;
use crate::preprocess::DEFAULT_HIGH_PASS_SECONDS;
use crate::reduce::{ComponentCount, Reduction, Size};
use crate::separate::local::{DEFAULT_LOCAL_DIM, Local, Ranking, WindowSize};
use crate::separate::spatial::{DEFAULT_COMPONENTS, Part, STARTS, SpatialMethod};
use crate::separate::{Method, Separator, Standardization, TgjadeForm};

/// The sizes and the lags that a method came to use. They depend on each run's grid, length and TR.
#[derive(Default)]
struct DimsAndLags<'a> {
    dims: BTreeSet<&'a [usize]>,
    lags: BTreeSet<&'a [usize]>,
}

/// The sentence on one method. `runs` are the records of the runs that the method was fitted to.
pub(super) fn sentence(method: &MethodPlan, runs: &[&Record]) -> String {
    let MethodPlan { label, options, .. } = method;
    let mut used = DimsAndLags::default();
    for fit in runs.iter().flat_map(|run| &run.fits).filter(|fit| fit.method == *label && fit.error.is_none()) {
        used.dims.insert(&fit.dims);
        used.lags.extend((!fit.lags.is_empty()).then_some(&fit.lags[..]));
    }
    let input = reduction(options, &used);
    let what = match &options.algorithm {
        Algorithm::Saved(_) if options.uses_dual_regression() => {
            let template = method.saved.as_ref().filter(|saved| saved.is_template());
            let maps =
                template.map_or("given maps".into(), |saved| format!("the maps of {}", file_name(&saved.files[0])));
            format!("dual regression (Beckmann et al., 2009) on {maps}")
        }
        Algorithm::Saved(model) => format!("a {} model that was fitted before and applied unchanged", model.method),
        Algorithm::Spatial(SpatialMethod::Ica(_)) => spatial_ica(&input),
        Algorithm::Spatial(SpatialMethod::Recommended(omit)) => recommended(omit, &input),
        Algorithm::Moments(separator) if separator.method.rotates() => moment_method(separator, &input, &used),
        Algorithm::Moments(_) => input,
        Algorithm::Local(local) => in_windows(local, &used),
    };
    format!("\u{201c}{label}\u{201d} is {what}.")
}

/// The sentences on the cleaning of these `runs`.
pub(super) fn cleaning(runs: &[&Record]) -> String {
    let figures: Vec<CleaningFigures> = runs.iter().filter_map(|run| run.cleaning.clone()).collect();
    let input = format!("at most {MAX_CLEANING_COMPONENTS} principal components");
    let protection = match figures.iter().filter(|run| run.protects_task).count() {
        0 => String::new(),
        all if all == figures.len() => " together with the task regressors".into(),
        some => format!(", in {some} of {} runs together with the task regressors", figures.len()),
    };
    let sparing = if figures.iter().any(|run| run.spares_activity) {
        ", less the part of those weights that was due to slow local or brain-wide sources"
    } else {
        ""
    };
    let corrections = corrections_in_words(&figures).map(|sentence| sentence + " ").unwrap_or_default();
    format!(
        "For cleaning, the whole head was smoothed, high-pass filtered (cut-off {DEFAULT_HIGH_PASS_SECONDS} s), scaled \
         and decomposed by {}. A logistic regression on six features of each component's time course and map, which \
         saw no events, labelled it noise above a probability of {NOISE_ABOVE}. {corrections}All components were fitted to each \
         unsmoothed voxel{protection}, and the noise components were subtracted where their weights exceeded \
         chance{sparing}. {}",
        spatial_ica(&input),
        cleaning_in_words(&figures).unwrap_or_default()
    )
}

/// Says in words how the data were reduced for a method.
fn reduction(method: &MethodOptions, used: &DimsAndLags) -> String {
    match (method.components, &method.algorithm, &method.size) {
        (Some(ComponentCount::Exactly(count)), ..) => return format!("{count} principal components"),
        (Some(ComponentCount::AtMost(count)), ..) => return format!("at most {count} principal components"),
        (Some(ComponentCount::Estimated), ..) => return "the principal components above the bulk of the noise".into(),
        (None, Algorithm::Spatial(_), None) => return format!("at most {DEFAULT_COMPONENTS} principal components"),
        _ => {}
    }
    if method.uses_pca() {
        return "the leading principal components".into();
    }
    let by = match method.reduction {
        Reduction::Tpca => "tensorial PCA",
        Reduction::Tucker => "higher-order orthogonal iteration",
    };
    match &method.size {
        Some(Size::Dims(dims)) => {
            format!("the series reduced to {} by {by}", alternatives(&used.dims, dims, describe_shape))
        }
        Some(Size::Variance(share)) => {
            format!("the series reduced by {by} to a share of {share} of each mode's variance")
        }
        Some(Size::Auto) => format!("the series reduced by {by} to sizes chosen by augmentation"),
        None => "the unreduced series".into(),
    }
}

fn in_windows(local: &Local, used: &DimsAndLags) -> String {
    let size = match &local.window {
        WindowSize::Auto => "about 21 mm (3 to 11 voxels)".into(),
        WindowSize::Millimetres(mm) => format!("{mm} mm"),
        WindowSize::Elements(sizes) => describe_shape(sizes),
    };
    let dims = local.dims.as_deref().map_or(format!("{DEFAULT_LOCAL_DIM} per mode"), describe_shape);
    let mut text = format!("overlapping unsmoothed windows of {size}, each reduced to {dims} by tensorial PCA");
    if local.lags_by_time && used.lags.is_empty() {
        text = format!("{} of {text}, at lags that were chosen by the TR", cited_name(local.separator.method));
    } else if local.separator.method.rotates() {
        text = moment_method(&local.separator, &text, used);
    }
    if local.ranking == Ranking::Kurtosis {
        return format!("{text}; at most {} distinct courses of highest and lowest kurtosis were kept", local.keep);
    }
    text += &format!("; at most {} distinct courses were kept, ranked by autocorrelation", local.keep);
    if !local.omit.contains(&Part::Refinement) {
        text += ", after refitting their filters to the voxels that followed them";
    }
    if !local.omit.contains(&Part::TemporalSmoothing) {
        text += ", and smoothed in time according to their noise";
    }
    text
}

fn spatial_ica(input: &str) -> String {
    format!(
        "spatial ICA of {input} with the log cosh contrast (Hyvärinen, 1999), maximised by Picard-O \
         (Ablin et al., 2018) from the consensus of {STARTS} random starts"
    )
}

fn recommended(omit: &[Part], input: &str) -> String {
    let mut text = spatial_ica(input);
    let parts = [
        (Part::Refinement, "; each course was averaged with that of its best 0.5% of voxels"),
        (
            Part::Sobi,
            "; slow courses from SOBI (Belouchrani et al., 1997) that ICA lacked replaced weak ones of its own",
        ),
        (Part::TemporalSmoothing, "; courses were smoothed in time according to their noise, by up to 8 s FWHM"),
    ];
    for (part, words) in parts {
        if !omit.contains(&part) {
            text += words;
        }
    }
    text
}

fn moment_method(separator: &Separator, input: &str, used: &DimsAndLags) -> String {
    let method = separator.method;
    let mut text = format!("{} of {input}", cited_name(method));
    if method.takes_lags() {
        text += &format!(", at {}", alternatives(&used.lags, &separator.lags, lags));
    }
    if method == Method::KTjade {
        text += &format!(", with k = {:?}", separator.k);
    }
    if method.takes_blocks() {
        text += &format!(", in {} blocks", separator.blocks);
    }
    if method.is_tensor() && separator.standardization == Standardization::Iterated {
        text += ", with iterated standardisation";
    }
    if separator.tgjade_form == TgjadeForm::Tensorbss {
        text += ", in the form of the R package tensorBSS";
    }
    text
}

/// The values that were `used` in words, or the `planned` one if no run has a record of it.
fn alternatives(used: &BTreeSet<&[usize]>, planned: &[usize], in_words: fn(&[usize]) -> String) -> String {
    let words: Vec<String> = used.iter().map(|value| in_words(value)).collect();
    match &words[..] {
        [] => in_words(planned),
        [only] => only.clone(),
        _ => format!("{} (depending on the run)", listed(&words, "or")),
    }
}

/// Lags count volumes.
fn lags(lags: &[usize]) -> String {
    match *lags {
        [only] => format!("lag {only}"),
        [first, _, .., last] if lags.iter().copied().eq(first..=last) => format!("lags {first} to {last}"),
        _ => format!("lags {}", listed(&lags.iter().map(usize::to_string).collect::<Vec<_>>(), "and")),
    }
}
