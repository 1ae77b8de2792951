//! The voxels that the maps of one run lie on.

use serde::{Deserialize, Serialize};

use super::PreparedScan;
use crate::evaluate::{clusters, edge_of};
use crate::math::geometry::Geometry;
use crate::math::regions;
use crate::math::tensor::unravel;

#[derive(Serialize, Deserialize)]
pub(crate) struct MapGrid {
    pub geometry: Geometry,
    pub voxel_mm: [f64; 3],
    /// The mean over time of the scan as it was given.
    pub mean: Vec<f64>,
    /// Whether each voxel was analysed.
    pub mask: Vec<bool>,
    /// Whether each voxel lies at the edge of that mask.
    pub(super) edge: Vec<bool>,
    /// A map has a value for each of these voxels of the grid.
    pub voxels: Vec<usize>,
    /// Whether each of those was analysed, and how many were.
    pub(super) is_analysed: Vec<bool>,
    pub(super) analysed_count: usize,
}

impl MapGrid {
    /// Videos and arrays have no grid.
    pub(super) fn of(scan: &PreparedScan) -> Option<Self> {
        let (geometry, voxel_mm, mask) = (scan.facts.geometry.clone()?, scan.facts.voxel_mm?, scan.mask());
        let edge = edge_of(&mask, &geometry.shape);
        let (mean, voxels) = (scan.mean_image.survey.mean.clone(), scan.grid_voxels());
        let is_analysed: Vec<bool> = voxels.iter().map(|&voxel| mask[voxel]).collect();
        let analysed_count = regions::count(&is_analysed);
        Some(Self { geometry, voxel_mm, mean, mask, edge, voxels, is_analysed, analysed_count })
    }

    /// The `values` of a map as a whole volume.
    pub fn volume_of(&self, values: &[f32]) -> Vec<f32> {
        let mut volume = vec![0.0; self.mask.len()];
        regions::scatter(values, &self.voxels, &mut volume);
        volume
    }

    /// Zeroes a map outside `region`, except for the clusters that reach into it.
    pub(super) fn confine(&self, z: &mut [f32], region: &[[usize; 2]]) {
        let shape = &self.geometry.shape;
        let is_inside = |voxel: usize| {
            unravel(voxel, shape).zip(region).all(|(index, &[first, last])| (first..=last).contains(&index))
        };
        let mut is_kept = vec![false; self.mask.len()];
        for cluster in clusters(&self.volume_of(z), shape) {
            if cluster.voxels.iter().any(|&voxel| is_inside(voxel)) {
                cluster.voxels.iter().for_each(|&voxel| is_kept[voxel] = true);
            }
        }
        for (value, &voxel) in z.iter_mut().zip(&self.voxels) {
            if !is_kept[voxel] && !is_inside(voxel) {
                *value = 0.0;
            }
        }
    }
}
