//! Whether a scan holds the run that some components were found in, though on another grid.

use ndarray::{ArrayView2, s};

use crate::evaluate::CrossProducts;
use crate::math::linalg::{extend_orthonormal, orthonormal_rows};
use crate::math::statistics::unit_rows;
use crate::math::tensor::Centred;
use crate::preprocess::smoothed;
use crate::system::Result;

/// Smoothing by this width lifts the components out of the voxels' own noise.
const SMOOTHING_VOXELS: f64 = 3.0;

/// How many times more of a scan's variance each of the `courses` (components x `T`) explains than it does when
/// reversed in time. That is about 1 in any other run. Returns `None` if the courses are too many to tell.
pub(crate) fn prominence(courses: ArrayView2<f64>, centred: Centred, shape: [usize; 3]) -> Result<Option<f64>> {
    let courses = unit_rows(courses.mapv(|value| if value.is_nan() { 0.0 } else { value }).view());
    let forward = orthonormal_rows(courses.view());
    let (count, mut both) = (forward.nrows(), forward.clone());
    if 2 * count >= forward.ncols() {
        return Ok(None);
    }
    extend_orthonormal(&mut both, forward.slice(s![.., ..;-1]));
    let sums = CrossProducts::of_stream(centred, both.view())?;
    // Every voxel counts alike, so that a few large vessels do not decide.
    let scales = sums.squares.mapv(|squares| if squares > 0.0 { squares.sqrt().recip() as f32 } else { 0.0 });
    let share_along = |row: usize| -> f64 {
        let correlations = (&sums.products.row(row) * &scales).to_vec();
        smoothed(&correlations, shape, [1.0; 3], SMOOTHING_VOXELS).into_iter().map(|r| f64::from(r).powi(2)).sum()
    };
    let mean_share = |rows: std::ops::Range<usize>| rows.clone().map(share_along).sum::<f64>() / rows.len() as f64;
    Ok(Some(mean_share(0..count) / mean_share(count..both.nrows())).filter(|ratio| !ratio.is_nan()))
}
