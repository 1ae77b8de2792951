//! Which component follows each signal best, and at which delay.

use ndarray::{Array2, ArrayView2};

use super::{Signals, correlate_rows};
use crate::math::linalg::position_of_peak;

pub(crate) struct Matching {
    /// Components x signals, each signal at the delay of its best match.
    pub correlations: Array2<f64>,
    /// The best match of each signal.
    pub best: Vec<Candidate>,
}

#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    /// The component's row in the courses.
    pub row: usize,
    /// The position in [`Signals::delayed`].
    pub delay: usize,
    pub correlation: f64,
}

impl Matching {
    /// `courses` is components x `T`.
    pub fn of(courses: ArrayView2<f64>, signals: &Signals) -> Self {
        let by_delay: Vec<Array2<f64>> =
            signals.delayed.iter().map(|delayed| correlate_rows(courses, delayed.values.view())).collect();
        let mut matching = Self { correlations: Array2::zeros(by_delay[0].dim()), best: Vec::new() };
        for signal in 0..signals.names.len() {
            let mut candidates = Vec::new();
            for (delay, correlations) in by_delay.iter().enumerate() {
                let row = position_of_peak(correlations.column(signal));
                candidates.push(Candidate { row, delay, correlation: correlations[[row, signal]] });
            }
            let best = candidates[position_of_peak(candidates.iter().map(|candidate| &candidate.correlation))];
            matching.correlations.column_mut(signal).assign(&by_delay[best.delay].column(signal));
            matching.best.push(best);
        }
        matching
    }
}
