//! Parameter sweeps: a method with several dims or lag sets becomes one labelled method for each.

use crate::analysis::MethodName;
use crate::separate::Method;
use crate::settings::{Dims, Lags, MethodEntry, Reduce, Separate};

pub(super) fn expand(entry: MethodEntry, shared: &Separate, reduce: &Reduce) -> Vec<MethodEntry> {
    let uses_shared_dims = match entry.name {
        MethodName::Moments(method) if method.is_tensor() => true,
        MethodName::Moments(_) | MethodName::SpatialIca => entry.components.or(reduce.components).is_none(),
        MethodName::Local(_) | MethodName::Recommended | MethodName::Saved => false,
    };
    let uses_shared_lags = entry.name.separates_by().is_some_and(Method::takes_lags);
    let dims = entry.dims.as_ref().or(reduce.dims.as_ref().filter(|_| uses_shared_dims));
    let lags = entry.lags.as_ref().or(shared.lags.as_ref().filter(|_| uses_shared_lags));

    let mut variants = vec![entry.clone()];
    if let Some(Dims::Sweep(all_dims)) = dims {
        let with_dims = |dims: &Vec<usize>| MethodEntry {
            dims: Some(Dims::One(dims.clone())),
            ..relabelled(&entry, &join(dims, "x"))
        };
        variants = all_dims.iter().map(with_dims).collect();
    }
    if let Some(Lags::Sweep(all_lags)) = lags {
        for variant in std::mem::take(&mut variants) {
            for lags in all_lags {
                variants.push(MethodEntry {
                    lags: Some(Lags::One(lags.clone())),
                    ..relabelled(&variant, &lag_suffix(lags))
                });
            }
        }
    }
    variants
}

fn relabelled(entry: &MethodEntry, suffix: &str) -> MethodEntry {
    let label = entry.label.clone().unwrap_or_else(|| entry.name.to_string());
    MethodEntry { label: Some(format!("{label}_{suffix}")), ..entry.clone() }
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
