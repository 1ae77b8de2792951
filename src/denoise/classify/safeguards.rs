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

#[cfg(test)]
mod tests {
    use super::*;

    const SMOOTH: CourseEvidence = CourseEvidence { spectrum: Some(-2.0), spikes: 0.0, is_smooth: true };
    const ROUGH: CourseEvidence = CourseEvidence { is_smooth: false, ..SMOOTH };

    fn is_spared(features: Features, course: &CourseEvidence, peak: f32) -> bool {
        assert!(features.noise_probability() > NOISE_ABOVE);
        Safeguard::that_spares(&features, course, &MapShape { peak, ..MapShape::default() }).is_some()
    }

    #[test]
    fn no_place_condemns_a_smooth_course_with_a_compact_map() {
        for (deep, unsteady) in [(1.0, 0.2), (0.0, 1.0), (1.0, 1.0)] {
            let network = Features { deep, unsteady, ..TYPICAL_NETWORK };
            assert!(is_spared(network, &SMOOTH, 10.0));
            assert!(!is_spared(network, &ROUGH, 10.0));
            assert!(!is_spared(Features { scattered: 0.6, ..network }, &SMOOTH, 10.0));
            assert!(!is_spared(Features { striped: 1.5, ..network }, &SMOOTH, 10.0));
        }
    }

    #[test]
    fn specks_condemn_a_smooth_course_only_if_they_are_clear() {
        let specks = Features { scattered: 1.0, speckled: 0.8, ..TYPICAL_NETWORK };
        assert!(is_spared(specks, &SMOOTH, 4.5));
        assert!(!is_spared(specks, &SMOOTH, 8.0) && !is_spared(specks, &ROUGH, 4.5));
    }
}
