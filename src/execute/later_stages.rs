//! The stages that follow the analysis of runs: registration, and then the regions. Each has records of its own, so it
//! resumes, and can be added to a finished folder.

use std::collections::HashSet;

use super::{Progress, regions, registration};
use crate::output::results::outdated::LaterStageNotes;
use crate::output::results::{Folder, LaterStages, records};
use crate::plan::{Plan, Unit};
use crate::system::lanes::Resources;
use crate::system::{Result, Warnings, memory};

/// Checks the template, the atlas and the headers of these `units` before any run is analysed, and returns the warnings.
pub(crate) fn check(plan: &Plan, units: &[&Unit]) -> Result<Warnings> {
    let mut warnings = registration::check(plan, units)?;
    if let Some(atlas) = plan.atlas()? {
        plan.require_regions_in_some(&atlas, units)?;
        warnings.extend(atlas.warnings);
    }
    Ok(warnings)
}

pub(super) fn complete(
    plan: &Plan,
    units: &[&Unit],
    folder: &Folder,
    resources: Resources,
    progress: &dyn Progress,
) -> Result<LaterStages> {
    memory::return_freed_pages();
    // A stage that fails removes the file that a note lies beside, so the notes are listed first.
    let is_current = |unit: &&&Unit| records::read(folder, &unit.name).is_some_and(|record| record.kept.is_none());
    let notes_of = |unit: &&Unit| LaterStageNotes::of(folder, &unit.name, &plan.subfolder(&unit.name));
    let notes = Vec::from_iter(units.iter().filter(is_current).map(notes_of));

    let mut registered = registration::to_template(plan, units, folder, resources, progress)?;
    // A participant is registered as a whole, which also changes the regions of their other runs.
    let names: HashSet<&String> =
        units.iter().map(|unit| &unit.name).chain(registered.iter().map(|run| &run.input)).collect();
    let affected = Vec::from_iter(plan.units.iter().filter(|unit| names.contains(&unit.name)));
    let mut regions = regions::complete(plan, &affected, folder, resources, progress)?;
    notes.iter().try_for_each(|notes| notes.remove(folder))?;
    // The job neither counts nor fails for a run that it was told to leave out.
    let is_in_job = |input: &str| units.iter().any(|unit| unit.name == input);
    registered.retain(|run| is_in_job(&run.input));
    regions.retain(|run| is_in_job(&run.input));
    Ok(LaterStages { registered, regions })
}
