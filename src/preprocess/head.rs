//! The head, by the brightness of the mean image.

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use crate::math::linalg::LeastSquares;
use crate::math::regions::voxels_of;
use crate::math::statistics::quantile;
use crate::math::tensor::{Survey, unravel};

/// The head is where the mean exceeds this share of the bright level.
const SHARE_OF_BRIGHT: f64 = 0.2;
/// A trend across the head of more than this factor is a coil's bias, which has cut the plain mask short.
const MAX_TREND: f64 = 3.0;
/// Under a bias, the head is where the mean exceeds this share of the trend...
const SHARE_OF_TREND: f64 = 0.1;
/// ...which is followed down to this share of the bright level...
const DARKEST_TREND: f64 = 1.0 / 50.0;
/// ...but not below this many times the level of the air.
const ABOVE_AIR: f64 = 3.0;

/// The head, and the plain [`head_threshold`] that it starts from. Without that, the head is the whole grid.
pub(super) fn find_head(survey: &Survey, shape: &[usize]) -> (Vec<bool>, Option<f64>) {
    let means: Vec<f64> = voxels_of(&survey.usable).into_iter().map(|voxel| survey.mean[voxel]).collect();
    let Some(threshold) = head_threshold(means.clone(), survey.mean.len()) else {
        return (vec![true; survey.mean.len()], None);
    };
    let mut inside: Vec<bool> = survey.mean.iter().map(|&mean| mean > threshold).collect();
    if let Some(trend) = Trend::fit(&survey.mean, &inside, shape).filter(|trend| trend.factor > MAX_TREND) {
        let darkest = DARKEST_TREND * threshold / SHARE_OF_BRIGHT;
        let floor = ABOVE_AIR * air_level(means);
        for (voxel, inside) in inside.iter_mut().enumerate() {
            *inside |= survey.mean[voxel] > (SHARE_OF_TREND * trend.at(voxel, shape).max(darkest)).max(floor);
        }
    }
    (inside, Some(threshold))
}

/// The head in one `volume`, for what is not worth a pass over the run. Without brightness, it is all that has data.
pub(crate) fn head_in_volume(volume: &[f64]) -> Vec<bool> {
    let with_data = volume.iter().copied().filter(|value| value.is_normal()).collect();
    let threshold = head_threshold(with_data, volume.len()).unwrap_or(f64::NEG_INFINITY);
    volume.iter().map(|&value| value.is_normal() && value > threshold).collect()
}

/// A fifth of the 98th percentile, which bright vessels do not move. `means` are of those of `voxels` that vary.
/// `None` if they lie on both sides of zero: earlier processing has removed them, and they say nothing about the head.
pub(super) fn head_threshold(mut means: Vec<f64>, voxels: usize) -> Option<f64> {
    /// This share of all voxels is enough to be a head, rather than a vessel.
    const MIN_HEAD_SHARE: f64 = 0.0005;
    /// On a small grid it takes a cube of three voxels a side.
    const MIN_HEAD_VOXELS: usize = 27;
    means.par_sort_unstable_by(f64::total_cmp);
    let mut threshold = SHARE_OF_BRIGHT * quantile(means.first().map(|_| &means)?, 0.98);
    if quantile(&means, 0.02) <= -threshold {
        return None;
    }
    let above = |threshold: f64| &means[means.partition_point(|&mean| mean <= threshold)..];
    // Where the head is a small part of the field of view, that percentile is of the air, and nearly all passes.
    if above(threshold).len() > voxels / 2 {
        let rank = ((MIN_HEAD_SHARE * voxels as f64) as usize).max(MIN_HEAD_VOXELS).min(means.len());
        let head = above(SHARE_OF_BRIGHT * means[means.len() - rank]);
        if !head.is_empty() && head.len() < voxels / 20 {
            threshold = SHARE_OF_BRIGHT * quantile(head, 0.9);
        }
    }
    Some(threshold)
}

/// The air is a large share of the voxels that are all about as dark. 0 if there is none, as after skull stripping.
fn air_level(mut means: Vec<f64>) -> f64 {
    /// Air is even: the darkest fifth of the voxels then differ by less than this factor.
    const MAX_UNEVEN: f64 = 1.5;
    means.par_sort_unstable_by(f64::total_cmp);
    let (darkest, dark) = (quantile(&means, 0.02), quantile(&means, 0.2));
    if dark < MAX_UNEVEN * darkest { dark } else { 0.0 }
}

/// The plane that fits the logarithm of the brightness inside a mask.
struct Trend {
    /// A slope per axis, then the intercept.
    coefficients: Array1<f64>,
    /// How many times brighter the trend is at its brightest voxel in the mask than at its darkest.
    factor: f64,
}

impl Trend {
    fn fit(mean: &[f64], inside: &[bool], shape: &[usize]) -> Option<Self> {
        /// A plane needs no more voxels than about this.
        const ENOUGH: usize = 5000;
        let all = voxels_of(inside);
        let voxels: Vec<usize> = all.iter().copied().step_by((all.len() / ENOUGH) | 1).collect();
        let mut design = Array2::ones((voxels.len(), shape.len() + 1));
        for (row, &voxel) in voxels.iter().enumerate() {
            for (axis, index) in unravel(voxel, shape).enumerate() {
                design[[row, axis]] = index as f64;
            }
        }
        let logarithms: Array1<f64> = voxels.iter().map(|&voxel| mean[voxel].ln()).collect();
        // A little ridge covers axes of length 1.
        let regression = LeastSquares::on(design.t()).ok()?.with_ridge(1e-6);
        let coefficients = regression.inverse_products().dot(&design.t().dot(&logarithms));
        let fitted = design.dot(&coefficients);
        let range = fitted.fold(f64::MIN, |most, &value| most.max(value))
            - fitted.fold(f64::MAX, |least, &value| least.min(value));
        Some(Self { coefficients, factor: range.exp() })
    }

    fn at(&self, voxel: usize, shape: &[usize]) -> f64 {
        let along_axes: f64 =
            unravel(voxel, shape).zip(&self.coefficients).map(|(index, slope)| index as f64 * slope).sum();
        (along_axes + self.coefficients[shape.len()]).exp()
    }
}
