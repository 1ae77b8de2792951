//! Whether a scan holds the run that some components were found in, though on another grid.

use ndarray::{ArrayView2, s};

use crate::evaluate::CrossProducts;
use crate::math::linalg::{extend_orthonormal, orthonormal_rows};
use crate::math::statistics::unit_rows;
use crate::math::tensor::Centred;
use crate::system::error::Result;

/// How many times more of a scan's variance each of the `courses` (components x `T`) explains than it does when
/// reversed in time. That is about 1 in any other run. Returns `None` if the courses are too many to tell.
pub(crate) fn prominence(courses: ArrayView2<f64>, centred: Centred) -> Result<Option<f64>> {
    let courses = unit_rows(courses.mapv(|value| if value.is_nan() { 0.0 } else { value }).view());
    let forward = orthonormal_rows(courses.view());
    let (count, mut both) = (forward.nrows(), forward.clone());
    if 2 * count >= forward.ncols() {
        return Ok(None);
    }
    extend_orthonormal(&mut both, forward.slice(s![.., ..;-1]));
    let sums = CrossProducts::of_stream(centred, both.view())?;
    // Every voxel counts alike, so that a few large vessels do not decide.
    let share_along = |row: usize| -> f64 {
        let voxels = sums.products.row(row).into_iter().zip(&sums.squares).filter(|(_, squares)| **squares > 0.0);
        voxels.map(|(&product, squares)| f64::from(product).powi(2) / squares).sum()
    };
    let mean_share = |rows: std::ops::Range<usize>| rows.clone().map(share_along).sum::<f64>() / rows.len() as f64;
    Ok(Some(mean_share(0..count) / mean_share(count..both.nrows())).filter(|ratio| !ratio.is_nan()))
}
