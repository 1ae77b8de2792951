//! The files at the top of a result folder, made from the records of its units.

use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::output::report;
use crate::output::results::group_files::CurrentGroup;
use crate::output::results::{Outcome, Record, Records, provenance, tables};
use crate::plan::layout::names;
use crate::system::error::Result;

pub(super) fn gather(records: &Records, started: Instant) -> Result<Outcome> {
    let Records { plan, folder, .. } = *records;
    let mut outcome = Outcome::of(records.all());
    // One finished input of a batch still makes a batch.
    if plan.units.len() > 1 {
        outcome.only = None;
    }
    tables::write(records, &outcome)?;
    if let Some(figure) = report::summary_figure(&outcome) {
        folder.write_text(Path::new(names::SUMMARY_FIGURE), &figure)?;
    }
    if plan.reports() {
        write_report(records, &outcome)?;
    }
    provenance::write(records, &outcome, started.elapsed())?;
    Ok(outcome)
}

/// The page of a single input is the report of the whole folder.
fn write_report(records: &Records, outcome: &Outcome) -> Result<()> {
    let Records { plan, folder, .. } = *records;
    let path = Path::new(names::REPORT);
    if let Some(page) = outcome.only.as_ref().and_then(Record::page) {
        let text = String::from_utf8_lossy(&folder.read(page)?).into_owned();
        return folder.write_text(path, &report::moved_to_top(&text, page.parent().unwrap_or(page)));
    }
    let groups: Vec<PathBuf> = CurrentGroup::all(plan, folder).into_iter().map(|group| group.subfolder).collect();
    folder.write_text(path, &report::summary_page(plan, outcome, records.of_scans(), &groups))
}
