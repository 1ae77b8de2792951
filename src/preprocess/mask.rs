//! Which voxels take part.

use serde::{Deserialize, Serialize};

use super::brain::find_brain;
use super::head::find_head;
use crate::math::tensor::Survey;

pub(crate) enum Mask {
    None,
    /// The head, by its brightness.
    Automatic,
    /// The brain, or the head when in doubt.
    Brain {
        voxel_mm: [f64; 3],
    },
    Given(Vec<bool>),
}

/// What a mask has turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MaskKind {
    Automatic,
    Brain,
    Given,
}

impl Mask {
    pub fn resolve(&self, survey: &Survey, shape: &[usize]) -> Option<(Vec<bool>, MaskKind)> {
        Some(match self {
            Self::None => return None,
            Self::Automatic => (find_head(survey, shape), MaskKind::Automatic),
            Self::Brain { voxel_mm } => {
                let head = find_head(survey, shape);
                match shape.try_into().ok().and_then(|shape| find_brain(survey, &head, shape, *voxel_mm)) {
                    Some(brain) => (brain, MaskKind::Brain),
                    None => (head, MaskKind::Automatic),
                }
            }
            Self::Given(inside) => (inside.clone(), MaskKind::Given),
        })
    }
}
