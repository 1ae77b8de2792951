//! Voxelwise regression of the data on time courses, and what its maps say.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use rayon::prelude::*;

use crate::math::linalg::{vectorized, wide_product};
use crate::math::series_expansions::ln;
use crate::math::tensor::{Centred, Regressors, VoxelMatrix, unravel};
use crate::system::Result;

/// About p < 0.001 in one tail of a normal null.
pub(crate) const Z_THRESHOLD: f32 = 3.1;

/// `z` with 0 wherever it does not pass [`Z_THRESHOLD`].
pub(crate) fn thresholded(z: &[f32]) -> Vec<f32> {
    z.iter().map(|&z| if z.abs() > Z_THRESHOLD { z } else { 0.0 }).collect()
}

/// The inner product of each course with each voxel, and each voxel's sum of squares.
pub(crate) struct CrossProducts {
    pub products: Array2<f32>,
    pub squares: Array1<f64>,
}

impl CrossProducts {
    /// `squares` are those of [`VoxelMatrix::squares`].
    pub fn of_matrix(matrix: &VoxelMatrix, squares: Array1<f64>, courses: ArrayView2<f64>) -> Self {
        Self { products: wide_product(courses, matrix.data.view()), squares }
    }

    /// Computes the products for every voxel of the grid, in one pass over the scan.
    pub fn of_stream(centred: Centred, courses: ArrayView2<f64>) -> Result<Self> {
        let ([products], squares) = centred.products(&[Regressors::everywhere(courses)])?;
        Ok(Self { products, squares })
    }

    /// The share of the data's variance along the unit-length course `row`.
    pub fn variance_explained(&self, row: usize) -> f64 {
        self.products.row(row).iter().map(|&product| f64::from(product).powi(2)).sum::<f64>() / self.squares.sum()
    }

    /// The z-score of each voxel's slope on each unit-length course, with `freedom` residual degrees of freedom.
    /// Wallace's (1959) form of the step from t to z has no trouble with far tails.
    pub fn into_z_scores(mut self, freedom: usize) -> Array2<f32> {
        let freedom = freedom as f32;
        let factor = (8.0 * freedom + 1.0) / (8.0 * freedom + 3.0);
        let inverse_squares = self.squares.mapv(|squares| if squares > 0.0 { squares.recip() } else { 0.0 }).to_vec();
        let rows: Vec<_> = self.products.rows_mut().into_iter().collect();
        rows.into_par_iter().for_each(|row| {
            let values = row.into_slice().expect("contiguous rows");
            vectorized(
                #[inline(always)]
                || {
                    for (value, &inverse) in values.iter_mut().zip(&inverse_squares) {
                        let explained = (f64::from(*value) * f64::from(*value) * inverse) as f32;
                        let logarithm = ln::<5>((1.0 - explained).max(1e-7));
                        *value = (factor * (-freedom * logarithm).sqrt()).copysign(*value);
                    }
                },
            );
        });
        self.products
    }
}

/// Whether each voxel is inside `mask` and has a face on its outside. Axes of length 1 have no faces.
pub(crate) fn edge_of(mask: &[bool], shape: &[usize]) -> Vec<bool> {
    let is_edge = |voxel: usize| {
        let mut stride = 1;
        unravel(voxel, shape).zip(shape).any(|(index, &size)| {
            let step = stride;
            stride = step * size;
            size > 1 && (index == 0 || index + 1 == size || !mask[voxel - step] || !mask[voxel + step])
        })
    };
    (0..mask.len()).map(|voxel| mask[voxel] && is_edge(voxel)).collect()
}

/// The share of the thresholded map that lies where `on_edge` holds; unknown if nothing passes the threshold.
pub(crate) fn edge_share(z: ArrayView1<f32>, on_edge: impl Fn(usize) -> bool) -> Option<f64> {
    let (mut edge, mut all) = (0.0, 0.0);
    for (voxel, z) in z.iter().enumerate().filter(|(_, z)| z.abs() > Z_THRESHOLD) {
        all += f64::from(z.abs());
        if on_edge(voxel) {
            edge += f64::from(z.abs());
        }
    }
    (all > 0.0).then(|| edge / all)
}
