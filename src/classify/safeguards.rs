//! What may not condemn a component whose time course is as smooth as blood flow.
//!
//! The model has seen few runs, and adds up its features however they came about. These rules hold whatever it has learnt.

use super::coefficients::TYPICAL_NETWORK;
use super::course::CourseEvidence;
use super::map::MapShape;
use super::{Features, NOISE_ABOVE};

/// A map is compact if less than this share of it lies outside large clusters of the brain.
const COMPACT: f64 = 0.35;
/// A map is faint if its peak is below this |z|, which chance almost reaches in a whole head.
const FAINT: f32 = 5.5;

#[derive(Clone, Copy)]
pub(super) enum Safeguard {
    /// The thalamus is deep, and a strong response or one in a dark region is unsteady. So place does not count.
    Compact,
    /// The voxels that pass a threshold in a faint map are scattered specks, whatever lies beneath them.
    Faint,
}

impl Safeguard {
    /// The safeguard without which a component would be labelled noise, if there is one.
    pub fn that_spares(features: &Features, course: &CourseEvidence, map: &MapShape) -> Option<Self> {
        let is_noise = |features: &Features| features.noise_probability() > NOISE_ABOVE;
        if !course.is_smooth || !is_noise(features) {
            return None;
        }
        let anywhere = Features { deep: TYPICAL_NETWORK.deep, unsteady: TYPICAL_NETWORK.unsteady, ..*features };
        let of_any_shape =
            Features { scattered: TYPICAL_NETWORK.scattered, speckled: TYPICAL_NETWORK.speckled, ..*features };
        if features.scattered < COMPACT && !is_noise(&anywhere) {
            Some(Self::Compact)
        } else if map.peak < FAINT && !is_noise(&of_any_shape) {
            Some(Self::Faint)
        } else {
            None
        }
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Compact => "it is slow and compact",
            Self::Faint => "it is slow and too faint to judge",
        }
    }
}
