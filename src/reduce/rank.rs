//! How many dimensions in time a run has, and how many time courses those can tell apart.
//!
//! A scan that was band-passed or cleaned elsewhere has far fewer than its volumes suggest. Its rank in the strict
//! sense does not show that, because filters leave traces of what they remove, and rounding adds more.

use ndarray::{ArrayView2, Axis, s};

use crate::math::linalg::{Eigen, gram};
use crate::math::statistics::column_squares;
use crate::system::Result;

/// About this many voxels are enough to see the dimensions.
const SAMPLE: usize = 2000;
/// So many leading eigenvalues may be drift or motion, and do not set the level of the others.
const STRONGEST: usize = 5;
/// An eigenvalue below this share of the mean one is rounding error.
const ROUNDING: f64 = 0.02;
/// One below this share of the median of those that count is what a filter has left. In real scans that are
/// unfiltered, nearly all lie above it.
const REMAINS: f64 = 0.15;

/// `data` is centred, with a row per volume, and is known to have at most `freedom` dimensions in time.
pub(crate) fn dimensions_in_time(data: ArrayView2<f32>, freedom: usize) -> Result<usize> {
    // An odd stride does not keep to the same columns of a grid.
    let mut sample = data.slice(s![.., ..;(data.ncols() / SAMPLE) | 1]).to_owned();
    let scales =
        column_squares(sample.view()).mapv(|square| if square > 0.0 { square.sqrt().recip() as f32 } else { 0.0 });
    sample *= &scales.insert_axis(Axis(0));
    let shorter_side_first = if sample.nrows() <= sample.ncols() { sample.view() } else { sample.t() };
    let mut values = Eigen::of(gram(shorter_side_first).view())?.values.to_vec();
    values.truncate(freedom.max(1));

    let count_above = |level: f64| values.partition_point(|&value| value > level).max(1);
    let mut count = count_above_rounding(&values);
    loop {
        let fewer = count_above(REMAINS * values[count / 2]);
        if fewer >= count {
            return Ok(count);
        }
        count = fewer;
    }
}

/// How many of `values`, which are descending variances, are more than rounding error; at least 1.
pub(super) fn count_above_rounding(values: &[f64]) -> usize {
    let cap = values[STRONGEST.min(values.len() / 2)];
    let mean = values.iter().map(|value| value.min(cap)).sum::<f64>() / values.len() as f64;
    values.partition_point(|&value| value > ROUNDING * mean).max(1)
}

/// The most components to fit for runs of so many `dimensions`. Fitting them together then inflates the variance of a
/// run's maps 2.5-fold.
pub(crate) fn components_supported_by(dimensions: usize) -> usize {
    (dimensions * 3 / 5).max(1)
}

/// Whether a run of so many `dimensions` still gives maps for `count` courses. At this limit, fitting them together
/// inflates the variance of the maps fivefold.
pub(crate) fn can_tell_apart(count: usize, dimensions: usize) -> bool {
    count <= 1 || 5 * count <= 4 * dimensions
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;
    use crate::math::linalg::orthonormal_rows;

    #[test]
    fn dimensions_are_counted_beneath_strong_sources_and_above_rounding() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut normal = |size| Array2::<f64>::from_shape_fn(size, |_| random.sample(rand_distr::StandardNormal));
        for kept in [20, 45, 100] {
            let mut weights = 8.0 * normal((kept, 3000));
            weights.slice_mut(s![..4, ..300]).mapv_inplace(|weight| 30.0 * weight);
            let as_integers =
                orthonormal_rows(normal((kept, 100)).view()).t().dot(&weights).mapv(|value| value.round() as f32);
            assert_eq!(dimensions_in_time(as_integers.view(), 100).unwrap(), kept);
        }
    }
}
