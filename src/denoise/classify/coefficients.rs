//! The fitted numbers of the noise model. `benches/fit_labels.py` writes this file.

use super::Features;

/// The course model: a weight for the logarithm of each band's share of the power, from slow to fast.
pub(super) const BAND_WEIGHTS: [f64; 5] = [-0.74, -2.24, -1.22, -1.19, 0.81];
pub(super) const SPECTRUM_INTERCEPT: f64 = -8.72;
pub(super) const SPIKE_WEIGHT: f64 = 16.21;

/// The whole model: the log odds of noise for a typical network, and their rise per unit of each feature.
pub(super) const INTERCEPT: f64 = -3.94;
#[rustfmt::skip]
pub(super) const WEIGHTS: Features =
    Features { course: 0.61, scattered: 4.75, striped: 4.86, speckled: 4.24, deep: 5.83, unsteady: 9.56 };
#[rustfmt::skip]
pub(super) const TYPICAL_NETWORK: Features =
    Features { course: -1.90, scattered: 0.18, striped: 0.01, speckled: -0.12, deep: 0.05, unsteady: 0.13 };
