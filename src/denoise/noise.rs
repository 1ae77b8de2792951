//! What a regression has found to subtract from a scan.

use ndarray::{Array1, Array2, ArrayView2};
use serde::{Deserialize, Serialize};

use crate::math::linalg::{gram, vectorized};

#[derive(Serialize, Deserialize)]
pub(crate) struct Noise {
    pub(super) components: Terms,
    /// Only `denoise` filters, and it stores no result.
    #[serde(skip)]
    pub filter: Option<Filter>,
    pub amount: Amount,
}

/// How much is removed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Amount {
    /// The variance over time, averaged over all voxels.
    pub variance_before: f64,
    pub variance_after: f64,
    /// The factor by which the usual fit would have raised the variance, if it was not used for that reason.
    pub inflation_avoided: Option<f64>,
    /// The number of regressors that are removed.
    pub freedom_lost: usize,
}

impl Amount {
    pub fn share_removed(&self) -> f64 {
        if self.variance_before > 0.0 { 1.0 - self.variance_after / self.variance_before } else { 0.0 }
    }

    /// The degrees of freedom in time that so many `volumes` have left, less the mean and those `lost_earlier`.
    pub fn freedom_left(&self, volumes: usize, lost_earlier: usize) -> usize {
        volumes.saturating_sub(1 + self.freedom_lost).saturating_sub(lost_earlier)
    }
}

/// What a pass over the scan gives for the removed components.
pub(super) struct Fitted {
    /// Components x voxels: how much of each is to be subtracted.
    pub weights: Array2<f32>,
    /// Components x voxels: the product of each time course with the scan.
    pub with_courses: Array2<f32>,
    /// Each voxel's sum of squares.
    pub squares: Array1<f64>,
}

/// A sum of time courses, each with a weight per voxel.
#[derive(Serialize, Deserialize)]
pub(crate) struct Terms {
    /// Terms x `T`.
    pub courses: Array2<f64>,
    /// Terms x voxels.
    pub weights: Array2<f32>,
}

/// The fit of confounds and frequencies. It is a projection, on what goes or on what stays.
pub(crate) enum Filter {
    Removing(Terms),
    /// A voxel whose `mean` is NaN has gaps, and is left as it is.
    Keeping {
        terms: Terms,
        mean: Vec<f64>,
    },
}

impl Noise {
    /// Removes the confounds and the frequencies from the `volume` at time `t`.
    pub fn apply_filter(&self, t: usize, volume: &mut [f64]) {
        match &self.filter {
            None => {}
            Some(Filter::Removing(terms)) => terms.add_to(volume, t, -1.0),
            Some(Filter::Keeping { terms, mean }) => {
                for (value, &mean) in volume.iter_mut().zip(mean).filter(|(_, mean)| !mean.is_nan()) {
                    *value = mean;
                }
                terms.add_to(volume, t, 1.0);
            }
        }
    }

    /// Adds the components to the `volume` at time `t`, or subtracts them if the `sign` is -1.
    pub fn add_components(&self, t: usize, sign: f64, volume: &mut [f64]) {
        self.components.add_to(volume, t, sign);
    }

    /// Components x voxels. A voxel loses the sum of these weights times [`Self::courses`].
    pub fn weights(&self) -> ArrayView2<'_, f32> {
        self.components.weights.view()
    }

    /// Components x `T`.
    pub fn courses(&self) -> ArrayView2<'_, f64> {
        self.components.courses.view()
    }

    /// What the components take from one `voxel` over time.
    pub fn at_voxel(&self, voxel: usize) -> Array1<f64> {
        self.components.weights.column(voxel).mapv(f64::from).dot(&self.components.courses)
    }
}

impl Terms {
    /// By how much subtracting them lowers the scan's sum of squares, from the products of their courses with it.
    pub fn squares_removed(&self, with_courses: ArrayView2<f32>) -> f64 {
        // |y|^2 - |y - C'w|^2 = 2 w'(C y) - w'(C C')w, summed over the voxels.
        let overlap: f64 = self.weights.iter().zip(with_courses).map(|(&w, &cy)| f64::from(w) * f64::from(cy)).sum();
        2.0 * overlap - (gram(self.weights.view()) * gram(self.courses.view())).sum()
    }

    fn add_to(&self, volume: &mut [f64], t: usize, sign: f64) {
        /// So many voxels stay in the cache while all terms are added to them.
        const BLOCK: usize = 2048;
        for (first, block) in (0..).step_by(BLOCK).zip(volume.chunks_mut(BLOCK)) {
            for (weights, value) in self.weights.rows().into_iter().zip(self.courses.column(t)) {
                let (weights, value) = (&weights.to_slice().expect("contiguous rows")[first..], sign * value);
                vectorized(
                    #[inline(always)]
                    || block.iter_mut().zip(weights).for_each(|(voxel, &weight)| *voxel += f64::from(weight) * value),
                );
            }
        }
    }
}

impl Filter {
    /// The sum of squares that it leaves of a scan that has `squares`.
    pub fn squares_left(&self, squares: f64) -> f64 {
        let along = |terms: &Terms| terms.weights.iter().map(|&weight| f64::from(weight).powi(2)).sum::<f64>();
        match self {
            Self::Removing(terms) => squares - along(terms),
            Self::Keeping { terms, .. } => along(terms),
        }
    }
}
