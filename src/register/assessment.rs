//! Judging a fit. A bad one that passed would put a participant's networks in the wrong place.
//!
//! The limits lie between what real heads give, and what the same heads give with a wrong header.

use serde::{Deserialize, Serialize};

use super::freedom::Freedom;
use super::head::Head;
use super::interior::Interior;
use super::linear::{LinearFit, strain_of};
use crate::math::affine::{Affine, apply, chain, determinant};
use crate::system::{Message, message};

/// A newborn's brain has about 0.6 of an adult's length.
const PLAUSIBLE_SIZES: std::ops::Range<f64> = 0.5..1.6;
/// No head lies further turned than this. A header that says so has its axes wrong, and may also mirror the head.
const MAX_TURN_IN_DEGREES: f64 = 70.0;
/// Below the first similarity a fit has failed, and below the second it is doubtful...
const FAILED_SIMILARITY: f64 = 0.1;
const DOUBTFUL_SIMILARITY: f64 = 0.15;
/// ...unless the target explains all but this share of the scan, which then has no detail to compare.
const NEGLIGIBLE_MISMATCH: f64 = 0.03;
/// Other orientations are tried below this similarity.
const POOR_SIMILARITY: f64 = 0.2;
const MAX_MISMATCH: f64 = 0.27;
/// The sinuses darken less of the inside of a brain than this.
const MAX_DARK: f64 = 0.025;
const MAX_STRAIN: f64 = 0.19;
/// A scan that covers less of the target's brain is a slab.
const MIN_COVERAGE: f64 = 0.6;
/// Two scans of one head are at least this similar after a rigid fit, and those of two heads are not.
const SAME_HEAD_SIMILARITY: f64 = 0.8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Failed,
    Doubtful,
    Good,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Failed => "failed",
            Self::Doubtful => "doubtful",
            Self::Good => "good",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Assessment {
    pub verdict: Verdict,
    /// Why the fit is not good.
    pub reason: Option<Message>,
    /// How well the target predicts the detail of the scan deep in the brain, as a correlation.
    pub similarity: Option<f64>,
    /// The share of the target's brain that lies in the scan's field of view.
    pub coverage: Option<f64>,
}

impl Assessment {
    /// That of a scan which lies in its place already.
    pub const NOT_FITTED: Self = Self { verdict: Verdict::Good, reason: None, similarity: None, coverage: None };

    pub fn failed(reason: impl Into<Message>) -> Self {
        Self { verdict: Verdict::Failed, reason: Some(reason.into()), ..Self::NOT_FITTED }
    }

    /// What is wrong with the fit, unless it is good. The words follow the name of the scan.
    pub fn in_words(&self) -> Option<Message> {
        let outcome =
            if self.verdict == Verdict::Failed { "could not be registered" } else { "may be badly registered" };
        Some(message!(outcome, ", because ", self.reason.as_ref()?))
    }
}

/// What a linear fit is judged by.
pub(super) struct Measures {
    mismatch: f64,
    pub similarity: f64,
    dark: f64,
    coverage: f64,
    /// The scan's size as a share of the target's.
    size: f64,
    strain: f64,
    turn_in_degrees: f64,
}

impl Measures {
    pub fn of(target: &Head, scan: &Head, fit: &LinearFit, Interior { similarity, dark }: Interior) -> Self {
        let size = determinant(&fit.affine).cbrt();
        let trace: f64 = (0..3).map(|axis| fit.affine[axis][axis] / size).sum();
        Self {
            mismatch: fit.mismatch,
            similarity,
            dark,
            coverage: coverage(target, &fit.affine, scan),
            size,
            strain: strain_of(&fit.affine),
            turn_in_degrees: ((trace - 1.0) / 2.0).clamp(-1.0, 1.0).acos().to_degrees(),
        }
    }

    /// Whether the scan is so unlike the target that another orientation might fit better.
    pub fn is_poor(&self, freedom: Freedom) -> bool {
        if freedom == Freedom::SameHead {
            return !self.are_of_one_head();
        }
        !self.is_as_similar_as(POOR_SIMILARITY) || self.strain > MAX_STRAIN || self.mismatch > MAX_MISMATCH
    }

    pub fn are_of_one_head(&self) -> bool {
        self.turn_in_degrees < MAX_TURN_IN_DEGREES && self.is_as_similar_as(SAME_HEAD_SIMILARITY)
    }

    pub fn assessment(&self, freedom: Freedom) -> Assessment {
        let doubt = if freedom == Freedom::SameHead { self.reason_to_doubt_the_head() } else { self.reason_to_doubt() };
        let (verdict, reason) = match (self.reason_to_fail(), doubt) {
            (Some(reason), _) => (Verdict::Failed, Some(reason.into())),
            (None, Some(reason)) => (Verdict::Doubtful, Some(reason.into())),
            (None, None) => (Verdict::Good, None),
        };
        Assessment { verdict, reason, similarity: Some(self.similarity), coverage: Some(self.coverage) }
    }

    fn is_as_similar_as(&self, least: f64) -> bool {
        self.similarity >= least || self.mismatch < NEGLIGIBLE_MISMATCH
    }

    fn reason_to_fail(&self) -> Option<String> {
        let Self { size, similarity, turn_in_degrees, .. } = *self;
        if !PLAUSIBLE_SIZES.contains(&size) {
            Some(format!(
                "its brain has {size:.2} times the target's length: it is another species, or its voxel size is wrong"
            ))
        } else if !self.is_as_similar_as(FAILED_SIMILARITY) {
            Some(format!(
                "the inside of its brain is unlike the target's (similarity {similarity:.2}), as when a header has the \
                 wrong orientation"
            ))
        } else if turn_in_degrees > MAX_TURN_IN_DEGREES {
            Some(format!(
                "it fits only when turned by {turn_in_degrees:.0} degrees, so its header has the wrong orientation"
            ))
        } else {
            None
        }
    }

    fn reason_to_doubt_the_head(&self) -> Option<String> {
        let similarity = self.similarity;
        let reason =
            format!("it does not show the target's head in the target's contrast (similarity {similarity:.2})");
        (!self.are_of_one_head()).then_some(reason)
    }

    fn reason_to_doubt(&self) -> Option<String> {
        let Self { coverage, similarity, .. } = *self;
        if coverage < MIN_COVERAGE {
            Some(format!(
                "it is a slab that covers {:.0}% of the brain, which settles its place less well",
                100.0 * coverage
            ))
        } else if !self.is_as_similar_as(DOUBTFUL_SIMILARITY) {
            Some(format!("the inside of its brain is hardly like the target's (similarity {similarity:.2})"))
        } else if self.strain > MAX_STRAIN {
            Some("it had to be stretched more than brains differ, as when a header has a wrong voxel size".into())
        } else if self.dark > MAX_DARK {
            Some(format!(
                "{:.0}% of the inside of its brain is dark, as with a lesion or an implant",
                100.0 * self.dark
            ))
        } else if self.mismatch > MAX_MISMATCH {
            Some("much of it is unlike the target, as with a lesion, an artefact or a wrong brain mask".into())
        } else {
            None
        }
    }
}

/// The share of the `target`'s brain that `map` takes into the field of view of the `scan`.
pub(super) fn coverage(target: &Head, map: &Affine, scan: &Head) -> f64 {
    let (positions, to_voxels) = (target.brain_positions(), chain(map, &scan.grid.world_to_voxels()));
    let is_in_view =
        |&&position: &&[f64; 3]| scan.grid.voxel_at(apply(&to_voxels, position)).is_some_and(|at| scan.in_view[at]);
    positions.iter().filter(is_in_view).count() as f64 / positions.len() as f64
}
