//! Choosing each mode's size by augmentation (Radojičić, Lietzén, Nordhausen and Virta).
//!
//! Rows of pure noise are appended to a mode. Eigenvectors that hold signal put almost no weight on
//! them. The covariance of those rows with the data has a known distribution given the mode's
//! eigenvalues, so it is drawn directly and no repeat reads the scan.

use ndarray::{Array1, Array2, ArrayView1, s};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus as Random};
use rand_distr::StandardNormal;

use crate::math::linalg::{Eigen, product};

const NOISE_ROWS: usize = 10;
const REPEATS: usize = 30;
/// Beyond this, separation is slow and short series cannot support it.
const MAX_ORDER: usize = 16;
/// Smaller eigenvalues belong to empty slices, or to rounding.
const EMPTY: f64 = 1e-7;
/// White noise has eigenvalues whose median and lower quartile differ by this many sqrt(p / n).
const QUARTILE_GAP: f64 = 0.81;

/// The size at which one of the [`criteria`] is lowest.
pub(super) fn best(criterion: ArrayView1<f64>) -> usize {
    let mut lowest = 0;
    for (position, &value) in criterion.iter().enumerate() {
        if value < criterion[lowest] {
            lowest = position;
        }
    }
    lowest + 1
}

pub(super) fn largest(mode: &Eigen) -> usize {
    mode.rank(EMPTY).clamp(1, MAX_ORDER)
}

/// Per mode, for the sizes from 1: the weight on the noise rows so far, plus the normalised scree value.
/// `modes` are the eigendecompositions of the mode covariances of `length` volumes.
pub(super) fn criteria(modes: &[Eigen], length: usize, seed: u64) -> Vec<Array1<f64>> {
    let NoiseLevel { median: noise, lower_quartile } = NoiseLevel::of(modes);
    let elements: f64 = modes.iter().map(|mode| mode.values.len() as f64).product();
    let mut random = Random::seed_from_u64(seed);
    let mut criteria = Vec::new();
    for mode in modes {
        let values = occupied(mode);
        let size = mode.values.len() as f64;
        // Smooth noise spreads the eigenvalues as a smaller sample of white noise would. Counting
        // every voxel as a sample would call half of each mode of a real scan signal.
        let effective_samples = size * (QUARTILE_GAP * noise / (noise - lower_quartile)).powi(2);
        let samples = effective_samples.min(length as f64 * elements / size);
        let mut weights = Array1::<f64>::zeros(values.len());
        for _ in 0..REPEATS {
            weights += &noise_weights(&values / noise, samples, &mut random);
        }
        let excess = |k: usize| values.get(k).map_or(0.0, |value| (value - noise).max(0.0));
        let criterion_at = |order: usize| {
            let weight_so_far = weights.slice(s![..order]).sum() / REPEATS as f64;
            let scree = excess(order) / (0..=order).map(excess).sum::<f64>().max(f64::MIN_POSITIVE);
            weight_so_far + scree
        };
        criteria.push((1..=largest(mode)).map(criterion_at).collect());
    }
    criteria
}

fn occupied(mode: &Eigen) -> Array1<f64> {
    mode.values.slice(s![..mode.rank(EMPTY).max(1)]).to_owned()
}

/// Quantiles of the eigenvalues of all modes. Mode covariances are per element, so the noise has one level in all.
struct NoiseLevel {
    median: f64,
    lower_quartile: f64,
}

impl NoiseLevel {
    fn of(modes: &[Eigen]) -> Self {
        let informative = modes.iter().filter(|mode| mode.values.len() > 1 || modes.len() == 1);
        let mut pooled: Vec<f64> = informative.flat_map(occupied).collect();
        pooled.sort_by(f64::total_cmp);
        let last = pooled.len().saturating_sub(1);
        let at = |position: usize| pooled.get(position).copied().unwrap_or(1.0);
        Self { median: at(last / 2), lower_quartile: at(last / 4) }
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
