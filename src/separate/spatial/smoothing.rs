//! Smoothing a time course by as much as its own noise calls for.

use std::f64::consts::PI;

use ndarray::{Array1, ArrayView1, Axis, s};

use crate::math::cosines::cosine_transform;
use crate::math::statistics::autocorrelation;

/// The widths that are tried run up to this, in seconds.
const WIDEST: f64 = 8.0;
const WIDTH_STEPS: usize = 12;
/// Above this frequency in Hz a haemodynamic response has next to no power, so what is there is noise.
const NOISE_ABOVE: f64 = 0.15;
/// The noise of fMRI is not white: where the response lies, it has about this many times that power.
const NOISE_FACTOR: f64 = 2.5;

/// The weight of a volume `distance` away in a Gaussian with a full width at half maximum of `width` volumes.
fn weight(distance: usize, width: f64) -> f64 {
    0.5_f64.powf((2.0 * distance as f64 / width).powi(2))
}

fn reach(width: f64) -> usize {
    (1.5 * width).ceil() as usize
}

/// A Gaussian moving average with a full width at half maximum of `width` volumes.
pub(crate) fn smooth_in_time(course: ArrayView1<f64>, width: f64) -> Array1<f64> {
    if width < 0.1 {
        return course.to_owned();
    }
    let reach = reach(width).min(course.len());
    let kernel = Array1::from_shape_fn(2 * reach + 1, |position| weight(position.abs_diff(reach), width));
    let at = |t: usize| {
        let (first, end) = (t.saturating_sub(reach), course.len().min(t + reach + 1));
        let weights = kernel.slice(s![first + reach - t..end + reach - t]);
        weights.dot(&course.slice(s![first..end])) / weights.sum()
    };
    Array1::from_shape_fn(course.len(), at)
}

/// The width in volumes with the least expected error, by Mallows' Cp. A clean or fast course gets little.
pub(crate) fn best_width(course: ArrayView1<f64>, tr: f64) -> f64 {
    let length = course.len();
    let power = cosine_transform(course.insert_axis(Axis(0))).remove_axis(Axis(0)).pow2();
    // Term k has k / 2 cycles per run. With a long TR, the top quarter of the terms stands in for the noise.
    let first_noise_term = ((2.0 * NOISE_ABOVE * tr).min(0.75) * length as f64) as usize;
    let noise = NOISE_FACTOR * power.slice(s![first_noise_term..]).mean().unwrap_or(0.0);

    let cosines: Vec<f64> = (0..2 * length).map(|step| (PI * step as f64 / length as f64).cos()).collect();
    let (mut best, mut least_error) = (0.0, 2.0 * noise * length as f64);
    for step in 1..=WIDTH_STEPS {
        let width = WIDEST / tr * step as f64 / WIDTH_STEPS as f64;
        let mut error = 0.0;
        for (gain, power) in gains(width, &cosines).iter().zip(&power) {
            error += (1.0 - gain).powi(2) * power + 2.0 * gain * noise;
        }
        if error < least_error {
            (best, least_error) = (width, error);
        }
    }
    // A course that is white or spiky is an artefact, and has to keep its shape to be removed.
    best * (2.0 * autocorrelation(course)).clamp(0.0, 1.0)
}

/// What [`smooth_in_time`] multiplies each cosine term by. `cosines` is one cycle, in twice as many steps as terms.
fn gains(width: f64, cosines: &[f64]) -> Array1<f64> {
    let length = cosines.len() / 2;
    let mut gains = Array1::<f64>::ones(length);
    for distance in 1..=reach(width).min(length) {
        let both_sides = 2.0 * weight(distance, width);
        for (gain, cosine) in gains.iter_mut().zip(cosines.iter().cycle().step_by(distance)) {
            *gain += both_sides * cosine;
        }
    }
    &gains / gains[0]
}
