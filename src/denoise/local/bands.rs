//! The slow frequencies of blood flow, and the fast ones that hold only noise.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, s};

use crate::math::cosines::{cosine_transform, sums_of_cosines};
use crate::preprocess::{DEFAULT_HIGH_PASS_SECONDS, last_cosine_of};

/// Blood flow has little power at periods shorter than this.
const SLOW_SECONDS: f64 = 10.0;
/// At a long TR, no more than this share of the frequencies counts as slow, so that some are left to compare.
const MAX_SLOW_SHARE: f64 = 2.0 / 3.0;

/// Each band is a range of cosines. Drift is in neither.
pub(super) struct Bands {
    pub slow: Range<usize>,
    pub fast: Range<usize>,
    count: usize,
}

impl Bands {
    /// The bands of a run of `count` volumes.
    pub fn new(count: usize, tr: f64) -> Self {
        let first_after = |seconds: f64| (last_cosine_of(seconds / tr, count) + 1).min(count);
        let first_slow = first_after(DEFAULT_HIGH_PASS_SECONDS);
        let first_fast = first_after(SLOW_SECONDS).min((MAX_SLOW_SHARE * count as f64) as usize).max(first_slow);
        Self { slow: first_slow..first_fast, fast: first_fast..count, count }
    }

    /// Each of `rows` with only the frequencies of a `band`.
    pub fn part_in(&self, band: &Range<usize>, rows: ArrayView2<f64>) -> Array2<f64> {
        let mut weights = cosine_transform(rows) / self.count as f64;
        weights.slice_mut(s![.., ..band.start]).fill(0.0);
        weights.slice_mut(s![.., band.end..]).fill(0.0);
        sums_of_cosines(weights.view())
    }

    /// At most `max_rows` orthogonal waves that together have each cosine of a `band` once, with unit length. In a long
    /// run a wave is the sum of several, so that the memory does not grow and no frequency is missed.
    pub fn waves_of(&self, band: &Range<usize>, max_rows: usize) -> Array2<f64> {
        let mut weights = Array2::zeros((band.len().min(max_rows), self.count));
        for (position, cosine) in band.clone().enumerate() {
            weights[[position % max_rows, cosine]] = (2.0 / self.count as f64).sqrt();
        }
        sums_of_cosines(weights.view())
    }
}
