//! A run whose own analysis is finished, as registration reads it.

use crate::analysis::Preparation;
use crate::io::fingerprint::Fingerprint;
use crate::math::grid::Grid;
use crate::output::results::{Folder, records};
use crate::plan::{AnalysedScan, Plan, Source, Unit};
use crate::preprocess::MaskKind;
use crate::register::{Head, NoHead};
use crate::system::Result;

pub(super) struct AnalysedRun<'a> {
    pub unit: &'a Unit,
    /// Its scan, or its cleaned one, with what is left to do to that.
    source: Source,
    /// Where its voxels lie, with their true size.
    pub grid: Grid,
    pub fingerprint: Fingerprint,
    seed: u64,
}

impl<'a> AnalysedRun<'a> {
    /// Returns `None` unless the `unit` is an image with current results, and has been cleaned if the plan asks for that.
    pub fn of(plan: &Plan, unit: &'a Unit, folder: &Folder) -> Result<Option<Self>> {
        let Some(record) = records::read(folder, &unit.name).filter(|record| record.is_usable(plan)) else {
            return Ok(None);
        };
        let source = unit.as_member(folder.root(), None, None)?.source().expect("a run").clone();
        let input = plan.settings.input.as_ref().expect("an experiment on scans");
        let geometry = source.open(input.time_axis, plan.seed(), 0)?.geometry;
        let Some(geometry) = geometry.filter(|_| record.preparation.is_some()) else { return Ok(None) };
        let grid = Grid::new(&geometry, input.voxel_size.unwrap_or(geometry.voxel_mm()));
        Ok(Some(Self { unit, source, grid, fingerprint: record.fingerprint_for_group(), seed: plan.seed() }))
    }

    /// The run with all that its analysis has corrected.
    pub fn open(&self) -> Result<AnalysedScan<'static>> {
        AnalysedScan::for_later_stage(&self.source, self.preparation(), self.seed)
    }

    fn preparation(&self) -> &Preparation {
        self.source.membership.preparation.as_ref().expect("the record of an image's analysis")
    }

    /// Whether the mask of its analysis is a brain that voxsep has found.
    pub fn has_found_its_brain(&self) -> bool {
        self.preparation().preprocessing.as_ref().is_some_and(|steps| steps.mask == Some(MaskKind::Brain))
    }

    /// The head in the mean image of its opened `scan`.
    pub fn head_in(&self, scan: &AnalysedScan) -> Result<Result<Head, NoHead>> {
        Ok(Head::find(&scan.mean_image()?.survey.mean, &self.grid))
    }

    /// The volume of its field of view.
    pub fn extent(&self) -> f64 {
        self.grid.geometry.voxels() as f64 * self.grid.voxel_mm.iter().product::<f64>()
    }
}
