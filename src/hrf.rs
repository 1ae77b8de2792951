//! Haemodynamic response functions, and the responses they give to events.

use serde::{Deserialize, Serialize};

use crate::statistics::interpolate;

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

/// Volume `t` is taken at `start + t * tr` seconds.
#[derive(Clone, Copy)]
pub(crate) struct Sampling {
    pub start: f64,
    pub tr: f64,
    pub count: usize,
}

/// An HRF and its integral, tabulated. A block's response is the difference of two integrals, so
/// onsets need not lie on any grid.
pub(crate) struct Convolver {
    tables: Option<[Vec<f64>; 2]>,
}

impl Convolver {
    const STEP: f64 = 0.01;
    const SECONDS: f64 = 32.0;

    pub fn new(hrf: Hrf) -> Self {
        let tabulate = |curve: fn(f64) -> f64| {
            let values: Vec<f64> =
                (0..=(Self::SECONDS / Self::STEP) as usize).map(|k| curve(k as f64 * Self::STEP)).collect();
            let mut integral = vec![0.0];
            values
                .windows(2)
                .for_each(|pair| integral.push(integral[integral.len() - 1] + Self::STEP * (pair[0] + pair[1]) / 2.0));
            let area = integral[integral.len() - 1];
            [values, integral].map(|table| table.into_iter().map(|value| value / area).collect())
        };
        Self { tables: hrf.curve().map(tabulate) }
    }

    /// The causal response. A long block levels off at its amplitude; an impulse weighs as much as one second.
    pub fn response(&self, events: &[Event], Sampling { start, tr, count }: Sampling) -> Vec<f64> {
        let mut response = vec![0.0; count];
        let first_from = |time: f64| (((time - start) / tr - 1e-9).ceil() as usize).min(count);
        for &Event { onset, duration, amplitude } in events {
            let Some([curve, integral]) = &self.tables else {
                // An event that falls between two volumes marks the nearest one.
                let (covered, nearest) =
                    (first_from(onset)..first_from(onset + duration), ((onset - start) / tr).round());
                let marked = if covered.is_empty() && (0.0..count as f64).contains(&nearest) {
                    nearest as usize..nearest as usize + 1
                } else {
                    covered
                };
                marked.for_each(|t| response[t] += amplitude);
                continue;
            };
            for (t, value) in response
                .iter_mut()
                .enumerate()
                .take(first_from(onset + duration + Self::SECONDS))
                .skip(first_from(onset))
            {
                let at = |table: &[f64], earlier: f64| {
                    interpolate(table, (start + t as f64 * tr - onset - earlier) / Self::STEP)
                };
                *value += amplitude
                    * if duration > 0.0 { at(integral, 0.0) - at(integral, duration) } else { at(curve, 0.0) };
            }
        }
        response
    }
}
