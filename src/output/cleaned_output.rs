//! The cleaned scan of a run in a result folder.

use super::results::Files;
use super::results::denoised_files::DenoisedScan;
use crate::analysis::{NoiseRemoval, Preparation, SurveyedRun};
use crate::io::paths::sidecar_of;
use crate::plan::layout::names;
use crate::plan::{AnalysedScan, Plan, Source};
use crate::system::{Result, Warnings, memory};

/// Up to this size, a gzipped scan stays in memory between being recognised and being cleaned.
const KEEP_WHILE_WRITING: u64 = 500 << 20;

pub(crate) struct CleanedOutput<'a> {
    pub plan: &'a Plan,
    /// The name of the run, and where its volumes are read.
    pub input: &'a str,
    pub source: &'a Source,
    pub removal: &'a NoiseRemoval,
}

impl CleanedOutput<'_> {
    /// Writes it while the realigned `run` is at hand. `top` is the output folder.
    pub fn write_from(&self, run: &SurveyedRun, top: Files) -> Result<Warnings> {
        let header = self.source.open(None, self.plan.seed(), 0)?;
        self.write(AnalysedScan::of_surveyed(run, header, &self.source.to_string())?, top)
    }

    /// Reads and realigns the run again as its `preparation` says, if `top` takes any of these files.
    pub fn write_again(&self, preparation: &Preparation, top: Files) -> Result<Warnings> {
        let Self { plan, input, source, removal } = *self;
        let image = plan.cleaned_scan(input, source)?;
        if ![sidecar_of(&image), names::regressors_of(&image), image].iter().any(|path| top.wants(path)) {
            return Ok(Warnings::default());
        }
        let scan = source.open(None, plan.seed(), KEEP_WHILE_WRITING.min(memory::available() / 4))?;
        self.write(AnalysedScan::recognise(scan, preparation, removal.courses.ncols(), &source.to_string())?, top)
    }

    fn write(&self, scan: AnalysedScan, top: Files) -> Result<Warnings> {
        let Self { plan, input, source, removal } = *self;
        DenoisedScan::of_cleaning(scan, removal).write(top, &plan.cleaned_scan(input, source)?, plan)
    }
}
