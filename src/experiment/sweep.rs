//! Parameter sweeps: a method with several dims or lag sets becomes one labelled method for each.

use super::methods::SPATIAL_ICA;
use super::settings::{Dims, Lags, MethodEntry, Reduce, Separate};
use crate::separate::Method;

pub(super) fn expand(entry: MethodEntry, shared: &Separate, reduce: &Reduce) -> Vec<MethodEntry> {
    let method = entry.name.parse::<Method>().ok();
    let is_vector = method.map_or(entry.name == SPATIAL_ICA, |method| !method.is_tensor());
    let uses_dims =
        method.is_some_and(Method::is_tensor) || (is_vector && entry.components.or(reduce.components).is_none());
    let dims = entry.dims.as_ref().or(reduce.dims.as_ref().filter(|_| uses_dims));
    let lags = entry.lags.as_ref().or(shared.lags.as_ref().filter(|_| method.is_some_and(Method::takes_lags)));

    let mut variants = vec![entry.clone()];
    let mut vary = |values: &[Vec<usize>], suffix: fn(&[usize]) -> String, set: fn(&mut MethodEntry, Vec<usize>)| {
        let with = |variant: &MethodEntry, value: &Vec<usize>| {
            let label = format!("{}_{}", variant.label.as_ref().unwrap_or(&variant.name), suffix(value));
            let mut variant = MethodEntry { label: Some(label), ..variant.clone() };
            set(&mut variant, value.clone());
            variant
        };
        variants = variants.iter().flat_map(|variant| values.iter().map(|value| with(variant, value))).collect();
    };
    if let Some(Dims::Sweep(values)) = dims {
        vary(values, |dims| join(dims, "x"), |entry, dims| entry.dims = Some(Dims::One(dims)));
    }
    if let Some(Lags::Sweep(values)) = lags {
        vary(values, lag_suffix, |entry, lags| entry.lags = Some(Lags::One(lags)));
    }
    variants
}

fn lag_suffix(lags: &[usize]) -> String {
    match lags {
        [first, .., last] if lags.iter().copied().eq(*first..=*last) => format!("lags{first}to{last}"),
        _ => format!("lags{}", join(lags, "-")),
    }
}

fn join(values: &[usize], separator: &str) -> String {
    values.iter().map(usize::to_string).collect::<Vec<_>>().join(separator)
}
