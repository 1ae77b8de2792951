//! A run's volumes together with their geometry and timing. Each step that corrects a run takes one and gives one.

use serde::{Deserialize, Serialize};

use crate::math::geometry::Geometry;
use crate::math::grid::Grid;
use crate::math::tensor::Volumes;

pub(crate) struct Bold<'a> {
    pub volumes: Box<dyn Volumes + 'a>,
    pub facts: ScanFacts,
}

/// What is known of a scan beside its values. Nothing is known of a plain array.
#[derive(Clone, Default)]
pub(crate) struct ScanFacts {
    /// Videos and arrays have no geometry, and get no maps.
    pub geometry: Option<Geometry>,
    /// The voxel size in mm: the setting if that is given, and otherwise the header's.
    pub voxel_mm: Option<[f64; 3]>,
    /// In a group, the volumes have been put in the axis order of this grid.
    pub group_grid: Option<Geometry>,
    pub tr: Option<f64>,
    pub timing: Option<VolumeTiming>,
    /// Whether the scan's name or its sidecar says that noise has been removed from it before.
    pub is_marked_as_cleaned: bool,
    /// Whether they say that it holds the phase.
    pub is_marked_as_phase: bool,
}

impl ScanFacts {
    pub fn grid(&self) -> Option<Grid> {
        Some(Grid::new(self.geometry.as_ref()?, self.voxel_mm?))
    }
}

/// When the volumes were taken, beside the TR. Results store it, so that it outlives the scan's sidecar.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct VolumeTiming {
    /// The seconds from the beginning of a volume to the moment that it stands for.
    pub reference_time: f64,
    /// When each volume of the file began, if its sidecar lists that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub volume_times: Option<Vec<f64>>,
    /// Whether the TR is only a header's 1 with no unit.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_doubtful_tr: bool,
}
