//! The maps of components. They are large, so they are computed a batch at a time.

use ndarray::{Array2, ArrayView2, Axis, concatenate};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::own_map::{OwnMap, Regressions};
use super::{Decomposition, MapGrid, PreparedScan};
use crate::evaluate::{MapKind, MapMetrics, own_parts};
use crate::math::statistics::unit_rows;
use crate::system::{Result, interrupt, memory};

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
    own_maps: Vec<OwnMap>,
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
    pub fn compute(scan: &PreparedScan, grid: &MapGrid, found: &Decomposition, rows: &[usize]) -> Result<Self> {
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

        let mut batch = Self { rows: rows.to_vec(), z_scores, own_maps: Vec::new() };
        let traits = &found.model.traits;
        let own_map = |index: usize| {
            let region = traits.regions.get(components.indices[rows[index]]).cloned();
            batch.regressions(grid, index).own_map(region, explained[index], traits.picks_each_course())
        };
        batch.own_maps = (0..rows.len()).into_par_iter().with_max_len(1).map(own_map).collect();
        batch.show_strong_components(scan, grid, components.courses.view())?;
        Ok(batch)
    }

    /// Replaces the own maps that are nearly blank although their components are strong. If there may be such maps,
    /// this needs the noise of the `scan`. `courses` are those of all components.
    fn show_strong_components(&mut self, scan: &PreparedScan, grid: &MapGrid, courses: ArrayView2<f64>) -> Result<()> {
        let is_doubtful = |&index: &usize| self.regressions(grid, index).may_hide_strong_source(&self.own_maps[index]);
        let doubtful: Vec<usize> = (0..self.rows.len()).filter(is_doubtful).collect();
        if doubtful.is_empty() {
            return Ok(());
        }
        let noise = scan.noise_spectrum(&grid.is_analysed)?;
        for index in doubtful {
            let (blank, noise_variance) = (&self.own_maps[index], noise.variance_for(courses.row(self.rows[index])));
            if let Some(visible) =
                self.regressions(grid, index).visible_map(blank, noise_variance, scan.filter.freedom())
            {
                self.own_maps[index] = visible;
            }
        }
        Ok(())
    }

    fn regressions<'a>(&'a self, grid: &'a MapGrid, index: usize) -> Regressions<'a> {
        let first_joint_row = self.z_scores.nrows() - self.rows.len();
        let row = |row: usize| self.z_scores.row(row).to_slice().expect("contiguous rows");
        Regressions { joint: (first_joint_row > 0).then(|| row(first_joint_row + index)), alone: row(index), grid }
    }

    /// The maps of the components in `rows`, if this batch has all of them.
    pub fn maps<'a>(&'a self, grid: &'a MapGrid, rows: &[usize]) -> Option<Vec<Map<'a>>> {
        let map_of =
            |row: &usize| Some(Map { grid, batch: self, index: self.rows.iter().position(|known| known == row)? });
        rows.iter().map(map_of).collect()
    }

    /// The row of each component, with the metrics of its map.
    pub fn metrics(&self) -> impl Iterator<Item = (usize, &MapMetrics)> {
        self.rows.iter().copied().zip(self.own_maps.iter().map(|map| &map.metrics))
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

    /// The map that is shown, in standard deviations of its null. Usually each voxel is regressed on all time courses
    /// together, and this is the component's coefficient.
    pub fn own_map(&self) -> Vec<f32> {
        self.batch.regressions(self.grid, self.index).values_of(&self.batch.own_maps[self.index])
    }

    /// What [`Self::own_map`] shows.
    pub fn kind(&self) -> MapKind {
        self.batch.own_maps[self.index].metrics.kind
    }

    /// The voxel of the grid where [`Self::own_map`] has its largest |z|.
    pub fn peak_voxel(&self) -> usize {
        self.batch.own_maps[self.index].peak_voxel
    }
}
