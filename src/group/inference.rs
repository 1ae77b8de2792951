//! Whether a component follows a signal across participants.
//!
//! If none does, each participant's correlations are as likely to have the opposite signs. The largest mean
//! correlation of any component is compared with what random flips of those signs give, which allows for the number of
//! components and for how they depend on each other. Where participants share a design, that is not enough by itself:
//! see `shared_design`.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, ArrayView1, Axis};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::math::linalg::{position_of_peak, product, stack_rows};

/// With up to this many participants, every pattern of signs is tried.
const MAX_ENUMERATED_PARTICIPANTS: usize = 14;
const FLIPS: usize = 10_000;
/// Flips at a time.
const BATCH: usize = 500;

/// How the components follow one signal in one run.
pub(crate) struct RunCorrelations<'a> {
    pub participant: &'a str,
    /// The correlation with each component, or NaN for a component that the run does not cover.
    pub correlations: Array1<f64>,
}

pub(crate) struct GroupMatch {
    /// Per component, averaged over each participant's runs and then over participants.
    pub mean_correlations: Array1<f64>,
    pub best_row: usize,
    /// Each participant who has that component, with its correlation there.
    pub by_participant: Vec<(String, f64)>,
    pub p_value: f64,
}

/// Finds the component that follows a signal best in these `runs`, and tests it. There is at least one run.
pub(crate) fn test_across_participants(runs: &[RunCorrelations], seed: u64) -> GroupMatch {
    let mut by_participant: BTreeMap<&str, Vec<ArrayView1<f64>>> = BTreeMap::new();
    for run in runs {
        by_participant.entry(run.participant).or_default().push(run.correlations.view());
    }
    let mut named: Vec<(&str, Array1<f64>)> =
        by_participant.into_iter().map(|(name, runs)| (name, mean_of_known(&stack_rows(runs.into_iter())))).collect();
    // Their names must not decide which random signs they get.
    named.sort_by(|(_, a), (_, b)| a[0].total_cmp(&b[0]));
    let participants = stack_rows(named.iter().map(|(_, row)| row.view()));
    // A participant who lacks a component adds nothing to its sum, whatever the sign.
    let or_zero = participants.mapv(|value| if value.is_nan() { 0.0 } else { value });
    let best_row = position_of_peak(&or_zero.sum_axis(Axis(0)));
    GroupMatch {
        p_value: share_of_flips_as_extreme(&or_zero, seed),
        by_participant: named
            .iter()
            .map(|(name, row)| (name.to_string(), row[best_row]))
            .filter(|(_, r)| !r.is_nan())
            .collect(),
        mean_correlations: mean_of_known(&participants),
        best_row,
    }
}

/// Per column, the mean of the values that are not NaN.
pub(super) fn mean_of_known(values: &Array2<f64>) -> Array1<f64> {
    values.map_axis(Axis(0), |column| {
        let known = || column.iter().filter(|value| !value.is_nan());
        known().sum::<f64>() / known().count() as f64
    })
}

/// Flipping all signs changes nothing, so `count` participants give half of 2^`count` patterns.
pub(super) fn smallest_p_value(count: usize) -> f64 {
    1.0 / patterns(count) as f64
}

fn patterns(count: usize) -> usize {
    if count <= MAX_ENUMERATED_PARTICIPANTS { 1 << count.saturating_sub(1) } else { FLIPS }
}

/// `correlations` is participants x components. Pattern 0 flips nothing, so the result is never 0.
fn share_of_flips_as_extreme(correlations: &Array2<f64>, seed: u64) -> f64 {
    let (count, patterns) = (correlations.nrows(), patterns(correlations.nrows()));
    let largest = |sums: ArrayView1<f64>| sums[position_of_peak(sums)].abs();
    let observed = largest(correlations.sum_axis(Axis(0)).view()) * (1.0 - 1e-12);
    let (mut random, mut as_extreme) = (Xoshiro256PlusPlus::seed_from_u64(seed), 0);
    for first in (0..patterns).step_by(BATCH) {
        let sign = |(row, participant): (usize, usize)| {
            let pattern = first + row;
            let flips = if count <= MAX_ENUMERATED_PARTICIPANTS {
                pattern >> participant & 1 == 1
            } else {
                pattern > 0 && random.random()
            };
            if flips { -1.0 } else { 1.0 }
        };
        let signs = Array2::from_shape_fn((BATCH.min(patterns - first), count), sign);
        let sums = product(signs.view(), correlations.view());
        as_extreme += sums.rows().into_iter().filter(|&sums| largest(sums) >= observed).count();
    }
    as_extreme as f64 / patterns as f64
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn runs_of_one_participant_count_once() {
        let run = |participant, r: f64| RunCorrelations { participant, correlations: array![0.1 * r, -r] };
        let tested = test_across_participants(&[run("a", 0.2), run("a", 0.4), run("b", 0.5), run("c", 0.1)], 1);
        assert_eq!((tested.best_row, tested.by_participant.len(), tested.p_value), (1, 3, 0.25));
        assert!((tested.mean_correlations[1] + 0.3).abs() < 1e-12);
    }
}
