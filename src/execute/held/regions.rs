//! The regions of runs whose results are in memory.

use serde::{Deserialize, Serialize};

use crate::analysis::RunResult;
use crate::io::atlas::AtlasFile;
use crate::output::report::{self, RunRegions};
use crate::output::results::{Record, RegionsOfRun};
use crate::plan::{Membership, Plan, RegionalResult, RegionalRun, Source};

#[derive(Serialize, Deserialize)]
pub(super) struct HeldRegions {
    pub run: RegionsOfRun,
    /// This is absent if they have failed.
    pub result: Option<RegionalResult>,
}

impl HeldRegions {
    /// `result` is that of the analysis of the run called `input`.
    pub fn measure(plan: &Plan, atlas: &AtlasFile, input: &str, source: &Source, result: &RunResult) -> Self {
        let membership = Membership { preparation: Some(result.preparation.clone()), ..Membership::default() };
        let source = &Source { membership, ..source.clone() };
        let mask =
            result.grid.as_ref().filter(|_| result.preparation.preprocessing.is_some()).map(|grid| &grid.mask[..]);
        let noise = result.cleaning.as_ref().map(|cleaning| cleaning.removal.noise.as_ref());
        let measured = RegionalRun { source, mask, noise }.measure(plan, atlas);
        Self { run: RegionsOfRun::new(input, &atlas.name, measured.as_ref()), result: measured.ok() }
    }

    /// The `page` of the run that has this `record` and this `result`, with its regions.
    pub fn on_page(&self, page: &str, plan: &Plan, atlas: &AtlasFile, record: &Record, result: &RunResult) -> String {
        let image = result.geometry.as_ref().map(|geometry| atlas.atlas.image.on_grid(geometry));
        let measured = self.result.as_ref().zip(image.as_ref());
        report::with_regions(page, plan, record, RunRegions { atlas, run: &self.run, measured })
    }
}
