//! What a time course alone says: blood flow is slow and even, and artefacts are fast or spiky.

use std::f64::consts::FRAC_2_PI;
use std::ops::RangeInclusive;

use ndarray::{Array1, ArrayView1, ArrayView2};

use super::coefficients::{BAND_WEIGHTS, SPECTRUM_INTERCEPT, SPIKE_WEIGHT};
use crate::math::cosines::cosine_transform;
use crate::preprocess::TemporalFilter;

/// The model has been tried at repetition times of 0.5 to 3 s. It gives no warning a little beyond them.
pub(crate) const JUDGED_TR: RangeInclusive<f64> = 0.4..=3.2;
/// Beyond this TR, the fastest band cannot be seen.
const MAX_TR: f64 = 4.0;
/// The model was fitted to courses with this TR.
const FITTED_TR: f64 = 2.0;
/// The bands in Hz. The last one ends at the highest frequency that this TR shows.
const BAND_EDGES: [f64; 6] = [0.0, 0.02, 0.04, 0.07, 0.11, 0.5 / FITTED_TR];
/// This is added to each band's share, so that an empty band does not outweigh all else.
const MIN_SHARE: f64 = 0.01;
/// A course is slow if the two fastest bands hold less than this share of its power.
const SLOW: f64 = 0.2;
/// Beyond that, the most that its spectrum can count against it rises by this much per share.
const RISE_OF_LIMIT: f64 = 30.0;
/// A course is smooth if the fastest band holds less than this part of the share that it has in white noise. A
/// response to brief events has half as much, and more once the noise of a weak component is added.
const SMOOTH: f64 = 0.8;

/// When the values of a time course were taken.
#[derive(Clone, Copy)]
pub(crate) struct Sampling<'a> {
    pub tr: Option<f64>,
    /// These volumes hold no data.
    pub censored: &'a [usize],
}

/// The two terms of a course's log odds of being noise.
pub(super) struct CourseEvidence {
    /// This is absent if the TR is unknown or too long.
    pub spectrum: Option<f64>,
    pub spikes: f64,
    /// Whether it has as little fast power as blood flow has. This is no term of the model.
    pub is_smooth: bool,
}

impl CourseEvidence {
    /// `courses` is components x `T`.
    pub fn of(courses: ArrayView2<f64>, Sampling { tr, censored }: Sampling) -> Vec<Self> {
        let courses = TemporalFilter::of_cleaning(courses.ncols(), tr).rows(courses);
        let power = cosine_transform(courses.view()).pow2();
        let lag = tr.map_or(1, |tr| ((FITTED_TR / tr).round() as usize).max(1));
        let judged_tr = tr.filter(|&tr| tr <= MAX_TR);
        let in_white_noise = judged_tr.map(|tr| band_shares(Array1::ones(courses.ncols()).view(), tr));
        let evidence_of = |(course, power)| {
            let shares = judged_tr.map(|tr| band_shares(power, tr));
            Self {
                spectrum: shares.map(by_spectrum),
                spikes: SPIKE_WEIGHT * spikiness(course, lag, censored),
                is_smooth: shares.zip(in_white_noise).is_some_and(|(shares, white)| shares[4] < SMOOTH * white[4]),
            }
        };
        courses.rows().into_iter().zip(power.rows()).map(evidence_of).collect()
    }

    pub fn log_odds(&self) -> f64 {
        self.spectrum.unwrap_or(0.0) + self.spikes
    }
}

/// The share of each band in the `power` of a course's cosines. What is faster than all bands is spread evenly over
/// them, since a slower scanner would see it somewhere among them.
fn band_shares(power: ArrayView1<f64>, tr: f64) -> [f64; 5] {
    let (mut sums, mut beyond) = ([0.0; 5], 0.0);
    for (cosine, &value) in power.iter().enumerate() {
        let hertz = cosine as f64 / (2.0 * power.len() as f64 * tr);
        match BAND_EDGES[1..].iter().position(|&edge| hertz < edge) {
            Some(band) => sums[band] += value,
            None => beyond += value,
        }
    }
    let width_of = |band: usize| (BAND_EDGES[band + 1] - BAND_EDGES[band]) / BAND_EDGES[5];
    std::array::from_fn(|band| (sums[band] + beyond * width_of(band)) / power.sum().max(f64::MIN_POSITIVE))
}

/// A block design puts nearly all power in one slow band, and the regression alone would take that for an artefact.
/// So the spectrum of a slow course never counts against it.
fn by_spectrum(shares: [f64; 5]) -> f64 {
    let terms = BAND_WEIGHTS.iter().zip(shares).map(|(weight, share)| weight * (share + MIN_SHARE).ln());
    let limit = RISE_OF_LIMIT * (shares[3] + shares[4] - SLOW).max(0.0);
    (SPECTRUM_INTERCEPT + terms.sum::<f64>()).min(limit)
}

/// The logarithm of the root mean square of a course's steps over their mean size, less that of normal values.
fn spikiness(course: ArrayView1<f64>, lag: usize, censored: &[usize]) -> f64 {
    let has_data = |&t: &usize| !censored.contains(&t) && !censored.contains(&(t - lag));
    let steps: Vec<f64> = (lag..course.len()).filter(has_data).map(|t| (course[t] - course[t - lag]).abs()).collect();
    let (sum, squares) = (steps.iter().sum::<f64>(), steps.iter().map(|step| step * step).sum::<f64>());
    if sum == 0.0 { 0.0 } else { ((FRAC_2_PI * squares * steps.len() as f64).sqrt() / sum).ln() }
}
