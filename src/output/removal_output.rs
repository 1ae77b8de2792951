//! The files of a run that depend on the labels of its cleaning.

use std::path::Path;

use super::report::{self, RemovalParts};
use super::results::denoised_files::DenoisedScan;
use super::results::label_files::LabelFiles;
use super::results::{Files, Folder, Record, input_files, outdated};
use crate::analysis::{NoiseRemoval, Preparation};
use crate::evaluate::Quality;
use crate::plan::layout::{LabelNotes, names};
use crate::plan::{AnalysedScan, Plan, RunDescription, Source};
use crate::system::{Result, memory};

/// Up to this size, a gzipped scan stays in memory between being recognised and being cleaned.
const KEEP_WHILE_WRITING: u64 = 500 << 20;

/// A removal that has been redone for a finished run.
pub(crate) struct RemovalOutput<'a> {
    pub plan: &'a Plan,
    pub run: &'a RunDescription,
    /// The run's record before and after it.
    pub earlier: &'a Record,
    pub record: &'a Record,
    pub removal: &'a NoiseRemoval,
    pub quality: Option<&'a Quality>,
}

impl RemovalOutput<'_> {
    /// `files` is the run's own folder, and `folder` holds its earlier results.
    pub fn write(&self, folder: &Folder, files: Files) -> Result<()> {
        let Self { plan, run, earlier, record, removal, quality } = *self;
        let notes = folder.path(&plan.subfolder(&record.input)).join(names::CLEANING).join(names::LABEL_NOTES);
        let of_earlier_removal = earlier.cleaning.as_ref().map(|figures| figures.warnings.texts()).unwrap_or_default();
        let mut doubts = LabelNotes::read(&notes)?.cautions;
        doubts.retain(|caution| !of_earlier_removal.contains(caution));
        LabelFiles::of_cleaning(removal, doubts).write(files, names::CLEANING)?;
        input_files::write_effects(files, &removal.effects)?;

        if let Some(page) = earlier.page() {
            let page = outdated::without_banner(&String::from_utf8_lossy(&folder.read(page)?));
            let parts = RemovalParts { record, removal: Some(removal), quality };
            files.write_text(names::REPORT, || report::with_new_removal(&page, plan, parts))?;
        }
        let preparation = record.preparation.as_ref().expect("the record of a run that has been cleaned");
        let image = plan.cleaned_scan(&record.input, &run.source)?;
        write_cleaned_scan(files.top(), &image, plan, &run.source, preparation, removal)
    }
}

/// Reads the scan of a `source` again, and writes it without its noise as `image`, with its companions.
pub(super) fn write_cleaned_scan(
    top: Files,
    image: &Path,
    plan: &Plan,
    source: &Source,
    preparation: &Preparation,
    removal: &NoiseRemoval,
) -> Result<()> {
    let scan = source.open(None, plan.seed(), KEEP_WHILE_WRITING.min(memory::available() / 4))?;
    let scan = AnalysedScan::recognise(scan, preparation, removal.courses.ncols(), &source.to_string())?;
    DenoisedScan::of_cleaning(scan, removal).write(top, image, plan.bids_layout)
}
