//! Whether a match is more than an unrelated design would get from the participants' mean time course.
//!
//! Flipping signs takes the participants for independent witnesses. Where they share a design they are not: whatever
//! happens at the same time in all runs, such as the scanner warming up, correlates with it alike in all of them. The
//! mean course keeps just those effects, so it is tested as the course of a single run is.
//!
//! Designs are often shared only in part, as with two orders of blocks or a design per run. So the general form is used:
//! the mean correlation is the sum over runs i of w_i c_i's_i, with courses c, signals s and weights w. Unrelated signals
//! that resemble each other as the real ones do, by correlations R, give it a variance that comes from the power of the
//! sum over i and j of w_i w_j R_ij c_i c_j. With one design for all, that is the power of the mean course.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use crate::evaluate::{Null, SignalPower};
use crate::math::linalg::{gram, product, stack_rows};
use crate::preprocess::{TemporalFilter, Waves};

/// Designs count as shared if time-locked effects could add this share to the variance that flipping signs allows for.
const MIN_SHARING: f64 = 0.5;

/// One signal in one run.
pub(crate) struct RunSignal<'a> {
    /// The run's position among those of its task.
    pub run: usize,
    pub participant: &'a str,
    /// Delays x `T`, after the run's filter.
    pub delayed: Array2<f64>,
    /// The dimensions in time that this filter leaves.
    pub freedom: usize,
}

/// The cosines on which the runs of one task are compared. Shorter runs are filled up with zeros.
pub(crate) struct CommonWaves {
    waves: Waves,
    volumes: usize,
}

/// The courses of one method in all runs of a task.
pub(crate) struct RunCourses {
    /// Each row is one run: the weights on the waves of one component after another.
    weights: Array2<f64>,
    /// Per component, the mean width in volumes by which the runs have smoothed it.
    smoothing: Array1<f64>,
}

/// How the signals of one name resemble each other between runs.
pub(crate) struct SharedDesign {
    /// The runs that have the signal.
    runs: Vec<usize>,
    /// Per run, its weight in the mean over participants.
    run_weights: Array1<f64>,
    /// Per run, delays x waves.
    signals: Vec<Array2<f64>>,
    /// Runs x runs: the correlation of two runs' signals, times both their weights.
    likeness: Array2<f64>,
    /// How many more waves there are than dimensions in the average run.
    dilution: f64,
}

impl CommonWaves {
    /// The cosines that pass the `filter` of the longest run.
    pub fn left_by(filter: &TemporalFilter) -> Self {
        Self { waves: Waves::cosines_left_by(filter), volumes: filter.count() }
    }

    fn count(&self) -> usize {
        self.waves.frequencies.len()
    }

    /// Each of `rows` as weights of unit length. A row of NaN becomes 0.
    fn weights(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let mut padded = Array2::zeros((rows.nrows(), self.volumes));
        padded.slice_mut(s![.., ..rows.ncols()]).assign(&rows.mapv(|value| if value.is_nan() { 0.0 } else { value }));
        self.waves.weights(padded.view())
    }
}

impl RunCourses {
    pub fn new(runs: usize, components: usize, waves: &CommonWaves) -> Self {
        Self { weights: Array2::zeros((runs, components * waves.count())), smoothing: Array1::zeros(components) }
    }

    /// `courses` is components x `T`. `smoothing` has a width for each, or is empty.
    pub fn set(&mut self, run: usize, courses: ArrayView2<f64>, smoothing: &[f64], waves: &CommonWaves) {
        self.weights.row_mut(run).assign(&waves.weights(courses).flatten());
        for (mean, width) in self.smoothing.iter_mut().zip(smoothing) {
            *mean += width / self.weights.nrows() as f64;
        }
    }
}

impl SharedDesign {
    /// `None` if the participants have designs of their own, so that flipping their signs is test enough.
    pub fn of(runs: &[RunSignal], waves: &CommonWaves) -> Option<Self> {
        let mut run_counts: BTreeMap<&str, f64> = BTreeMap::new();
        runs.iter().for_each(|run| *run_counts.entry(run.participant).or_default() += 1.0);
        let run_weights: Array1<f64> =
            runs.iter().map(|run| 1.0 / run_counts[run.participant] / run_counts.len() as f64).collect();
        let signals: Vec<Array2<f64>> = runs.iter().map(|run| waves.weights(run.delayed.view())).collect();
        let at_middle_delay = stack_rows(signals.iter().map(|delayed| delayed.row(delayed.nrows() / 2)));
        let likeness = gram((at_middle_delay * run_weights.view().insert_axis(Axis(1))).view());

        let (mut within, mut between) = (0.0, 0.0);
        for ((first, second), value) in likeness.indexed_iter() {
            *(if runs[first].participant == runs[second].participant { &mut within } else { &mut between }) += value;
        }
        let mean_freedom: f64 = runs.iter().zip(&run_weights).map(|(run, weight)| weight * run.freedom as f64).sum();
        let (positions, dilution) = (runs.iter().map(|run| run.run).collect(), waves.count() as f64 / mean_freedom);
        (between > MIN_SHARING * within).then_some(Self { runs: positions, run_weights, signals, likeness, dilution })
    }

    /// The chance that some component would match an unrelated design as well as the one in `row` matches this one.
    pub fn p_value(&self, courses: &RunCourses, row: usize, waves: &CommonWaves) -> f64 {
        let weights = courses.weights.select(Axis(0), &self.runs);
        let power = (product(self.likeness.view(), weights.view()) * &weights).sum_axis(Axis(0));
        let power = power.mapv(|power| power.max(0.0)).into_shape_with_order((courses.smoothing.len(), waves.count()));
        let power = power.expect("a weight per component and wave");

        let own_courses = weights.slice(s![.., row * waves.count()..(row + 1) * waves.count()]);
        let delays = self.signals[0].nrows();
        let (mut mean_correlations, mut signal_power) =
            (Array1::<f64>::zeros(delays), SignalPower::zeros(delays, waves.count()));
        // Several designs act as one that is so many times as long, with so many times the degrees of freedom.
        let designs = self.likeness.diag().sum().powi(2) / self.likeness.pow2().sum();
        for ((signal, course), &weight) in self.signals.iter().zip(own_courses.rows()).zip(&self.run_weights) {
            mean_correlations.scaled_add(weight, &signal.dot(&course));
            signal_power.add(signal.view(), weight * self.dilution / designs);
        }
        let best = mean_correlations.fold(0.0, |best: f64, correlation| best.max(correlation.abs()));
        let with_mean_course = best / (power.row(row).sum() * designs).sqrt().max(f64::MIN_POSITIVE);
        let null = Null::of_power(power.view(), &courses.smoothing.to_vec(), waves.volumes, &waves.waves);
        null.p_value_for(&signal_power, with_mean_course)
    }
}
