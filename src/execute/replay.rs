//! Preparing a run again as its record says, for the maps that were not kept.

use std::sync::OnceLock;

use crate::analysis::{MethodName, Preparation, PreparedScan, RunVolumes, ScanAccess};
use crate::plan::{Plan, RunInputs, Source};
use crate::system::error::{Error, Result};
use crate::system::memory;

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

    /// The volumes of the run, and options that repeat its preparation. Its events need not be there any more.
    pub fn inputs(&self) -> Result<RunInputs> {
        let source = Source { earlier: Some(self.preparation.clone()), is_scored: false, ..self.source.clone() };
        let mut inputs = RunInputs::read(self.plan, &source, memory::available() / 4)?;
        (inputs.options.quality, inputs.options.cleaning) = (false, None);
        Ok(inputs)
    }

    /// Fails unless `scan` has the values that were analysed.
    pub fn require_unchanged(&self, scan: &PreparedScan) -> Result<()> {
        if self.preparation.recognises(scan.checksums()) {
            return Ok(());
        }
        let problem = "this has changed since it was analysed, so its maps cannot be computed";
        Err(self.source.blame(Error::data(problem).help("restore it, or analyse it again")))
    }

    fn prepare(&self) -> Result<PreparedScan<'static>> {
        let RunInputs { volumes, mut options, .. } = self.inputs()?;
        // Nothing is fitted. Only the amplitudes of a saved model need more than the preprocessed values.
        options.methods.retain(|method| method.name() == MethodName::Saved);
        let scan = PreparedScan::new(RunVolumes::Streamed(volumes), &options, false, || ());
        let scan = scan.map_err(|error| self.source.blame(error))?;
        self.require_unchanged(&scan).map(|()| scan)
    }
}

impl ScanAccess for Replay<'_> {
    fn prepared_scan(&self) -> Result<&PreparedScan<'_>> {
        self.prepared.get_or_init(|| self.prepare()).as_ref().map_err(Error::clone)
    }
}
