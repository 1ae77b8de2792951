//! Preparing a run again as its record says, for the maps that were not kept.

use std::sync::OnceLock;

use crate::analysis::{CleanedScan, MethodName, Preparation, RunVolumes, ScanAccess};
use crate::plan::{Plan, RunInputs, Source};
use crate::system::error::{Error, Result};
use crate::system::memory;

/// A run that has been analysed before. It is only read and cleaned again if its voxels are asked for.
pub(super) struct Replay<'a> {
    plan: &'a Plan,
    source: &'a Source,
    preparation: &'a Preparation,
    cleaned: OnceLock<Result<CleanedScan<'static>>>,
}

impl<'a> Replay<'a> {
    pub fn new(plan: &'a Plan, source: &'a Source, preparation: &'a Preparation) -> Self {
        Self { plan, source, preparation, cleaned: OnceLock::new() }
    }

    /// The volumes of the run, and options that repeat its preparation. Its events need not be there any more.
    pub fn inputs(&self) -> Result<RunInputs> {
        let source = Source { earlier: Some(self.preparation.clone()), is_scored: false, ..self.source.clone() };
        let mut inputs = RunInputs::read(self.plan, &source, memory::available() / 4)?;
        inputs.options.quality = false;
        Ok(inputs)
    }

    /// Fails unless `scan` has the values that were analysed.
    pub fn require_unchanged(&self, scan: &CleanedScan) -> Result<()> {
        if self.preparation.recognises(scan.checksums()) {
            return Ok(());
        }
        let problem = "this has changed since it was analysed, so its maps cannot be computed";
        Err(self.source.blame(Error::data(problem).help("restore it, or analyse it again")))
    }

    fn clean(&self) -> Result<CleanedScan<'static>> {
        let RunInputs { volumes, mut options, .. } = self.inputs()?;
        // Nothing is fitted. Only the amplitudes of a saved model need more than the cleaned values.
        options.methods.retain(|method| method.name() == MethodName::Saved);
        let scan = CleanedScan::new(RunVolumes::Streamed(volumes), &options, false, || ());
        let scan = scan.map_err(|error| self.source.blame(error))?;
        self.require_unchanged(&scan).map(|()| scan)
    }
}

impl ScanAccess for Replay<'_> {
    fn cleaned_scan(&self) -> Result<&CleanedScan<'_>> {
        self.cleaned.get_or_init(|| self.clean()).as_ref().map_err(Error::clone)
    }
}
