//! The files at the top of a result folder, made from the records of its units.

use std::fs::File;
use std::path::Path;
use std::time::Instant;

use crate::error::Result;
use crate::layout::names;
use crate::plan::Plan;
use crate::report;
use crate::results::{Folder, Outcome, Record, provenance, tables};

pub(super) fn gather(plan: &Plan, folder: &Folder, started: Instant) -> Result<Outcome> {
    let mut outcome = Outcome::of(folder.records(plan));
    // One finished input of a batch still makes a batch.
    if plan.units.len() > 1 {
        outcome.only = None;
    }
    tables::write(plan, folder, &outcome)?;
    if let Some(figure) = report::summary_figure(&outcome) {
        folder.write_text(Path::new(names::SUMMARY_FIGURE), &figure)?;
    }
    if plan.reports() {
        write_report(plan, folder, &outcome)?;
    }
    provenance::write(plan, folder, &outcome, started.elapsed())?;
    Ok(outcome)
}

/// The page of a single input is the report of the whole folder.
fn write_report(plan: &Plan, folder: &Folder, outcome: &Outcome) -> Result<()> {
    let path = Path::new(names::REPORT);
    if let Some(page) = outcome.only.as_ref().and_then(Record::page) {
        return folder.write(path, |out| std::io::copy(&mut File::open(folder.path(page))?, out).map(drop));
    }
    let has_group_page = plan.joint && folder.record(names::GROUP).is_some();
    folder.write_text(path, &report::summary_page(plan, outcome, folder.scan_records(plan), has_group_page))
}
