//! Choosing each mode's size by augmentation (Radojičić, Lietzén, Nordhausen and Virta).
//!
//! Rows of pure noise are appended to a mode. Eigenvectors that hold signal put almost no weight on
//! them. The covariance of those rows with the data has a known distribution given the mode's
//! eigenvalues, so it is drawn directly and no repeat reads the scan.

use ndarray::{Array1, Array2, ArrayView1, s};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus as Random};
use rand_distr::StandardNormal;

use super::ModeSpectra;
use crate::linalg::{Eigen, product};

const NOISE_ROWS: usize = 10;
const REPEATS: usize = 30;
/// Beyond this, separation is slow and short series cannot support it.
const LARGEST_ORDER: usize = 16;
/// Smaller eigenvalues belong to empty slices, or to rounding.
const EMPTY: f64 = 1e-7;
/// White noise has eigenvalues whose median and lower quartile differ by this many sqrt(p / n).
const QUARTILE_GAP: f64 = 0.81;

/// The size at which a criterion of [`ModeSpectra::order_criteria`] is lowest.
pub(super) fn best(criterion: ArrayView1<f64>) -> usize {
    1 + (0..criterion.len()).fold(0, |best, order| if criterion[order] < criterion[best] { order } else { best })
}

impl ModeSpectra {
    pub fn largest_order(&self, mode: usize) -> usize {
        self.modes[mode].rank(EMPTY).clamp(1, LARGEST_ORDER)
    }

    /// Per mode, for the sizes from 1: the weight on the noise rows so far, plus the normalised scree value.
    pub fn order_criteria(&self, seed: u64) -> Vec<Array1<f64>> {
        let occupied = |mode: &Eigen| mode.values.slice(s![..mode.rank(EMPTY).max(1)]).to_owned();
        // Mode covariances are per element, so the noise has the same level in each.
        let mut pooled: Vec<f64> = self
            .modes
            .iter()
            .filter(|mode| mode.values.len() > 1 || self.modes.len() == 1)
            .flat_map(occupied)
            .collect();
        pooled.sort_by(f64::total_cmp);
        let [quartile, noise] =
            [4, 2].map(|part| pooled.get(pooled.len().saturating_sub(1) / part).copied().unwrap_or(1.0));
        let elements: f64 = self.modes.iter().map(|mode| mode.values.len() as f64).product();
        let mut random = Random::seed_from_u64(seed);
        let criterion = |(index, mode): (usize, &Eigen)| {
            let (values, size) = (occupied(mode), mode.values.len() as f64);
            // Smooth noise spreads the eigenvalues as a smaller sample of white noise would. Counting
            // every voxel as a sample would call half of each mode of a real scan signal.
            let effective = size * (QUARTILE_GAP * noise / (noise - quartile)).powi(2);
            let samples = effective.min(self.length as f64 * elements / size);
            let weights = (0..REPEATS).fold(Array1::<f64>::zeros(values.len()), |sum, _| {
                sum + noise_weights(&values / noise, samples, &mut random)
            });
            let excess = |k: usize| values.get(k).map_or(0.0, |value| (value - noise).max(0.0));
            let at = |order: usize| {
                weights.slice(s![..order]).sum() / REPEATS as f64
                    + excess(order) / (0..=order).map(excess).sum::<f64>().max(f64::MIN_POSITIVE)
            };
            (1..=self.largest_order(index)).map(at).collect()
        };
        self.modes.iter().enumerate().map(criterion).collect()
    }
}

/// The squared weight of each leading eigenvector on rows of unit noise, appended to data with these eigenvalues.
fn noise_weights(values: Array1<f64>, samples: f64, random: &mut Random) -> Array1<f64> {
    let size = values.len();
    let mut normal =
        |rows| Array2::from_shape_fn((rows, NOISE_ROWS), |_| random.sample::<f64, _>(StandardNormal) / samples.sqrt());
    // The noise splits into its part within the span of the data, and a Wishart remainder taken as normal.
    let (within, wobble, rest) = (normal(size), normal(NOISE_ROWS), (1.0 - size as f64 / samples).max(0.0));
    let cross = &within * &values.sqrt().insert_axis(ndarray::Axis(1));
    let corner = product(within.t(), within.view())
        + Array2::<f64>::eye(NOISE_ROWS) * rest
        + (&wobble + &wobble.t()) * (rest / 2.0).sqrt();
    let entry = |(i, j): (usize, usize)| match (i.min(j), i.max(j)) {
        (i, j) if j < size => f64::from(i == j) * values[i],
        (i, j) if i < size => cross[[i, j - size]],
        (i, j) => corner[[i - size, j - size]],
    };
    let augmented = Eigen::of(Array2::from_shape_fn((size + NOISE_ROWS, size + NOISE_ROWS), entry).view());
    augmented.map_or_else(
        |_| Array1::ones(size),
        |eigen| eigen.vectors.slice(s![..size, size..]).pow2().sum_axis(ndarray::Axis(1)),
    )
}
