//! Haemodynamic response functions, and the responses they give to events.

use serde::{Deserialize, Serialize};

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
