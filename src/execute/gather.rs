//! Gathering the records of a folder's units into the files at its top.

use std::path::Path;
use std::time::Instant;

use crate::output::report::RegistrationSection;
use crate::output::results::group_files::GroupFolder;
use crate::output::results::{Files, Folder, Outcome, Records, records, registration_rows};
use crate::output::{report, top_files};
use crate::plan::layout::names;
use crate::system::Result;

pub(super) fn gather(folder: &Folder, records: &Records, started: Instant) -> Result<Outcome> {
    let (plan, files) = (records.plan, Files::at_top(folder));
    let outcome = top_files::write_tables(files, records, started.elapsed())?;
    let registered = plan.template_file().map(|_| records::registered(folder, &plan.units)).unwrap_or_default();
    if !registered.is_empty() {
        files.write_table(names::REGISTRATION, || registration_rows(&registered))?;
    }
    if !plan.reports() {
        return Ok(outcome);
    }
    let registration = RegistrationSection::of(&registered, "", |picture| folder.read(picture).ok());
    // The page of a single input is the report of the whole folder.
    if let Some((record, page)) = outcome.only.as_ref().and_then(|record| Some((record, record.page()?))) {
        let text = report::moved_to_top(&String::from_utf8_lossy(&folder.read(page)?), page.parent().unwrap_or(page));
        folder.write_text(Path::new(names::REPORT), &report::with_registration(text, plan, record, registration))?;
    } else {
        let regions =
            plan.settings.regions.as_ref().map(|_| records::with_regions(folder, &plan.units)).unwrap_or_default();
        top_files::write_summary_page(
            files,
            records,
            &outcome,
            &GroupFolder::all(plan, folder),
            registration,
            &regions,
        )?;
    }
    Ok(outcome)
}
