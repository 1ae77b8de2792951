//! What the principal components of a scan show of the filters and regressions that it has been through before.

use ndarray::{Axis, s};
use serde::{Deserialize, Serialize};

use super::Pca;
use crate::math::cosines::cosine_transform;

/// This share of the frequencies counts as the fastest...
const FASTEST: f64 = 0.2;
/// ...and they have been filtered out if they hold less than this share of what white noise would give them.
const MIN_POWER: f64 = 0.05;
/// A regression has left its mark if the eigenvalues fall by this factor from one to the next...
const SUDDEN_FALL: f64 = 5.0;
/// ...and at least so many lie beyond the fall. Fewer may be a trend that was removed.
const MIN_EMPTY: usize = 5;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct EarlierSteps {
    pub was_low_passed: bool,
    /// Whether the same time courses have been regressed out of all voxels.
    pub was_regressed: bool,
}

impl EarlierSteps {
    /// `pca` is of a scan that should have so many `dimensions`.
    pub fn shown_by(pca: &Pca, dimensions: usize) -> Self {
        Self {
            was_low_passed: share_of_fastest(pca) < MIN_POWER * FASTEST,
            was_regressed: dimensions >= filled_dimensions(pca) + MIN_EMPTY,
        }
    }
}

fn share_of_fastest(pca: &Pca) -> f64 {
    let power = cosine_transform(pca.courses.view()).pow2();
    let first = ((1.0 - FASTEST) * power.ncols() as f64) as usize;
    let shares = power.slice(s![.., first..]).sum_axis(Axis(1)) / power.sum_axis(Axis(1));
    shares.dot(&pca.squares) / pca.squares.sum()
}

/// The rank, or the place of a sudden fall in the weaker half of the eigenvalues.
fn filled_dimensions(pca: &Pca) -> usize {
    let falls = |&next: &usize| pca.squares[next - 1] > SUDDEN_FALL * pca.squares[next];
    ((pca.rank() / 2).max(1)..pca.rank()).find(falls).unwrap_or(pca.rank())
}
