//! Correction of head motion: each volume is aligned rigidly with the most typical one of its run.
//!
//! An [`Overview`] finds that reference, an [`Estimate`] fits every volume to it, and [`Realignment::apply`] resamples them.

mod estimate;
mod fit;
mod overview;
mod points;
mod pose;

use std::fmt;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

pub(crate) use estimate::{Estimate, obstacle_in};
pub(crate) use overview::Overview;
pub(crate) use pose::Pose;

use super::Bold;
use super::resample::Resampled;
use crate::math::grid::{Grid, Transform};
use crate::math::regions::{count, intersection};

/// When to realign a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Realign {
    #[default]
    Never,
    IfMoving,
    Always,
}

impl From<bool> for Realign {
    fn from(realign: bool) -> Self {
        if realign { Self::Always } else { Self::Never }
    }
}

/// Where the head is in each volume of a file. Volumes count from 0, and include any that an analysis skips.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Movement {
    pub reference: usize,
    pub poses: Vec<Pose>,
    /// The volumes whose fit failed. Each has the pose of a neighbour.
    pub unfitted: Vec<usize>,
}

impl Movement {
    /// For each volume, where the points of the reference on this `grid` lie in it.
    pub fn transforms(&self, grid: &Grid) -> Vec<Transform> {
        self.poses.iter().map(|pose| Transform { matrix: pose.matrix(), centre: grid.centre }).collect()
    }

    /// The six parameters x the volumes.
    pub fn parameters(&self) -> Array2<f64> {
        Array2::from_shape_fn((6, self.poses.len()), |(row, t)| self.poses[t].0[row])
    }
}

/// All that is needed to resample a run in the same way again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Realignment {
    pub movement: Movement,
    /// The voxel size that the movement was estimated with, which may not be the header's.
    pub voxel_mm: [f64; 3],
    /// The volumes that are skipped or scrubbed. What leaves the field of view in these is not lost to the others.
    pub unused: Vec<usize>,
    /// The file of the echo in which the movement was measured, if that is not this run's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_echo: Option<String>,
}

impl Realignment {
    /// Undoes the movement of a run on `grid`, whose `overview` has been taken. Also returns the share of the head that
    /// leaves the field of view.
    pub fn apply<'a>(&self, bold: Bold<'a>, grid: &Grid, overview: Overview) -> (Bold<'a>, f64) {
        let transforms = self.movement.transforms(grid);
        let (head, has_data) = (overview.head, overview.gap_filler.has_data.clone());
        let mut resampled = Resampled::new(bold, overview.gap_filler, grid.clone(), &transforms);
        let in_view = resampled.keep_voxels_always_in_view(has_data, &self.unused);
        let share_lost = 1.0 - count(&intersection(&head, in_view)) as f64 / count(&head) as f64;
        (resampled.into_bold(), share_lost)
    }
}

/// Why a run was not realigned, although that was asked for or allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum NotRealigned {
    Still,
    Preprocessed,
    NoImage,
    TooThin,
    NoAnatomy,
    NoFit,
    Phase,
}

impl fmt::Display for NotRealigned {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Still => "the head is already still",
            Self::Preprocessed => "the file's name or sidecar says that it has been preprocessed",
            Self::NoImage => "frames and arrays have no voxel positions",
            Self::TooThin => "there are too few slices or voxels to follow a head in three dimensions",
            Self::NoAnatomy => "the volumes show no anatomy above their noise, as when their mean has been removed",
            Self::Phase => "it is a phase image, whose values wrap round and cannot be interpolated",
            Self::NoFit => "half of the volumes or more could not be aligned with the rest",
        })
    }
}
