//! Haemodynamic response functions, and the responses they give to events.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::math::statistics::interpolate;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Hrf {
    /// SPM's canonical difference of gamma densities.
    #[default]
    Spm,
    /// Glover (1999), with nilearn's parameters.
    Glover,
    /// A single gamma of about 4 s width, as in neuRosim.
    Gamma,
    /// Glover (1999), with neuRosim's parameters.
    DoubleGamma,
    /// The stimulus itself.
    None,
}

impl Hrf {
    /// The response, on an arbitrary scale, `t` seconds after an impulse. [`Hrf::None`] has no curve.
    pub fn curve(self) -> Option<fn(f64) -> f64> {
        fn density(t: f64, shape: f64, scale: f64) -> f64 {
            (t / scale).powf(shape - 1.0) * (-t / scale).exp() / (scale * statrs::function::gamma::gamma(shape))
        }
        fn peak(t: f64, a: f64) -> f64 {
            const B: f64 = 0.9;
            (t / (a * B)).powf(a) * (-(t - a * B) / B).exp()
        }
        match self {
            Self::Spm => Some(|t| density(t, 6.0, 1.0) - density(t, 16.0, 1.0) / 6.0),
            Self::Glover => Some(|t| density(t, 6.0 / 0.9, 0.9) - 0.48 * density(t, 12.0 / 0.9, 0.9)),
            Self::Gamma => Some(|t| t.powi(3) * (-t / (0.242 * 4.0)).exp()),
            Self::DoubleGamma => Some(|t| peak(t, 6.0) - 0.35 * peak(t, 12.0)),
            Self::None => None,
        }
    }
}

/// In seconds from the start of the first volume. A duration of 0 is an impulse.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Event {
    pub onset: f64,
    pub duration: f64,
    pub amplitude: f64,
}

/// An HRF and its integral, tabulated with an area of 1. A block's response is the difference of two
/// integrals, so onsets need not lie on any grid.
struct Tables {
    curve: Vec<f64>,
    integral: Vec<f64>,
}

impl Tables {
    const STEP: f64 = 0.01;
    const SECONDS: f64 = 32.0;

    fn new(hrf: fn(f64) -> f64) -> Self {
        let curve: Vec<f64> = (0..=(Self::SECONDS / Self::STEP) as usize).map(|k| hrf(k as f64 * Self::STEP)).collect();
        let (mut integral, mut area) = (vec![0.0], 0.0);
        for pair in curve.windows(2) {
            area += Self::STEP * (pair[0] + pair[1]) / 2.0;
            integral.push(area);
        }
        let scaled = |table: Vec<f64>| table.into_iter().map(|value| value / area).collect();
        Self { curve: scaled(curve), integral: scaled(integral) }
    }

    /// The response `elapsed` seconds after the onset of an event of `duration`.
    fn response(&self, elapsed: f64, duration: f64) -> f64 {
        let at = |table: &[f64], seconds: f64| interpolate(table, seconds / Self::STEP);
        if duration > 0.0 {
            at(&self.integral, elapsed) - at(&self.integral, elapsed - duration)
        } else {
            at(&self.curve, elapsed)
        }
    }
}

pub(crate) struct Convolver(Option<Tables>);

impl Convolver {
    pub fn new(hrf: Hrf) -> Self {
        Self(hrf.curve().map(Tables::new))
    }

    /// The causal response at `times`, of which there are at least two, in ascending order. A long block
    /// levels off at its amplitude; an impulse weighs as much as one second.
    pub fn response(&self, events: &[Event], times: &[f64]) -> Vec<f64> {
        let mut response = vec![0.0; times.len()];
        for &Event { onset, duration, amplitude } in events {
            match &self.0 {
                Some(tables) => {
                    for t in between(times, onset, onset + duration + Tables::SECONDS) {
                        response[t] += amplitude * tables.response(times[t] - onset, duration);
                    }
                }
                None => marked(times, onset, duration).for_each(|t| response[t] += amplitude),
            }
        }
        response
    }
}

/// The volumes from `start` up to, but not at, `end`.
fn between(times: &[f64], start: f64, end: f64) -> Range<usize> {
    let first_from = |limit: f64| times.partition_point(|&time| time < limit - 1e-9);
    first_from(start)..first_from(end)
}

/// The volumes during an event. One that falls between two volumes marks the nearest.
fn marked(times: &[f64], onset: f64, duration: f64) -> Range<usize> {
    let covered = between(times, onset, onset + duration);
    if !covered.is_empty() {
        return covered;
    }
    let after = covered.start.clamp(1, times.len() - 1);
    let (earlier, later) = (times[after - 1], times[after]);
    let nearest = if onset - earlier < later - onset { after - 1 } else { after };
    if (times[nearest] - onset).abs() <= (later - earlier) / 2.0 { nearest..nearest + 1 } else { 0..0 }
}
