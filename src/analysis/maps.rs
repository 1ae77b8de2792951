//! The maps of components, computed on demand and a batch at a time.

use ndarray::{Axis, aview1};

use super::{Analysis, CleanedScan, Decomposition};
use crate::error::Result;
use crate::evaluate::{CrossProducts, MapMetrics, edge_of, edge_share};
use crate::geometry::Geometry;
use crate::memory;
use crate::statistics::{position_of_peak, unit_rows};

/// A batch of maps takes about this much, and one pass over the scan.
const BATCH_BYTES: usize = 280 << 20;

/// The scan that maps are drawn on.
pub(crate) struct MapGrid<'a> {
    pub geometry: &'a Geometry,
    /// The mean over time of the scan as it was given.
    pub mean: &'a [f64],
    /// Whether each voxel was analysed.
    pub mask: Vec<bool>,
    edge: Vec<bool>,
    /// The grid's voxel for each value of a [`Map`].
    voxels: Vec<usize>,
    scan: &'a CleanedScan<'a>,
    /// The dimensions in time.
    freedom: usize,
}

impl<'a> MapGrid<'a> {
    /// Videos and arrays have none.
    pub fn of(analysis: &'a Analysis) -> Option<Self> {
        let geometry = analysis.options.geometry.as_ref()?;
        let (scan, survey) = (&analysis.scan, analysis.scan.raw_survey());
        let voxels = scan.grid_voxels();
        let mut mask = vec![false; geometry.voxels()];
        for &voxel in &voxels {
            mask[voxel] = survey.usable[voxel];
        }
        let edge = edge_of(&mask, &geometry.shape);
        Some(Self {
            geometry,
            mean: &survey.mean,
            mask,
            edge,
            voxels,
            scan,
            freedom: analysis.options.filter.freedom(),
        })
    }

    /// How many maps a batch should have, to keep memory bounded.
    pub fn batch_size(&self) -> usize {
        (BATCH_BYTES / size_of::<f32>() / self.voxels.len()).max(1)
    }

    /// The maps of the components in `rows`.
    pub fn maps(&'a self, found: &Decomposition, rows: &[usize]) -> Result<MapBatch<'a>> {
        let bytes = size_of::<f32>() * rows.len() * self.voxels.len();
        memory::require(bytes as f64, "writing all maps to one file", "keep fewer components")?;
        let courses = unit_rows(found.components.courses.select(Axis(0), rows).view());
        Ok(MapBatch { grid: self, cross_products: self.scan.cross_products(courses.view())? })
    }

    /// Puts each value of a map in its place in a zeroed `volume`.
    pub fn scatter(&self, values: &[f32], volume: &mut [f32]) {
        for (&voxel, &value) in self.voxels.iter().zip(values) {
            volume[voxel] = value;
        }
    }
}

/// The regression of every voxel on some components.
pub(crate) struct MapBatch<'a> {
    pub grid: &'a MapGrid<'a>,
    cross_products: CrossProducts,
}

/// One component's map, over the voxels that were analysed.
pub(crate) struct Map {
    pub z: Vec<f32>,
    /// The flat index in the grid of the largest |z|.
    pub peak_voxel: usize,
    pub metrics: MapMetrics,
}

impl MapBatch<'_> {
    pub fn count(&self) -> usize {
        self.cross_products.products.nrows()
    }

    /// `index` counts within the batch.
    pub fn z_scores(&self, index: usize) -> Vec<f32> {
        self.cross_products.z_scores(index, self.grid.freedom - 1)
    }

    pub fn map(&self, index: usize) -> Map {
        let MapGrid { geometry, edge, voxels, .. } = self.grid;
        let z = self.z_scores(index);
        let peak = position_of_peak(&z);
        let metrics = MapMetrics {
            variance_explained: self.cross_products.variance_explained(index),
            edge_share: edge_share(aview1(&z), |column| edge[voxels[column]]),
            peak_z: z[peak].into(),
            peak_mm: geometry.position_mm(geometry.index(voxels[peak])),
        };
        Map { z, peak_voxel: voxels[peak], metrics }
    }
}
