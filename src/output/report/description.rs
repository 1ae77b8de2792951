//! The report's methods paragraph, made from the settings that were used.

use std::path::Path;

use serde::Serialize;

use super::references::{cited_in, cited_name};
use crate::analysis::{Algorithm, Analysis, MethodOptions};
use crate::group::GroupFacts;
use crate::math::hrf::Hrf;
use crate::math::tensor::describe_shape;
use crate::plan::Plan;
use crate::preprocess::{USUAL_SMOOTHING_MM, describe_volumes};
use crate::reduce::{ComponentCount, Reduction, Size};
use crate::separate::local::{Local, Ranking, USUAL_LOCAL_DIM, WindowSize};
use crate::separate::spatial::{
    Part, STARTS, STARTS_IN_SHORT_RUNS, SpatialMethod, USUAL_COMPONENTS, VOLUMES_PER_COMPONENT,
};
use crate::separate::{Method, Separator, Standardization, TgjadeForm};
use crate::settings::{AUTO, Preprocess, Signals, Simulate};

/// What was done, in words that can go into a paper.
#[derive(Serialize)]
pub(super) struct Description {
    text: String,
    references: Vec<&'static str>,
}

/// With the analysis and the preprocessing of one `run`, it has the values that were chosen for that run.
pub(super) fn describe(plan: &Plan, run: Option<(&Analysis, &Preprocess)>) -> Description {
    let analysis = run.map(|(analysis, _)| analysis);
    let (settings, version) = (&plan.settings, env!("CARGO_PKG_VERSION"));
    let mut sentences = vec![format!("The data were analysed with voxsep {version} (seed {}).", plan.seed())];
    if let Some(simulate) = &settings.simulate {
        sentences.extend(simulation(simulate).map(String::from));
    }
    let planned = settings.preprocess.clone().unwrap_or_default();
    sentences.push(preprocessing(run.map_or(&planned, |(_, own)| own), analysis));
    for (index, planned) in plan.methods.iter().enumerate() {
        let options = analysis.map_or(&planned.options, |analysis| &analysis.options.methods[index]);
        sentences.push(method(&planned.label, options));
    }
    if let Some(select) = &settings.select {
        sentences.push(format!("The {} components of highest and of lowest kurtosis were kept.", select.kurtosis));
    }
    sentences.extend(settings.signals.as_ref().map(signals));

    let text = sentences.join(" ");
    Description { references: cited_in(&text), text }
}

/// As [`describe`], and then what was done with the group.
pub(super) fn describe_group(plan: &Plan, facts: &GroupFacts) -> Description {
    let joint_methods = || plan.methods.iter().filter(|method| method.can_fit_jointly());
    let mut sentences = vec![describe(plan, None).text];
    if !facts.left_out.is_empty() {
        let count = facts.left_out.len();
        let all = count + facts.runs.members.len();
        sentences.push(format!(
            "Of {all} runs, {count} had too little data or could not be analysed, and took no part in the group."
        ));
    }
    for method in joint_methods().filter(|method| matches!(method.options.algorithm, Algorithm::Spatial(_))) {
        let count = facts.components.iter().filter(|own| own.method == method.label).count();
        sentences.push(format!(
            "For the group, \u{201c}{}\u{201d} was fitted to {count} principal components of all runs end to end, over the \
             voxels that they share and without refinement, and each run's courses and maps were found by dual regression \
             (Beckmann et al., 2009).",
            method.label
        ));
    }
    if joint_methods().any(|method| method.options.is_tensor()) {
        sentences.push(
            "The tensor methods were also fitted to all runs jointly, with mode moments pooled and lagged products kept \
             within runs."
                .into(),
        );
    }
    if let Some(units) = facts.units {
        sentences.push(format!(
            "Run maps are in {}, and were averaged over each participant's runs of one task.",
            units.in_words()
        ));
    }
    if !facts.signals.is_empty() {
        sentences.push(
            "Across participants, the largest mean correlation of any component with a signal was tested for each task \
             by flipping the signs of participants."
                .into(),
        );
    }
    if facts.signals.iter().any(|signal| signal.p_design.is_some()) {
        sentences.push(
            "Where participants shared a design, their mean course was also tested as that of a single run, and the \
             larger p-value is given."
                .into(),
        );
    }
    let text = sentences.join(" ");
    Description { references: cited_in(&text), text }
}

fn simulation(settings: &Simulate) -> Option<&'static str> {
    if settings.scenes.is_some() {
        Some(
            "Scans were simulated with the noise model of neuRosim (Welvaert et al., 2011), and components were \
             correlated with the regions' signals.",
        )
    } else if settings.series.is_some() {
        Some(
            "Latent 3 x 2 x 2 series were simulated and mixed in every mode, and separation was scored by the \
             minimum distance index.",
        )
    } else {
        None
    }
}

fn preprocessing(settings: &Preprocess, analysis: Option<&Analysis>) -> String {
    let mut steps = Vec::new();
    if let Some(count @ 1..) = settings.skip_volumes {
        steps.push(format!("shortened by their first {count} volumes"));
    }
    match analysis {
        Some(Analysis { scan, options, .. }) if !scan.censored.is_empty() => {
            steps.push(format!("censored at {}", describe_volumes(&scan.censored, options.skipped_volumes)));
        }
        None if settings.censors() => steps.push("censored at grossly outlying volumes".into()),
        _ => {}
    }
    steps.push("centred in time".into());
    if let Some(width) = settings.smoothing_width() {
        let chosen = analysis.and_then(|analysis| analysis.scan.smoothing_mm);
        steps.push(match width.millimetres().or(chosen) {
            Some(mm) => format!("smoothed with a Gaussian of {mm} mm FWHM"),
            None => format!("smoothed with a Gaussian of {USUAL_SMOOTHING_MM} mm FWHM (less for small heads)"),
        });
    }
    match &settings.mask {
        Some(mask) if mask == Path::new(AUTO) => steps.push("masked by the brightness of the mean image".into()),
        Some(_) => steps.push("restricted to a given mask".into()),
        None => {}
    }
    if let Some(period) = settings.high_pass_period() {
        steps.push(format!("high-pass filtered by regression on cosines (cut-off {period} s)"));
    }
    if settings.confounds.is_some() {
        steps.push(match &settings.confound_columns {
            Some(columns) => format!("cleared of the confounds {} by regression", columns.0.join(", ")),
            None => "cleared of confounds by regression".into(),
        });
    }
    if analysis.is_none() && settings.fall_back == Some(true) {
        steps.push("as far as each had its own mask and confounds".into());
    }
    if settings.standardizes() {
        steps.push("scaled to unit variance per voxel".into());
    }
    format!("Runs were {}.", steps.join(", "))
}

fn method(label: &str, options: &MethodOptions) -> String {
    let input = reduction(options);
    let what = match &options.algorithm {
        Algorithm::Saved(_) if options.uses_dual_regression() => {
            "dual regression (Beckmann et al., 2009) on given maps".into()
        }
        Algorithm::Saved(model) => format!("a {} model that was fitted before and applied unchanged", model.method),
        Algorithm::Spatial(SpatialMethod::Ica(_)) => spatial_ica(&input),
        Algorithm::Spatial(SpatialMethod::Recommended(omit)) => recommended(omit, &input),
        Algorithm::Moments(separator) if separator.method.rotates() => moment_method(separator, &input),
        Algorithm::Moments(_) => input,
        Algorithm::Local(local) => in_windows(local),
    };
    format!("\u{201c}{label}\u{201d} is {what}.")
}

/// What a method works on.
fn reduction(method: &MethodOptions) -> String {
    match (method.components, &method.algorithm, &method.size) {
        (Some(ComponentCount::Exactly(count)), ..) => return format!("{count} principal components"),
        (Some(ComponentCount::AtMost(count)), ..) => return format!("at most {count} principal components"),
        (Some(ComponentCount::Estimated), ..) => return "the principal components above the bulk of the noise".into(),
        (None, Algorithm::Spatial(_), None) => return format!("at most {USUAL_COMPONENTS} principal components"),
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
        Some(Size::Dims(dims)) => format!("the series reduced to {} by {by}", describe_shape(dims)),
        Some(Size::Variance(share)) => {
            format!("the series reduced by {by} to a share of {share} of each mode's variance")
        }
        Some(Size::Auto) => format!("the series reduced by {by} to sizes chosen by augmentation"),
        None => "the unreduced series".into(),
    }
}

fn in_windows(local: &Local) -> String {
    let size = match &local.window {
        WindowSize::Auto => "about 21 mm (3 to 11 voxels)".into(),
        WindowSize::Millimetres(mm) => format!("{mm} mm"),
        WindowSize::Elements(sizes) => describe_shape(sizes),
    };
    let dims = local.dims.as_deref().map_or(format!("{USUAL_LOCAL_DIM} per mode"), describe_shape);
    let mut text = format!("overlapping unsmoothed windows of {size}, each reduced to {dims} by tensorial PCA");
    if local.lags_by_time {
        text = format!("{} of {text}, at lags up to 4 s", cited_name(local.separator.method));
    } else if local.separator.method.rotates() {
        text = moment_method(&local.separator, &text);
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
        "spatial ICA of {input} by FastICA with the log cosh contrast (Hyvärinen, 1999), from {STARTS} random \
         starts ({STARTS_IN_SHORT_RUNS} with fewer than {VOLUMES_PER_COMPONENT} volumes per component)"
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

fn moment_method(separator: &Separator, input: &str) -> String {
    let method = separator.method;
    let mut text = format!("{} of {input}", cited_name(method));
    if method.takes_lags() {
        text += &format!(", at lags {}", lags(&separator.lags));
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

fn lags(lags: &[usize]) -> String {
    match *lags {
        [first, _, .., last] if lags.iter().copied().eq(first..=last) => format!("{first} to {last}"),
        _ => format!("{lags:?}"),
    }
}

fn signals(settings: &Signals) -> String {
    let signals = match settings.hrf {
        None => "the given signals",
        Some(Hrf::Spm) => "the events convolved with SPM's canonical HRF",
        Some(Hrf::Glover | Hrf::DoubleGamma) => "the events convolved with a double-gamma HRF (Glover, 1999)",
        Some(Hrf::Gamma) => "the events convolved with a gamma HRF",
        Some(Hrf::None) => "the unconvolved events",
    };
    let delay = match (settings.delay_search, settings.delay.filter(|&delay| delay != 0.0)) {
        (Some([first, last]), _) => format!(", at the best delay from {first} to {last} s"),
        (_, Some(delay)) => format!(", delayed by {delay} s"),
        _ => String::new(),
    };
    format!(
        "Components were found blind, then correlated with {signals}, filtered like the data{delay}. The p-value of each best match \
         treats the components as unrelated stationary series with their own smoothed spectra, and covers all components and delays."
    )
}
