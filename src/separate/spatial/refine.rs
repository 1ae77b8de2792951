//! Sparse refinement: a time course is replaced by the average of the voxels that follow it best.

use ndarray::{Array2, ArrayView1, ArrayView2};
use rayon::prelude::*;

/// The share of the voxels that make up a component: in a whole brain, a few cubic centimetres.
const SHARE: f64 = 0.005;
const FEWEST_VOXELS: usize = 10;

/// Voxels and their weights.
pub(super) type Support = Vec<(usize, f64)>;

/// The voxels with the largest `scores`, weighted by their lead over the best one left out.
/// A seed's sign is arbitrary, so the side with the stronger peak is taken.
pub(super) fn strongest(scores: ArrayView1<f32>) -> Support {
    let sign = if scores[crate::statistics::position_of_peak(scores)] < 0.0 { -1.0 } else { 1.0 };
    let mut sorted: Vec<f32> = scores.iter().map(|score| sign * score).collect();
    let count = ((SHARE * sorted.len() as f64) as usize).max(FEWEST_VOXELS).min(sorted.len() / 2);
    let threshold = *sorted.select_nth_unstable_by(count, |a, b| b.total_cmp(a)).1;
    let leads = scores.iter().map(|score| f64::from(sign * score - threshold)).enumerate();
    leads.filter(|(_, lead)| *lead > 0.0).collect()
}

/// The weighted sum of the voxels of each support. `data` has a row per volume.
pub(super) fn courses(data: ArrayView2<f32>, supports: &[Support]) -> Array2<f64> {
    let course = |support: &Support| -> Vec<f64> {
        data.rows()
            .into_iter()
            .map(|volume| support.iter().map(|&(voxel, weight)| weight * f64::from(volume[voxel])).sum())
            .collect()
    };
    Array2::from_shape_vec((supports.len(), data.nrows()), supports.par_iter().flat_map_iter(course).collect())
        .expect("a full matrix")
}
