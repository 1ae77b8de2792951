//! The maps of components. They are large, so they are computed a batch at a time.

use ndarray::{Array2, Axis, aview1, concatenate};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{CleanedScan, Decomposition, MapGrid};
use crate::evaluate::{MapMetrics, MapNull, edge_share, own_parts};
use crate::math::linalg::position_of_peak;
use crate::math::statistics::unit_rows;
use crate::system::error::Result;
use crate::system::{interrupt, memory};

/// A batch of maps takes about this much memory, and one pass over the scan.
const BATCH_BYTES: usize = 280 << 20;

/// The regression of every voxel on some of the components.
#[derive(Serialize, Deserialize)]
pub(super) struct MapBatch {
    /// The rows of those components in their decomposition.
    rows: Vec<usize>,
    /// This has a row for the regression on each time course alone. If the components are also fitted together, the
    /// rows of that fit follow.
    z_scores: Array2<f32>,
    summaries: Vec<MapSummary>,
}

#[derive(Serialize, Deserialize)]
struct MapSummary {
    null: MapNull,
    /// If the component was found in a window: the first and the last index of the window in each mode.
    region: Option<Vec<[usize; 2]>>,
    peak_voxel: usize,
    metrics: MapMetrics,
}

/// The maps of one component. Their values are those of [`MapGrid::voxels`].
#[derive(Clone, Copy)]
pub(crate) struct Map<'a> {
    pub grid: &'a MapGrid,
    batch: &'a MapBatch,
    index: usize,
}

impl MapBatch {
    /// The most memory that the maps of `count` components take.
    pub fn bytes(grid: &MapGrid, count: usize) -> usize {
        2 * size_of::<f32>() * count * grid.voxels.len()
    }

    /// How many components a batch should have, to keep memory bounded.
    pub fn usual_size(grid: &MapGrid) -> usize {
        (BATCH_BYTES / Self::bytes(grid, 1)).max(1)
    }

    /// Computes and measures the maps of the components in `rows`, in one pass over the `scan`.
    pub fn compute(scan: &CleanedScan, grid: &MapGrid, found: &Decomposition, rows: &[usize]) -> Result<Self> {
        interrupt::check()?;
        memory::require(Self::bytes(grid, rows.len()) as f64, "holding all maps at once", "keep fewer components")?;
        let components = &found.components;
        let courses = components.courses.select(Axis(0), rows);
        let regressors = match &components.own_parts {
            Some(parts) => concatenate![Axis(0), courses, parts.select(Axis(0), rows)],
            // A separable filter spreads one source over a row of the tensor, so a joint fit would leave it none.
            None if components.dims.len() > 1 => courses,
            None => concatenate![Axis(0), courses, own_parts(components.courses.view(), rows)?],
        };
        let products = scan.cross_products(unit_rows(regressors.view()).view())?;
        let explained: Vec<f64> =
            (0..rows.len()).into_par_iter().map(|index| products.variance_explained(index)).collect();
        let z_scores = products.into_z_scores(scan.filter.freedom() - 1);

        let mut batch = Self { rows: rows.to_vec(), z_scores, summaries: Vec::new() };
        let summarize = |index: usize| {
            let region = found.model.traits.regions.get(components.indices[rows[index]]).cloned();
            MapSummary::of(batch.joint_z_scores(index), grid, region, explained[index])
        };
        batch.summaries = (0..rows.len()).into_par_iter().with_max_len(1).map(summarize).collect();
        Ok(batch)
    }

    fn joint_z_scores(&self, index: usize) -> Vec<f32> {
        self.z_scores.row(self.z_scores.nrows() - self.rows.len() + index).to_vec()
    }

    /// The maps of the components in `rows`, if this batch has all of them.
    pub fn maps<'a>(&'a self, grid: &'a MapGrid, rows: &[usize]) -> Option<Vec<Map<'a>>> {
        let map_of = |row: &usize| Some(Map { grid, batch: self, index: self.rows.iter().position(|own| own == row)? });
        rows.iter().map(map_of).collect()
    }

    /// The row of each component, with the metrics of its map.
    pub fn metrics(&self) -> impl Iterator<Item = (usize, &MapMetrics)> {
        self.rows.iter().copied().zip(self.summaries.iter().map(|summary| &summary.metrics))
    }
}

impl MapSummary {
    fn of(mut z: Vec<f32>, grid: &MapGrid, region: Option<Vec<[usize; 2]>>, variance_explained: f64) -> Self {
        let MapGrid { geometry, mask, edge, voxels, .. } = grid;
        let null = MapNull::of(&z, |column| mask[voxels[column]]);
        make_own_map(&mut z, grid, null, region.as_deref());
        let peak = position_of_peak(&z);
        let metrics = MapMetrics {
            variance_explained,
            edge_share: edge_share(aview1(&z), |column| edge[voxels[column]]),
            peak_z: z[peak].into(),
            peak_mm: geometry.position_mm(geometry.index(voxels[peak])),
        };
        Self { null, region, peak_voxel: voxels[peak], metrics }
    }
}

fn make_own_map(z: &mut [f32], grid: &MapGrid, null: MapNull, region: Option<&[[usize; 2]]>) {
    null.standardize(z, |column| grid.mask[grid.voxels[column]]);
    if let Some(region) = region {
        grid.confine(z, region);
    }
}

impl Map<'_> {
    /// The row of the component in its decomposition.
    pub fn row(&self) -> usize {
        self.batch.rows[self.index]
    }

    /// The z-scores of the regression on this time course alone. They show everything that correlates with it.
    pub fn simple(&self) -> Vec<f32> {
        self.batch.z_scores.row(self.index).to_vec()
    }

    /// Each voxel is regressed on all time courses together. This map is the component's coefficient, in standard
    /// deviations of the map's own null.
    pub fn own(&self) -> Vec<f32> {
        let (mut z, summary) = (self.batch.joint_z_scores(self.index), &self.batch.summaries[self.index]);
        make_own_map(&mut z, self.grid, summary.null, summary.region.as_deref());
        z
    }

    /// The voxel of the grid where [`Self::own`] has its largest |z|.
    pub fn peak_voxel(&self) -> usize {
        self.batch.summaries[self.index].peak_voxel
    }
}
