//! The files at the top of the results, made from the records of all units.

use std::time::Duration;

use super::report::{self, RegistrationSection};
use super::results::group_files::GroupFolder;
use super::results::{Files, Outcome, Record, Records, RegionsOfRun, provenance, tables};
use crate::plan::layout::names;
use crate::system::Result;

/// Writes the tables, their figure and the provenance, and returns what they sum up.
pub(crate) fn write_tables(files: Files, records: &Records, elapsed: Duration) -> Result<Outcome> {
    let mut outcome = Outcome::of(records.all());
    // One finished input of a batch still makes a batch.
    if records.plan.units.len() > 1 {
        outcome.only = None;
    }
    tables::write(files, records, &outcome)?;
    if files.wants(names::SUMMARY_FIGURE)
        && let Some(figure) = report::summary_figure(&outcome)
    {
        files.write_text(names::SUMMARY_FIGURE, || figure)?;
    }
    provenance::write(files, records, &outcome, elapsed)?;
    Ok(outcome)
}

/// Writes the page of a batch or a study.
pub(crate) fn write_summary_page(
    files: Files,
    records: &Records,
    outcome: &Outcome,
    groups: &[GroupFolder],
    registration: Option<RegistrationSection>,
    regions: &[RegionsOfRun],
) -> Result<()> {
    files.write_text(names::REPORT, || {
        let scans: Vec<Record> = records.of_scans().collect();
        report::summary_page(records.plan, outcome, &scans, groups, registration, regions)
    })
}
