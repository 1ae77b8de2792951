//! The tables and the page of a run, as far as they depend on the labels of its cleaning.

use super::report::{self, RemovalParts};
use super::results::label_files::LabelFiles;
use super::results::{Files, Folder, Record, input_files, outdated};
use crate::analysis::NoiseRemoval;
use crate::evaluate::Quality;
use crate::plan::Plan;
use crate::plan::layout::{LabelNotes, names};
use crate::system::Result;

/// A removal that has been redone for a finished run.
pub(crate) struct RemovalOutput<'a> {
    pub plan: &'a Plan,
    /// The run's record before and after it.
    pub earlier: &'a Record,
    pub record: &'a Record,
    pub removal: &'a NoiseRemoval,
    pub quality: Option<&'a Quality>,
}

impl RemovalOutput<'_> {
    /// `files` is the run's own folder, and `folder` holds its earlier results.
    pub fn write(&self, folder: &Folder, files: Files) -> Result<()> {
        let Self { plan, earlier, record, removal, quality } = *self;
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
        Ok(())
    }
}
