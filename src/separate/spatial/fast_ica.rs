//! Symmetric FastICA with the log cosh contrast (Hyvärinen, 1999), with voxels as the samples.

use ndarray::{Array1, Array2, ArrayView2, Axis};
use rayon::prelude::*;

use crate::math::linalg::{Eigen, Stopping, product, vectorized};
use crate::system::error::Result;

/// Full steps can cycle among nearly Gaussian directions. After this many, half steps settle them.
const FULL_STEPS: usize = 30;
/// Voxels per task. It is fixed, so that rounding does not depend on the thread count.
const BLOCK: usize = 2048;

pub(super) struct Search {
    /// Orthogonal, with a row per source.
    pub rotation: Array2<f64>,
    pub sweeps: usize,
    pub converged: bool,
}

/// Turns `start` (`d` x `d`) until the rows of `rotation` times `white` (`d` x voxels) are as far from
/// normal as they get. It ends when 1 - |cosine| between every old and new row is below the tolerance.
pub(super) fn search(white: ArrayView2<f32>, start: Array2<f64>, stopping: Stopping) -> Result<Search> {
    let mut rotation = nearest_orthogonal(start)?;
    let (mut sweeps, mut converged) = (0, rotation.nrows() < 2);
    while !converged && sweeps < stopping.max_sweeps {
        crate::system::interrupt::check()?;
        let next = nearest_orthogonal(step(&rotation, white))?;
        let cosines = (&next * &rotation).sum_axis(Axis(1)).insert_axis(Axis(1));
        converged = cosines.iter().all(|cosine| 1.0 - cosine.abs() < stopping.tolerance);
        rotation = if sweeps < FULL_STEPS { next } else { nearest_orthogonal(next * cosines.signum() + &rotation)? };
        sweeps += 1;
    }
    Ok(Search { rotation, sweeps, converged })
}

/// E[g(w'z) z] - E[g'(w'z)] w for each row w, up to a common factor, where g is tanh.
fn step(rotation: &Array2<f64>, white: ArrayView2<f32>) -> Array2<f64> {
    let single = rotation.mapv(|value| value as f32);
    let of_block = |block: ArrayView2<f32>| {
        let mut g = product(single.view(), block);
        let values = g.as_slice_mut().expect("a new matrix");
        vectorized(
            #[inline(always)]
            || values.iter_mut().for_each(|y| *y = tanh(*y)),
        );
        let slopes: Array1<f32> = g.rows().into_iter().map(|g| g.len() as f32 - g.dot(&g)).collect();
        product(g.view(), block.t()) - &single * &slopes.insert_axis(Axis(1))
    };
    let blocks: Vec<_> = white.axis_chunks_iter(Axis(1), BLOCK).collect();
    let parts: Vec<Array2<f32>> = blocks.into_par_iter().map(of_block).collect();
    let mut sum = Array2::zeros(rotation.dim());
    for part in parts {
        sum += &part.mapv(f64::from);
    }
    sum
}

/// Lambert's continued fraction to seven terms, which is within 1e-4 and, unlike the library's, runs in SIMD.
#[inline(always)]
fn tanh(y: f32) -> f32 {
    const REACHES_ONE: f32 = 4.97;
    let y = y.clamp(-REACHES_ONE, REACHES_ONE);
    let square = y * y;
    let numerator = 135_135.0 + square * (17_325.0 + square * (378.0 + square));
    let denominator = 135_135.0 + square * (62_370.0 + square * (3150.0 + square * 28.0));
    y * numerator / denominator
}

/// (W W')^(-1/2) W
fn nearest_orthogonal(matrix: Array2<f64>) -> Result<Array2<f64>> {
    let mut squares = Eigen::of(product(matrix.view(), matrix.t()).view())?;
    let floor = squares.values[0] * 1e-14;
    squares.values.mapv_inplace(|value| value.max(floor));
    Ok(product(squares.power(-0.5).view(), matrix.view()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn tanh_is_close_to_the_librarys() {
        for y in (-900..=900).map(|step| step as f32 / 100.0) {
            assert!((super::tanh(y) - y.tanh()).abs() < 1.1e-4, "{y}");
        }
    }
}
