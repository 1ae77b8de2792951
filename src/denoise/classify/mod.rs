//! Telling artefacts from networks, by a logistic regression on six features of a component's time course and map.
//!
//! Nothing here sees a task, so the labels cannot bias a later test of one.

mod coefficients;
mod course;
mod head;
mod map;
mod reasons;
mod safeguards;

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

pub(crate) use course::{JUDGED_TR, Sampling};
pub(crate) use head::Head;
pub(crate) use map::MapShape;

use crate::math::statistics::quantile;
use coefficients::{INTERCEPT, TYPICAL_NETWORK, WEIGHTS};
use course::CourseEvidence;
use safeguards::Safeguard;

/// Losing a network is worse than keeping an artefact, so only a component above this probability is noise...
pub(crate) const NOISE_ABOVE: f64 = 0.8;
/// ...and one between the two is unknown, and stays.
const SIGNAL_BELOW: f64 = 0.3;
/// A review starts with the runs that have most components below this probability, beside their signal.
const CLEARLY_NOISE: f64 = 0.95;
/// A component that a safeguard keeps from being noise gets this probability.
const SAFEGUARDED: f64 = 0.75;

/// A run's calmest courses are taken to be those at this quantile of the evidence...
const CALM_QUANTILE: f64 = 0.15;
/// ...which is at most this in the runs that the course model was fitted to.
const CALM_EVIDENCE: f64 = -2.0;
/// Every scanner and voxel size has its own grain, so stripes and specks are measured from this quantile of the run.
const SMOOTH_QUANTILE: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Label {
    Signal,
    Noise,
    Unknown,
}

impl Label {
    /// Whether a component with this probability of being noise is worth a look: it is unknown, or only just noise.
    pub fn is_doubtful_at(noise_probability: f64) -> bool {
        (SIGNAL_BELOW..CLEARLY_NOISE).contains(&noise_probability)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Signal => "signal",
            Self::Noise => "noise",
            Self::Unknown => "unknown",
        }
    }
}

/// What a component is judged by. More of each speaks for noise.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Features {
    /// The log odds of noise by the time course alone.
    pub course: f64,
    /// The share of the map that is not in large clusters inside the brain.
    pub scattered: f64,
    /// How much rougher the map is across slices than within them, as a logarithm.
    pub striped: f64,
    /// How much of the map is lost by smoothing it, as a logarithm.
    pub speckled: f64,
    /// The share of the map that lies deep in the brain.
    pub deep: f64,
    /// The share of the map in voxels that fluctuate much for their brightness.
    pub unsteady: f64,
}

impl Features {
    /// Each feature's term in the log odds of noise. All are 0 for a typical network.
    fn terms(&self) -> Self {
        Self {
            course: WEIGHTS.course * (self.course - TYPICAL_NETWORK.course),
            scattered: WEIGHTS.scattered * (self.scattered - TYPICAL_NETWORK.scattered),
            striped: WEIGHTS.striped * (self.striped - TYPICAL_NETWORK.striped),
            speckled: WEIGHTS.speckled * (self.speckled - TYPICAL_NETWORK.speckled),
            deep: WEIGHTS.deep * (self.deep - TYPICAL_NETWORK.deep),
            unsteady: WEIGHTS.unsteady * (self.unsteady - TYPICAL_NETWORK.unsteady),
        }
    }

    fn noise_probability(&self) -> f64 {
        let Self { course, scattered, striped, speckled, deep, unsteady } = self.terms();
        let log_odds = INTERCEPT + course + scattered + striped + speckled + deep + unsteady;
        1.0 / (1.0 + (-log_odds).exp())
    }
}

/// The decision on one component.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Verdict {
    pub label: Label,
    pub noise_probability: f64,
    pub reason: String,
    pub features: Features,
}

/// Judges all components of one fit. `courses` is components x `T`, and `maps` has an entry for each.
pub(crate) fn classify(courses: ArrayView2<f64>, sampling: Sampling, maps: &[MapShape]) -> Vec<Verdict> {
    let evidence = CourseEvidence::of(courses, sampling);
    // Where even the calmest courses look like noise, as at a high resolution, each is judged against those.
    let restlessness =
        (quantile_of(evidence.iter().map(CourseEvidence::log_odds), CALM_QUANTILE) - CALM_EVIDENCE).max(0.0);
    let usual_stripes = quantile_of(maps.iter().map(|map| map.stripes), SMOOTH_QUANTILE);
    let usual_specks = quantile_of(maps.iter().map(|map| map.specks), SMOOTH_QUANTILE);

    let mut verdicts = Vec::new();
    for (course, map) in evidence.iter().zip(maps) {
        let features = Features {
            course: course.log_odds() - restlessness,
            scattered: map.scattered,
            striped: map.stripes - usual_stripes,
            speckled: map.specks - usual_specks,
            deep: map.deep,
            unsteady: map.unsteady,
        };
        let safeguard = Safeguard::that_spares(&features, course, map);
        let noise_probability = if safeguard.is_some() { SAFEGUARDED } else { features.noise_probability() };
        let label = match noise_probability {
            probability if probability > NOISE_ABOVE => Label::Noise,
            probability if probability < SIGNAL_BELOW => Label::Signal,
            _ => Label::Unknown,
        };
        let mut reason = reasons::in_words(label, &features, course, map);
        reason.extend(safeguard.map(|safeguard| format!("; kept because {}", safeguard.in_words())));
        verdicts.push(Verdict { label, noise_probability, reason, features });
    }
    verdicts
}

fn quantile_of(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut sorted: Vec<f64> = values.collect();
    sorted.sort_by(f64::total_cmp);
    quantile(&sorted, share)
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn a_slow_patch_of_cortex_is_signal_and_fast_specks_are_noise() {
        let hertz = [0.03, 0.05, 0.2];
        let courses =
            Array2::from_shape_fn((3, 200), |(row, t)| (std::f64::consts::TAU * hertz[row] * 2.0 * t as f64).sin());
        let patch = MapShape { scattered: 0.1, peak: 12.0, ..MapShape::default() };
        let specks = MapShape { scattered: 0.95, specks: 1.0, unsteady: 0.6, ..patch };
        let verdicts = classify(courses.view(), Sampling { tr: Some(2.0), censored: &[] }, &[patch, patch, specks]);
        let labels: Vec<Label> = verdicts.iter().map(|verdict| verdict.label).collect();
        assert_eq!(labels, [Label::Signal, Label::Signal, Label::Noise]);
    }

    #[test]
    fn only_a_fast_course_is_called_fast_and_only_a_slow_one_slow() {
        let wave = |hertz: f64, t: usize| (std::f64::consts::TAU * hertz * 2.0 * t as f64).sin();
        let maps =
            [0.95, 0.1, 0.1, 0.1, 0.1].map(|scattered| MapShape { scattered, peak: 12.0, ..MapShape::default() });
        let mut called_fast = 0;
        for slow_hertz in [0.01, 0.03, 0.06, 0.09] {
            for (fast_share, tr) in [(0.0, Some(2.0)), (0.2, Some(2.0)), (0.2, None), (0.9, Some(2.0))] {
                let mixed =
                    |t| f64::sqrt(1.0 - fast_share) * wave(slow_hertz, t) + f64::sqrt(fast_share) * wave(0.21, t);
                // The last three are calm networks, against which the first two are judged.
                let courses =
                    Array2::from_shape_fn((5, 200), |(row, t)| if row < 2 { mixed(t) } else { wave(0.05, t) });
                for Verdict { reason, .. } in &classify(courses.view(), Sampling { tr, censored: &[] }, &maps)[..2] {
                    let wrong_word = if fast_share < 0.5 { "fast" } else { "slow" };
                    assert!(!reason.contains(wrong_word), "{slow_hertz} Hz and {fast_share}: {reason}");
                    called_fast += usize::from(reason.contains("fast"));
                }
            }
        }
        assert!(called_fast > 0);
    }
}
