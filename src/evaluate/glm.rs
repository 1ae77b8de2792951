//! A general linear model of each voxel: least squares, with standard errors for autoregressive noise of order one.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Zip, aview1, s};

use crate::math::linalg::{LeastSquares, add_product, product};
use crate::math::statistics::{column_squares, length_of};
use crate::preprocess::TemporalFilter;
use crate::system::Result;

/// The noise's autocorrelation is rounded to one of so many steps from 0, and its echo is followed over so many lags.
const CORRELATION_STEP: f64 = 0.01;
const CORRELATION_STEPS: usize = 96;
const LAGS: usize = 100;
/// An eigenvalue of the design below this means that some regressors are mixtures of the others.
const DEPENDENT: f64 = 1e-8;

pub(crate) struct Glm {
    /// Regressors x `T`, and the rows of the same shape whose products with a voxel are its slopes.
    design: Array2<f64>,
    estimators: Array2<f64>,
    /// The residual's degrees of freedom.
    pub freedom: usize,
    /// Censored volumes leave fewer pairs of neighbours than volumes, by this factor.
    volumes_per_pair: f64,
    /// Removing slow regressors lowers the autocorrelation of the residual by about this much.
    correlation_bias: f64,
}

/// What least squares gives for each of some voxels.
#[derive(Clone)]
pub(super) struct VoxelSums {
    /// Regressors x voxels.
    pub slopes: Array2<f32>,
    /// The residual's sum of squares, and its product with itself one volume later.
    pub squares: Array1<f64>,
    pub with_next: Array1<f64>,
}

/// The model of each of some voxels.
pub(crate) struct VoxelFits {
    /// Regressors x voxels.
    slopes: Array2<f32>,
    variances: Array1<f64>,
    correlation_steps: Vec<usize>,
}

/// A weighted sum of slopes.
pub(crate) struct Contrast {
    weights: Array1<f32>,
    /// The row whose product with a voxel is that sum.
    pub estimator: Array1<f64>,
    /// For each step of the autocorrelation, its variance in noise of unit variance.
    variances: Vec<f64>,
}

impl Glm {
    /// The `design` (regressors x `T`) and the data have been through `filter`, which zeroes the `censored` volumes.
    pub fn new(design: ArrayView2<f64>, filter: &TemporalFilter, censored: &[usize]) -> Result<Self> {
        let lengths = design.map_axis(Axis(1), |row| length_of(row).max(f64::MIN_POSITIVE)).insert_axis(Axis(1));
        let unit_design = &design / &lengths;
        let estimators =
            LeastSquares::on(unit_design.view())?.with_floor(DEPENDENT).solve(unit_design.view()) / lengths;

        let (count, freedom) = (filter.count(), filter.freedom().saturating_sub(design.nrows()).max(1));
        let volumes = count - censored.len();
        let pairs = (1..count).filter(|t| !censored.contains(t) && !censored.contains(&(t - 1))).count();
        Ok(Self {
            design: design.to_owned(),
            estimators,
            freedom,
            volumes_per_pair: volumes as f64 / pairs.max(1) as f64,
            correlation_bias: volumes.saturating_sub(freedom) as f64 / volumes as f64,
        })
    }

    /// Fits each column of `data`, which has a row per volume, and leaves the residual in its place.
    pub(super) fn regress_out(&self, data: &mut Array2<f32>) -> VoxelSums {
        let slopes = product(self.estimators.mapv(|value| value as f32).view(), data.view());
        add_product(data.view_mut(), self.design.mapv(|value| -value as f32).t(), slopes.view());
        let with_next = (&data.slice(s![1.., ..]) * &data.slice(s![..-1, ..])).sum_axis(Axis(0));
        VoxelSums { slopes, squares: column_squares(data.view()), with_next: with_next.mapv(f64::from) }
    }

    /// Fits some time courses, a row each. The slopes are regressors x courses.
    pub(super) fn slopes_and_residuals_of_rows(&self, courses: ArrayView2<f64>) -> (Array2<f64>, Array2<f64>) {
        let slopes = self.estimators.dot(&courses.t());
        let residuals = &courses - slopes.t().dot(&self.design);
        (slopes, residuals)
    }

    /// Estimates the variance and the autocorrelation of each voxel's noise.
    pub(super) fn fits_from(&self, VoxelSums { slopes, squares, with_next }: VoxelSums) -> VoxelFits {
        let steps = Zip::from(&with_next).and(&squares).map_collect(|with_next, squares| {
            let correlation = self.volumes_per_pair * with_next / squares + self.correlation_bias;
            ((correlation / CORRELATION_STEP).round() as usize).min(CORRELATION_STEPS - 1)
        });
        VoxelFits { slopes, variances: squares / self.freedom as f64, correlation_steps: steps.to_vec() }
    }

    /// Returns `None` if the design does not settle this sum, because other regressors repeat its own.
    pub fn contrast(&self, weights: &[f64]) -> Option<Contrast> {
        const TOLERANCE: f64 = 1e-3;
        let estimator = aview1(weights).dot(&self.estimators);
        if length_of((self.design.dot(&estimator) - aview1(weights)).view()) > TOLERANCE {
            return None;
        }
        let products = lagged_products(estimator.view());
        let variance_at = |step: usize| {
            let correlation = step as f64 * CORRELATION_STEP;
            let echo: f64 = (1..products.len()).map(|lag| correlation.powi(lag as i32) * products[lag]).sum();
            products[0] + 2.0 * echo
        };
        let variances = (0..CORRELATION_STEPS).map(variance_at).collect();
        Some(Contrast { weights: weights.iter().map(|&weight| weight as f32).collect(), estimator, variances })
    }
}

impl VoxelFits {
    /// The size of a `contrast` in each voxel, and its t value. That is 0 in a voxel without noise.
    pub fn sizes_and_t(&self, contrast: &Contrast) -> (Array1<f64>, Array1<f64>) {
        let sizes = contrast.weights.dot(&self.slopes).mapv(f64::from);
        let t_at = |voxel: usize| {
            let variance = self.variances[voxel] * contrast.variances[self.correlation_steps[voxel]];
            if variance > 0.0 { sizes[voxel] / variance.sqrt() } else { 0.0 }
        };
        let t = (0..sizes.len()).map(t_at).collect();
        (sizes, t)
    }
}

/// The product of a `course` with itself at each lag from 0.
fn lagged_products(course: ArrayView1<f64>) -> Vec<f64> {
    let count = course.len();
    (0..count.min(LAGS)).map(|lag| course.slice(s![lag..]).dot(&course.slice(s![..count - lag]))).collect()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn t_has_about_unit_spread_in_autocorrelated_noise_with_gaps() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let censored: Vec<usize> = (0..150).filter(|t| t % 11 == 4).collect();
        let mut filter = TemporalFilter::of_cleaning(150, Some(2.0));
        filter.censor(&censored);
        let blocks = Array2::from_shape_fn((2, 150), |(row, t)| f64::from(t / 8 % 3 == row));
        let glm = Glm::new(filter.rows(blocks.view()).view(), &filter, &censored).unwrap();
        for memory in [0.0, 0.5] {
            let mut noise = Array2::<f64>::from_shape_fn((3000, 150), |_| random.sample(StandardNormal));
            noise.accumulate_axis_inplace(Axis(1), |&before, now| *now += memory * before);
            let mut data = filter.rows(noise.view()).t().as_standard_layout().mapv(|value| value as f32);
            let (_, t) = glm.fits_from(glm.regress_out(&mut data)).sizes_and_t(&glm.contrast(&[1.0, -1.0]).unwrap());
            // Errors that ignored the autocorrelation would give a spread of 1.5.
            assert!((t.std(0.0) - 1.0).abs() < 0.15, "{} at {memory}", t.std(0.0));
        }
    }

    #[test]
    fn only_the_sum_of_two_equal_regressors_can_be_estimated() {
        let filter = TemporalFilter::centring(40);
        let twice = filter.rows(Array2::from_shape_fn((2, 40), |(_, t)| f64::from(t % 8 < 4)).view());
        let glm = Glm::new(twice.view(), &filter, &[]).unwrap();
        assert!(glm.contrast(&[1.0, -1.0]).is_none() && glm.contrast(&[1.0, 0.0]).is_none());
        assert!(glm.contrast(&[1.0, 1.0]).is_some());
    }
}
