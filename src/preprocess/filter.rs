//! The mean, slow drifts, confounds and censored volumes, removed in one regression so that none brings another back.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, Zip, s};

use crate::linalg::{add_product, extend_orthonormal, product};
use crate::statistics::unit_rows;

/// A voxel with less than this share of its variance left holds only rounding error.
const NOTHING_LEFT: f64 = 1e-10;

#[derive(Clone)]
pub(crate) struct TemporalFilter {
    /// Orthonormal rows that span what is removed, starting with the cosines.
    basis: Array2<f64>,
    /// How many cosine terms it removes, counting the mean.
    cosines: usize,
}

impl TemporalFilter {
    /// Removes the mean alone.
    pub fn centring(count: usize) -> Self {
        Self::new(count, None, None)
    }

    /// `cut_off` is a period in volumes; cosines at least that slow are removed. `confounds` has a row each.
    pub fn new(count: usize, cut_off: Option<f64>, confounds: Option<ArrayView2<f64>>) -> Self {
        let length = count as f64;
        let cosines = 1 + cut_off.map_or(0, |period| (2.0 * length / period + 1e-9) as usize).min(count - 1);
        let mut basis = Array2::from_shape_fn((cosines, count), |(k, t)| match k {
            0 => length.sqrt().recip(),
            _ => (2.0 / length).sqrt() * (PI * k as f64 * (t as f64 + 0.5) / length).cos(),
        });
        if let Some(confounds) = confounds {
            extend_orthonormal(&mut basis, unit_rows(confounds).view());
        }
        Self { basis, cosines }
    }

    /// Also removes all that these volumes hold, which leaves them 0.
    pub fn censor(&mut self, volumes: &[usize]) {
        let spikes =
            Array2::from_shape_fn((volumes.len(), self.basis.ncols()), |(row, t)| f64::from(t == volumes[row]));
        extend_orthonormal(&mut self.basis, spikes.view());
    }

    /// The dimensions left in time.
    pub fn freedom(&self) -> usize {
        self.basis.ncols() - self.basis.nrows()
    }

    pub fn removes_drift(&self) -> bool {
        self.cosines > 1
    }

    /// The number of volumes.
    pub fn count(&self) -> usize {
        self.basis.ncols()
    }

    /// How many cosine terms it removes, counting the mean.
    pub(super) fn cosines(&self) -> usize {
        self.cosines
    }

    /// Orthonormal rows that span the rest of what it removes.
    pub(super) fn beyond_cosines(&self) -> ArrayView2<'_, f64> {
        self.basis.slice(s![self.cosines.., ..])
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
            courses *= &Zip::from(&left).and(&removed).map_collect(scale);
        }
    }

    pub fn course(&self, mut course: Array1<f64>) -> Array1<f64> {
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
