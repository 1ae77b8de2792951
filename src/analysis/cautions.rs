//! Reasons to doubt a fit that succeeded.

use super::{MethodOptions, Scores};
use crate::math::tensor::describe_shape;
use crate::preprocess::{Crop, TemporalFilter};
use crate::reduce::{ModeSpectra, Size};
use crate::separate::{Method, Traits, Unmixing};
use crate::system::{Setting, Warnings, message};

pub(crate) fn convergence_cautions(unmixing: &Unmixing) -> Warnings {
    let mut warnings = Warnings::default();
    if !unmixing.rotation_converged {
        let problem = format!("did not converge in {} sweeps, so its components are not the optimum", unmixing.sweeps);
        warnings.push(message!(
            problem,
            "; where it takes them, raise ",
            Setting::MAX_SWEEPS,
            " or keep fewer components"
        ));
    }
    if !unmixing.standardization_converged {
        warnings.push(message!(
            "iterated standardisation did not converge; it needs more volumes or smaller ",
            Setting::DIMS
        ));
    }
    if !unmixing.reduction_converged {
        warnings.push("the Tucker reduction did not converge; smaller `dims` leave it less noise to fit");
    }
    warnings
}

/// Where `dims = "auto"` stopped at an end of its range rather than at a minimum.
pub(crate) fn automatic_size_caution(method: &MethodOptions, spectra: &ModeSpectra, dims: &[usize]) -> Option<String> {
    if !method.is_tensor() || method.size != Some(Size::Auto) {
        return None;
    }
    let mut at_bound = Vec::new();
    for (mode, &dim) in dims.iter().enumerate() {
        let has_choice = spectra.modes[mode].values.len() > 1;
        if has_choice && (dim == 1 || dim == spectra.largest_order(mode)) {
            at_bound.push(mode + 1);
        }
    }
    if at_bound.is_empty() {
        return None;
    }
    Some(format!(
        "\"auto\" chose dims = {dims:?}, which is a bound of its range in modes {at_bound:?}; \
         check the criterion in the report"
    ))
}

pub(super) fn shrunk_by_mask(method: &MethodOptions, crop: &Crop, dims: &[usize]) -> Option<String> {
    match &method.size {
        Some(Size::Dims(asked)) if method.is_tensor() && asked != dims => {
            Some(format!("the mask spans only {}, so dims = {dims:?}", describe_shape(&crop.size)))
        }
        _ => None,
    }
}

/// Where a vector method has so many of the `freedom` dimensions in time that it can match anything.
pub(super) fn overfitting(method: &MethodOptions, dims: &[usize], freedom: usize) -> Option<String> {
    let safe = match method.name().as_moment_method()? {
        // SOBI looks for narrow spectra, and finds them in noise long before other methods overfit.
        Method::Sobi => freedom / 10,
        other if other.rotates() => freedom / 2,
        _ => return None,
    };
    match *dims {
        [count] if count > safe => Some(format!(
            "{count} components from {freedom} dimensions in time can build a match out of noise, so high \
             correlations and small p-values may be chance; up to {safe} is safe"
        )),
        _ => None,
    }
}

pub(super) fn drift(scores: &Scores, traits: &Traits, filter: &TemporalFilter) -> Vec<String> {
    if !traits.seeks_slow_courses || filter.removes_drift() {
        return Vec::new();
    }
    let significant = scores.matches.iter().filter(|best| best.is_significant());
    let warning =
        |signal| format!("with no high-pass, the match with `{signal}` may be drift, which p-values do not cover");
    significant.map(|best| warning(&best.signal)).collect()
}
