//! The report's methods paragraph, made from the settings that were used.

use std::path::Path;

use serde::Serialize;

use crate::analysis::{Algorithm, Analysis, MethodOptions};
use crate::hrf::Hrf;
use crate::plan::Plan;
use crate::preprocess::{USUAL_SMOOTHING_MM, describe_volumes};
use crate::reduce::{ComponentCount, Reduction, Size};
use crate::separate::local::{Local, Ranking, USUAL_LOCAL_DIM, WindowSize};
use crate::separate::spatial::{Part, SpatialMethod, USUAL_COMPONENTS};
use crate::separate::{Method, Separator, Standardization, TgjadeForm};
use crate::settings::{AUTO, Preprocess, Signals, Simulate};
use crate::tensor::describe_shape;

/// What was done, in words that can go into a paper.
#[derive(Serialize)]
pub(super) struct Description {
    text: String,
    references: Vec<&'static str>,
}

/// How each work is cited in the text, and its entry in the list.
const REFERENCES: &[(&str, &str)] = &[
    (
        "Belouchrani et al., 1997",
        "Belouchrani A, Abed-Meraim K, Cardoso J-F, Moulines E (1997). A blind source separation technique using second-order statistics. IEEE Transactions on Signal Processing 45:434-444.",
    ),
    (
        "Cardoso, 1989",
        "Cardoso J-F (1989). Source separation using higher order moments. Proceedings of ICASSP, 2109-2112.",
    ),
    (
        "Cardoso and Souloumiac, 1993",
        "Cardoso J-F, Souloumiac A (1993). Blind beamforming for non-Gaussian signals. IEE Proceedings F 140:362-370.",
    ),
    (
        "Glover, 1999",
        "Glover GH (1999). Deconvolution of impulse response in event-related BOLD fMRI. NeuroImage 9:416-429.",
    ),
    (
        "Hyvärinen, 1999",
        "Hyvärinen A (1999). Fast and robust fixed-point algorithms for independent component analysis. IEEE Transactions on Neural Networks 10:626-634.",
    ),
    (
        "Matilainen et al., 2015",
        "Matilainen M, Nordhausen K, Oja H (2015). New independent component analysis tools for time series. Statistics & Probability Letters 105:80-87.",
    ),
    (
        "Virta and Nordhausen, 2017",
        "Virta J, Nordhausen K (2017). Blind source separation of tensor-valued time series. Signal Processing 141:204-216.",
    ),
    (
        "Welvaert et al., 2011",
        "Welvaert M, Durnez J, Moerkerke B, Verdoolaege G, Rosseel Y (2011). neuRosim: an R package for generating fMRI data. Journal of Statistical Software 44(10).",
    ),
];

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
    if plan.joint {
        let joint = "The tensor methods were also fitted to all runs jointly, with mode moments pooled and lagged \
                     products kept within runs.";
        sentences.push(joint.into());
    }
    if let Some(select) = &settings.select {
        sentences.push(format!("The {} components of highest and of lowest kurtosis were kept.", select.kurtosis));
    }
    sentences.extend(settings.signals.as_ref().map(signals));

    let text = sentences.join(" ");
    let cited = REFERENCES.iter().filter(|(citation, _)| text.contains(citation));
    Description { references: cited.map(|(_, entry)| *entry).collect(), text }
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
        Algorithm::Saved(model) => format!("a {} model that was fitted before and applied unchanged", model.method),
        Algorithm::Spatial(SpatialMethod::Ica(_)) => spatial_ica(&input),
        Algorithm::Spatial(SpatialMethod::Recommended(omit)) => recommended(omit, &input),
        Algorithm::Moments(separator) if separator.method.rotates() => moment_method(separator, &input),
        Algorithm::Moments(_) => input,
        Algorithm::Local(local) => in_windows(local),
    };
    format!("\u{201c}{}\u{201d} is {what}.", label)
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
    format!("spatial ICA of {input} by FastICA with the log cosh contrast (Hyvärinen, 1999), from five random starts")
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

fn cited_name(method: Method) -> String {
    let source = match method {
        Method::Sobi => "Belouchrani et al., 1997",
        Method::Fobi => "Cardoso, 1989",
        Method::Jade => "Cardoso and Souloumiac, 1993",
        Method::Gfobi | Method::Gjade => "Matilainen et al., 2015",
        Method::KTjade | Method::TnssSd | Method::TnssJd | Method::TnssTdJd => "as defined in the R package tensorBSS",
        _ => "Virta and Nordhausen, 2017",
    };
    let name = method.name().to_uppercase().replace("GF", "gF").replace("GJ", "gJ");
    format!("{name} ({source})")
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
