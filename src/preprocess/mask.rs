//! Which voxels take part.

use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

use super::brain::find_brain;
use super::head::find_head;
use crate::math::tensor::Survey;
use crate::system::parallel::computed_once;

pub(crate) enum Mask {
    None,
    /// The head, by its brightness.
    Head,
    /// The brain, or the head when in doubt.
    Brain,
    /// A bit per voxel, because a group keeps the mask of every run.
    Given(FixedBitSet),
}

/// What a mask has turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MaskKind {
    Automatic,
    Brain,
    Given,
}

/// The survey of a scan before preprocessing, with the head and the brain in its mean image. Each is found only once.
pub(crate) struct MeanImage {
    pub survey: Survey,
    shape: Vec<usize>,
    voxel_mm: Option<[f64; 3]>,
    head_and_threshold: OnceLock<(Vec<bool>, Option<f64>)>,
    brain: OnceLock<Option<Vec<bool>>>,
}

impl MeanImage {
    pub fn new(survey: Survey, shape: &[usize], voxel_mm: Option<[f64; 3]>) -> Self {
        Self { survey, shape: shape.to_vec(), voxel_mm, head_and_threshold: OnceLock::new(), brain: OnceLock::new() }
    }

    fn head_and_threshold(&self) -> &(Vec<bool>, Option<f64>) {
        computed_once(&self.head_and_threshold, || find_head(&self.survey, &self.shape))
    }

    pub fn head(&self) -> &[bool] {
        &self.head_and_threshold().0
    }

    /// Whether the mean shows a head. It does not once it has been removed from the scan.
    pub fn has_brightness(&self) -> bool {
        self.head_and_threshold().1.is_some()
    }

    /// The brain mask, unless there is doubt about it.
    pub fn brain(&self) -> Option<&[bool]> {
        let head = (self.head(), self.head_and_threshold().1?);
        let find = || find_brain(&self.survey, head, self.shape[..].try_into().ok()?, self.voxel_mm?);
        computed_once(&self.brain, find).as_deref()
    }
}

impl Mask {
    pub(super) fn resolve(&self, image: &MeanImage) -> Option<(Vec<bool>, MaskKind)> {
        let head = || (image.head().to_vec(), MaskKind::Automatic);
        Some(match self {
            Self::None => return None,
            Self::Head => head(),
            Self::Brain => image.brain().map_or_else(head, |brain| (brain.to_vec(), MaskKind::Brain)),
            Self::Given(inside) => ((0..image.survey.mean.len()).map(|voxel| inside[voxel]).collect(), MaskKind::Given),
        })
    }
}
