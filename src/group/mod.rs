//! Many runs on one grid: a model that they share, and what it says about the group.

mod joint;
mod runs;

pub(crate) use joint::{JointResult, fit_jointly};
pub(crate) use runs::GroupRuns;

/// Adds one of `runs` z-maps to their sum over the root of their number (Stouffer's method).
pub(crate) fn add_to_group_map(group_map: &mut [f32], z: &[f64], runs: usize) {
    for (sum, z) in group_map.iter_mut().zip(z) {
        *sum += (z / (runs as f64).sqrt()) as f32;
    }
}
