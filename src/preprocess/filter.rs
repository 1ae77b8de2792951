//! The mean, slow drifts and confounds, removed in one regression so that none brings another back.

use std::f64::consts::PI;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, concatenate};

use crate::linalg::{add_product, orthonormal_rows, product};
use crate::statistics::unit_rows;

/// A voxel with less than this share of its variance left holds only rounding error.
const NOTHING_LEFT: f64 = 1e-10;

pub(crate) struct TemporalFilter {
    /// Orthonormal rows that span what is removed.
    basis: Array2<f64>,
    /// How many cosine terms it removes, counting the mean.
    pub cosines: usize,
}

impl TemporalFilter {
    /// Removes the mean alone.
    pub fn centring(count: usize) -> Self {
        Self::new(count, None, None)
    }

    /// `cut_off` is a period in volumes; cosines at least that slow are removed. `confounds` has a row each.
    pub fn new(count: usize, cut_off: Option<f64>, confounds: Option<ArrayView2<f64>>) -> Self {
        let cosines = cut_off.map_or(0, |period| (2.0 * count as f64 / period + 1e-9) as usize).min(count - 1);
        let mut regressors = Array2::from_shape_fn((cosines + 1, count), |(k, t)| {
            (PI * k as f64 * (t as f64 + 0.5) / count as f64).cos()
        });
        if let Some(confounds) = confounds {
            regressors = concatenate![Axis(0), regressors, unit_rows(confounds)];
        }
        Self { basis: orthonormal_rows(regressors.view()), cosines: cosines + 1 }
    }

    /// The dimensions left in time.
    pub fn freedom(&self) -> usize {
        self.basis.ncols() - self.basis.nrows()
    }

    pub fn removes_drift(&self) -> bool {
        self.cosines > 1
    }

    /// Filters each column of `courses`, and scales it to unit variance if asked.
    pub fn apply(&self, mut courses: ArrayViewMut2<f64>, standardize: bool) {
        let count = courses.nrows() as f64;
        let weights = -product(self.basis.view(), courses.view());
        add_product(courses.view_mut(), self.basis.t(), weights.view());
        if standardize {
            let (left, removed) = (courses.pow2().sum_axis(Axis(0)), weights.pow2().sum_axis(Axis(0)));
            let scale = |&left: &f64, &removed: &f64| {
                if left > NOTHING_LEFT * removed { ((count - 1.0) / left).sqrt() } else { 0.0 }
            };
            courses *= &ndarray::Zip::from(&left).and(&removed).map_collect(scale);
        }
    }

    pub fn course(&self, mut course: ndarray::Array1<f64>) -> ndarray::Array1<f64> {
        self.apply(course.view_mut().insert_axis(Axis(1)), false);
        course
    }

    /// The filtered rows.
    pub fn rows(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let mut filtered = rows.to_owned();
        self.apply(filtered.view_mut().reversed_axes(), false);
        filtered
    }
}
