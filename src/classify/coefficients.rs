//! The fitted numbers of the noise model. `benches/fit_labels.py` writes this file.

use super::Features;

/// The course model: a weight for the logarithm of each band's share of the power, from slow to fast.
pub(super) const BAND_WEIGHTS: [f64; 5] = [-0.62, -2.21, -1.54, -0.97, 0.92];
pub(super) const SPECTRUM_INTERCEPT: f64 = -8.61;
pub(super) const SPIKE_WEIGHT: f64 = 17.22;

/// The whole model: the log odds of noise for a typical network, and their rise per unit of each feature.
pub(super) const INTERCEPT: f64 = -3.0;
#[rustfmt::skip]
pub(super) const WEIGHTS: Features =
    Features { course: 0.5, scattered: 3.0, striped: 2.0, speckled: 2.0, deep: 2.0, unsteady: 3.0 };
#[rustfmt::skip]
pub(super) const TYPICAL_NETWORK: Features =
    Features { course: -1.5, scattered: 0.2, striped: 0.0, speckled: 0.0, deep: 0.05, unsteady: 0.05 };
