//! Gathering the records of a folder's units into the files at its top.

use std::path::Path;
use std::time::Instant;

use crate::output::results::group_files::GroupFolder;
use crate::output::results::{Files, Folder, Outcome, Record, Records};
use crate::output::{report, top_files};
use crate::plan::layout::names;
use crate::system::Result;

pub(super) fn gather(folder: &Folder, records: &Records, started: Instant) -> Result<Outcome> {
    let (plan, files) = (records.plan, Files::at_top(folder));
    let outcome = top_files::write_tables(files, records, started.elapsed())?;
    if !plan.reports() {
        return Ok(outcome);
    }
    // The page of a single input is the report of the whole folder.
    if let Some(page) = outcome.only.as_ref().and_then(Record::page) {
        let text = String::from_utf8_lossy(&folder.read(page)?).into_owned();
        folder.write_text(Path::new(names::REPORT), &report::moved_to_top(&text, page.parent().unwrap_or(page)))?;
    } else {
        top_files::write_summary_page(files, records, &outcome, &GroupFolder::all(plan, folder))?;
    }
    Ok(outcome)
}
