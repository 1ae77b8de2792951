//! Gathering the records of a folder's units into the files at its top.

use std::path::Path;
use std::time::Instant;

use crate::io::paths;
use crate::output::report::RegistrationSection;
use crate::output::results::group_files::GroupFolder;
use crate::output::results::{Files, Folder, Outcome, Records, RegionsOfRun, records, registration_rows};
use crate::output::{report, top_files};
use crate::plan::Plan;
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
        let regions = regions_of_runs(folder, plan);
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

/// A run whose job has not been repeated may still have the regions of an earlier atlas, which are left out.
fn regions_of_runs(folder: &Folder, plan: &Plan) -> Vec<RegionsOfRun> {
    let Some(atlas) = plan.atlas_file() else { return Vec::new() };
    let mut runs = records::with_regions(folder, &plan.units);
    runs.retain(|run| run.atlas == paths::file_name(atlas));
    runs
}
