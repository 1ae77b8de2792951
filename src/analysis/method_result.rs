//! All that one method found in one run: time courses, scores and metrics, and maps on demand.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::maps::{Map, MapBatch};
use super::wanted::{AmplitudesOf, MAX_MEASURED_MAPS, WantedMaps};
use super::{Amplitudes, Decomposition, Labels, MapGrid, PreparedScan};
use crate::denoise::classify::{Head, MapShape};
use crate::evaluate::Metrics;
use crate::system::{Error, Result, interrupt};

/// Gives the prepared scan when maps are needed that have not been kept.
pub(crate) trait ScanAccess: Sync {
    fn prepared_scan(&self) -> Result<&PreparedScan<'_>>;
}

impl ScanAccess for PreparedScan<'_> {
    fn prepared_scan(&self) -> Result<&PreparedScan<'_>> {
        Ok(self)
    }
}

pub(crate) struct MethodResult<'a> {
    pub found: &'a Decomposition,
    pub measures: Arc<Measures>,
    pub(super) grid: Option<&'a MapGrid>,
    pub(super) wanted: &'a WantedMaps,
    pub(super) scan: &'a dyn ScanAccess,
}

/// The metrics and the labels of a method's components, and which of them are shown.
#[derive(Serialize, Deserialize)]
pub(crate) struct Measures {
    /// This has an entry per component.
    pub metrics: Vec<Metrics>,
    /// The rows of the components whose maps are shown, the most important first.
    pub shown: Vec<usize>,
    /// The same for the cards of a report.
    pub for_cards: Vec<usize>,
    /// Only the components of an ICA of an image have these.
    pub labels: Option<Labels>,
    /// These are kept so that those who show the maps need no other pass over the scan.
    pub(super) maps: Option<MapBatch>,
    pub(super) amplitudes: Option<Arc<Amplitudes>>,
}

impl Measures {
    /// Adds the metrics of the maps, computing at most `batch_size` of them at a time. The last batch is kept.
    /// With a `head`, this returns the shape of each component's map in it.
    pub(super) fn measure_maps(
        &mut self,
        scan: &PreparedScan,
        grid: &MapGrid,
        found: &Decomposition,
        mut rows: Vec<usize>,
        batch_size: usize,
        head: Option<&Head>,
    ) -> Result<Vec<MapShape>> {
        let mut shapes = vec![MapShape::default(); self.metrics.len()];
        if rows.len() > batch_size {
            rows.sort_by_key(|row| self.is_displayed(*row));
        }
        for rows in rows.rchunks(batch_size).rev() {
            // The batch before is freed first.
            self.maps = None;
            let batch = self.maps.insert(MapBatch::compute(scan, grid, found, rows)?);
            for (row, metrics) in batch.metrics() {
                self.metrics[row].map = Some(metrics.clone());
            }
            if let Some(head) = head {
                let maps = batch.maps(grid, rows).expect("the rows of this batch");
                let shape_of = |map: &Map| (map.row(), MapShape::of(grid.volume_of(&map.own_map()), head));
                for (row, shape) in maps.par_iter().map(shape_of).collect::<Vec<_>>() {
                    shapes[row] = shape;
                }
            }
        }
        Ok(shapes)
    }

    /// Computes the maps that can be compared between runs, if they are `wanted`.
    pub(super) fn compute_amplitudes(
        &self,
        scan: &dyn ScanAccess,
        found: &Decomposition,
        wanted: &WantedMaps,
    ) -> Result<Option<Arc<Amplitudes>>> {
        let rows = match wanted.amplitudes {
            None => return Ok(None),
            Some(AmplitudesOf::Shown) => self.shown.clone(),
            // The named components come first among the shown ones.
            Some(AmplitudesOf::Named) => self.shown[..wanted.named.len()].to_vec(),
            Some(AmplitudesOf::All) => (0..found.components.count()).collect(),
        };
        Ok(Some(Arc::new(Amplitudes::of(scan.prepared_scan()?, found, &rows)?)))
    }

    /// The rows of the components whose maps get metrics.
    pub(super) fn rows_to_measure(&self, wanted: &WantedMaps) -> Vec<usize> {
        let count = self.metrics.len();
        let needs_all = count <= MAX_MEASURED_MAPS || wanted.in_one_image || wanted.classified;
        (0..count).filter(|&row| needs_all || self.is_displayed(row)).collect()
    }

    fn is_displayed(&self, row: usize) -> bool {
        self.shown.contains(&row) || self.for_cards.contains(&row)
    }
}

impl MethodResult<'_> {
    /// The grid of the maps, if the run is an image and its maps are wanted.
    pub fn map_grid(&self) -> Option<&MapGrid> {
        self.grid.filter(|_| self.wanted.measured)
    }

    /// Shows `visit` the maps of each component in `rows`, in parallel. Memory stays bounded however many they are.
    pub fn each_map<T: Send>(&self, rows: &[usize], visit: impl Fn(Map) -> Result<T> + Sync) -> Result<Vec<T>> {
        let is_kept = self.kept_maps(rows).is_some();
        let batch_size = if is_kept { rows.len().max(1) } else { MapBatch::usual_size(self.require_grid()?) };
        let mut outcomes = Vec::new();
        for rows in rows.chunks(batch_size) {
            let visit_one = |map: &Map| interrupt::check().and_then(|()| visit(*map));
            let visit_all = |maps: &[Map]| maps.par_iter().with_max_len(1).map(visit_one).collect::<Result<Vec<T>>>();
            outcomes.extend(self.with_maps(rows, visit_all)?);
        }
        Ok(outcomes)
    }

    /// Shows `work` the maps of all components at once.
    pub fn with_all_maps<T>(&self, work: impl FnOnce(&[Map]) -> Result<T>) -> Result<T> {
        self.with_maps(&Vec::from_iter(0..self.found.components.count()), work)
    }

    fn with_maps<T>(&self, rows: &[usize], work: impl FnOnce(&[Map]) -> Result<T>) -> Result<T> {
        if let Some(maps) = self.kept_maps(rows) {
            return work(&maps);
        }
        let grid = self.require_grid()?;
        let batch = MapBatch::compute(self.scan.prepared_scan()?, grid, self.found, rows)?;
        work(&batch.maps(grid, rows).expect("the rows of this batch"))
    }

    fn kept_maps(&self, rows: &[usize]) -> Option<Vec<Map<'_>>> {
        self.measures.maps.as_ref()?.maps(self.grid?, rows)
    }

    fn require_grid(&self) -> Result<&MapGrid> {
        self.grid.ok_or_else(|| Error::data("this input is no image, so it has no maps"))
    }

    /// The maps that can be compared between runs, if they are wanted.
    pub fn amplitudes(&self) -> Result<Option<Arc<Amplitudes>>> {
        match (&self.measures.amplitudes, self.map_grid()) {
            (Some(kept), _) => Ok(Some(kept.clone())),
            (None, Some(_)) => self.measures.compute_amplitudes(self.scan, self.found, self.wanted),
            (None, None) => Ok(None),
        }
    }
}
