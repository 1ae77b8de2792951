//! The maps of components, computed on demand and a batch at a time.

use ndarray::{Array2, Axis, aview1, concatenate};
use rayon::prelude::*;

use super::{Amplitudes, Analysis, CleanedScan, Decomposition};
use crate::evaluate::{CrossProducts, MapMetrics, clusters, edge_of, edge_share, own_parts, standardize_robustly};
use crate::math::geometry::Geometry;
use crate::math::linalg::position_of_peak;
use crate::math::statistics::unit_rows;
use crate::math::tensor::unravel;
use crate::system::error::Result;
use crate::system::memory;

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
    pub voxels: Vec<usize>,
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
        let mask = scan.mask();
        let edge = edge_of(&mask, &geometry.shape);
        let freedom = scan.filter.freedom();
        Some(Self { geometry, mean: &survey.mean, mask, edge, voxels, scan, freedom })
    }

    /// How many components a batch should have, to keep memory bounded.
    pub fn batch_size(&self) -> usize {
        (BATCH_BYTES / (2 * size_of::<f32>() * self.voxels.len())).max(1)
    }

    /// The maps of the components in `rows`.
    pub fn maps(&'a self, found: &Decomposition, rows: &[usize]) -> Result<MapBatch<'a>> {
        let bytes = 2 * size_of::<f32>() * rows.len() * self.voxels.len();
        memory::require(bytes as f64, "writing all maps to one file", "keep fewer components")?;
        let components = &found.components;
        let courses = components.courses.select(Axis(0), rows);
        let regressors = match &components.own_parts {
            Some(parts) => concatenate![Axis(0), courses, parts.select(Axis(0), rows)],
            // A separable filter spreads one source over a row of the tensor, so a joint fit would leave it none.
            None if components.dims.len() > 1 => courses,
            None => concatenate![Axis(0), courses, own_parts(components.courses.view(), rows)?],
        };
        let cross_products = self.scan.cross_products(unit_rows(regressors.view()).view())?;
        let region_of = |&row: &usize| found.model.traits.regions.get(components.indices[row]).cloned();
        let regions = rows.iter().map(region_of).collect();
        Ok(MapBatch {
            grid: self,
            regions,
            count: rows.len(),
            first_own: regressors.nrows() - rows.len(),
            cross_products,
        })
    }

    /// The maps of the components in `rows` that can be compared between runs.
    pub fn amplitudes(&self, found: &Decomposition, rows: &[usize]) -> Result<Amplitudes> {
        Amplitudes::of(self.scan, found, rows)
    }

    /// Zeroes a map outside `region`, except for the clusters that reach into it.
    fn confine(&self, z: &mut [f32], region: &[[usize; 2]]) {
        let shape = &self.geometry.shape;
        let is_inside = |voxel: usize| {
            unravel(voxel, shape).zip(region).all(|(index, &[first, last])| (first..=last).contains(&index))
        };
        let (mut volume, mut is_kept) = (vec![0.0; self.mask.len()], vec![false; self.mask.len()]);
        self.scatter(z, &mut volume);
        for cluster in
            clusters(&volume, shape).iter().filter(|cluster| cluster.voxels.iter().any(|&voxel| is_inside(voxel)))
        {
            cluster.voxels.iter().for_each(|&voxel| is_kept[voxel] = true);
        }
        for (value, &voxel) in z.iter_mut().zip(&self.voxels) {
            if !is_kept[voxel] && !is_inside(voxel) {
                *value = 0.0;
            }
        }
    }

    /// Puts each value of a map in its place in a zeroed `volume`.
    pub fn scatter(&self, values: &[f32], volume: &mut [f32]) {
        for (&voxel, &value) in self.voxels.iter().zip(values) {
            volume[voxel] = value;
        }
    }
}

/// The regression of every voxel on some components. Its methods count within the batch, and give
/// values over the voxels that were analysed.
pub(crate) struct MapBatch<'a> {
    pub grid: &'a MapGrid<'a>,
    pub count: usize,
    /// With each course and, from row `first_own`, with the own part of each.
    cross_products: CrossProducts,
    first_own: usize,
    /// Of those that were found in a window.
    regions: Vec<Option<Vec<[usize; 2]>>>,
}

/// One component's own map, and what it says.
pub(crate) struct Map {
    pub z: Vec<f32>,
    /// The flat index in the grid of the largest |z|.
    pub peak_voxel: usize,
    pub metrics: MapMetrics,
}

impl MapBatch<'_> {
    /// The z-scores of the regression on this course alone: everything that correlates with it.
    pub fn simple_map(&self, index: usize) -> Vec<f32> {
        self.cross_products.z_scores(index, self.grid.freedom - 1)
    }

    /// What belongs to this component rather than to the others, in deviations from the map's own null.
    pub fn own_map(&self, index: usize) -> Vec<f32> {
        let MapGrid { mask, voxels, freedom, .. } = self.grid;
        let mut z = self.cross_products.z_scores(self.first_own + index, freedom - 1);
        standardize_robustly(&mut z, |column| mask[voxels[column]]);
        if let Some(region) = &self.regions[index] {
            self.grid.confine(&mut z, region);
        }
        z
    }

    /// All of them, a row each.
    pub fn own_maps(&self) -> Array2<f32> {
        let maps: Vec<Vec<f32>> = (0..self.count).into_par_iter().map(|index| self.own_map(index)).collect();
        Array2::from_shape_vec((self.count, self.grid.voxels.len()), maps.concat()).expect("whole maps")
    }

    pub fn measured_map(&self, index: usize) -> Map {
        let MapGrid { geometry, edge, voxels, .. } = self.grid;
        let z = self.own_map(index);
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
