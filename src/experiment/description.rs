//! The report's methods paragraph, made from the settings that were used.

use std::path::Path;

use super::methods::{Algorithm, MethodPlan};
use super::plan::Plan;
use super::settings::{AUTO, Preprocess, Signals};
use crate::hrf::Hrf;
use crate::reduce::{Reduction, Size};
use crate::report::page::Description;
use crate::separate::spatial::Part;
use crate::separate::{Method, Standardization, TgjadeForm};
use crate::tensor::describe_shape;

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

pub(super) fn describe(plan: &Plan) -> Description {
    let settings = &plan.settings;
    let mut sentences =
        vec![format!("The data were analysed with voxsep {} (seed {}).", env!("CARGO_PKG_VERSION"), plan.seed())];
    if let Some(simulate) = &settings.simulate {
        sentences.extend(simulate.scenes.as_ref().map(|_| "Scans were simulated with the noise model of neuRosim (Welvaert et al., 2011), and components were correlated with the regions' signals.".into()));
        sentences.extend(simulate.series.as_ref().map(|_| "Latent 3 x 2 x 2 series were simulated and mixed in every mode, and separation was scored by the minimum distance index.".into()));
    }
    sentences.push(preprocessing(&settings.preprocess.clone().unwrap_or_default()));
    sentences.extend(plan.methods.iter().map(method));
    sentences.extend(plan.joint.then(|| "The tensor methods were also fitted to all runs jointly, with mode moments pooled and lagged products kept within runs.".into()));
    sentences.extend(
        settings
            .select
            .iter()
            .map(|select| format!("The {} components of highest and of lowest kurtosis were kept.", select.kurtosis)),
    );
    sentences.extend(settings.signals.as_ref().map(signals));
    let text = sentences.join(" ");
    Description {
        references: REFERENCES.iter().filter(|(cited, _)| text.contains(cited)).map(|(_, entry)| *entry).collect(),
        text,
    }
}

fn preprocessing(settings: &Preprocess) -> String {
    let positive = |value: Option<f64>| value.filter(|&value| value > 0.0);
    let confounds = || {
        settings
            .confound_columns
            .as_ref()
            .map_or("confounds".into(), |columns| format!("the confounds {}", columns.0.join(", ")))
    };
    let steps = [
        settings
            .skip_volumes
            .filter(|&count| count > 0)
            .map(|count| format!("shortened by their first {count} volumes")),
        Some("centred in time".into()),
        positive(settings.smoothing).map(|width| format!("smoothed with a Gaussian of {width} mm FWHM")),
        settings.mask.as_ref().map(|mask| {
            if mask == Path::new(AUTO) {
                "masked at 20% of the 98th percentile of the mean image"
            } else {
                "restricted to a given mask"
            }
            .into()
        }),
        positive(settings.high_pass)
            .map(|period| format!("high-pass filtered by regression on cosines (cut-off {period} s)")),
        settings.confounds.as_ref().map(|_| format!("cleared of {} by regression", confounds())),
        (settings.standardize == Some(true)).then(|| "scaled to unit variance per voxel".into()),
    ];
    format!("Runs were {}.", steps.into_iter().flatten().collect::<Vec<_>>().join(", "))
}

fn method(plan: &MethodPlan) -> String {
    let input = match (&plan.size, plan.components) {
        (_, Some(count)) => format!("{count} principal components"),
        _ if plan.uses_pca() => "the leading principal components".into(),
        (Some(Size::Dims(dims)), _) => format!("the series reduced to {} by tensorial PCA", describe_shape(dims)),
        (Some(Size::Variance(share)), _) => {
            format!("the series reduced by tensorial PCA to a share of {share} of each mode's variance")
        }
        (Some(Size::Auto), _) => "the series reduced by tensorial PCA to sizes chosen by augmentation".into(),
        (None, _) => "the unreduced series".into(),
    };
    let input = if plan.reduction == Reduction::Tucker {
        input.replace("tensorial PCA", "higher-order orthogonal iteration")
    } else {
        input
    };
    let what = match &plan.algorithm {
        Algorithm::Saved(model) => {
            format!("a {} model that was fitted before and applied unchanged", model.file.method)
        }
        Algorithm::SpatialIca(_) => {
            format!("spatial ICA of {input} by FastICA with the log cosh contrast (Hyvärinen, 1999)")
        }
        Algorithm::Recommended(omit) => {
            let unless = |part, text| if omit.contains(&part) { "" } else { text };
            format!(
                "at most 30 distinct components from spatial ICA (Hyvärinen, 1999){}{}{}",
                unless(Part::Sobi, " and SOBI (Belouchrani et al., 1997)"),
                unless(Part::Refinement, ", refined on their best 0.5% of voxels"),
                unless(Part::TemporalSmoothing, ", smoothed in time by up to 4 s FWHM"),
            )
        }
        Algorithm::Moments(separator) if !separator.method.rotates() => input,
        Algorithm::Moments(separator) => {
            let source = match separator.method {
                Method::Sobi => "Belouchrani et al., 1997",
                Method::Fobi => "Cardoso, 1989",
                Method::Jade => "Cardoso and Souloumiac, 1993",
                Method::Gfobi | Method::Gjade => "Matilainen et al., 2015",
                Method::KTjade | Method::TnssSd | Method::TnssJd | Method::TnssTdJd => {
                    "as defined in the R package tensorBSS"
                }
                _ => "Virta and Nordhausen, 2017",
            };
            let lags = match &separator.lags[..] {
                _ if !separator.method.takes_lags() => String::new(),
                [first, _, .., last] if separator.lags.iter().copied().eq(*first..=*last) => {
                    format!(", at lags {first} to {last}")
                }
                lags => format!(", at lags {lags:?}"),
            };
            let iterated = if plan.is_tensor() && separator.standardization == Standardization::Iterated {
                ", with iterated standardisation"
            } else {
                ""
            };
            let form = if separator.tgjade_form == TgjadeForm::Tensorbss {
                ", in the form of the R package tensorBSS"
            } else {
                ""
            };
            let extra = match separator.method {
                Method::KTjade => format!(", with k = {:?}", separator.k),
                method if method.takes_blocks() => format!(", in {} blocks", separator.blocks),
                _ => String::new(),
            };
            format!(
                "{} ({source}) of {input}{lags}{extra}{iterated}{form}",
                plan.name.to_uppercase().replace("GF", "gF").replace("GJ", "gJ")
            )
        }
    };
    format!("\u{201c}{}\u{201d} is {what}.", plan.label)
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
