//! Preparing a run again as its record says, for the maps that were not kept.

use std::sync::OnceLock;

use crate::analysis::{Needs, Preparation, PreparedScan, ScanAccess};
use crate::plan::{Plan, RunDescription, Source};
use crate::system::{Error, Result, memory};

/// A run that has been analysed before. It is only read and preprocessed again if its voxels are asked for.
pub(super) struct Replay<'a> {
    plan: &'a Plan,
    source: &'a Source,
    preparation: &'a Preparation,
    prepared: OnceLock<Result<PreparedScan<'static>>>,
}

impl<'a> Replay<'a> {
    pub fn new(plan: &'a Plan, source: &'a Source, preparation: &'a Preparation) -> Self {
        Self { plan, source, preparation, prepared: OnceLock::new() }
    }

    /// Fails unless the scan still has the values that were analysed.
    pub fn prepare(&self, needs: Needs) -> Result<PreparedScan<'static>> {
        let run = RunDescription::for_replay(self.plan, self.source)?;
        let scan = run.prepare(Some(self.preparation), needs, memory::available() / 4)?;
        if self.preparation.recognises(scan.checksums) {
            return Ok(scan);
        }
        let problem = "this has changed since it was analysed, so its maps cannot be computed";
        Err(self.source.blame(Error::data(problem).help("restore it, or analyse it again")))
    }
}

impl ScanAccess for Replay<'_> {
    fn prepared_scan(&self) -> Result<&PreparedScan<'_>> {
        // Nothing is fitted. Only the amplitudes of a saved model need more than the preprocessed values.
        let needs = Needs { filled_volumes: self.plan.fitting().needs().filled_volumes, ..Needs::default() };
        self.prepared.get_or_init(|| self.prepare(needs)).as_ref().map_err(Error::clone)
    }
}
