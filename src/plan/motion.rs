//! The head motion that the user's tables give for one run.

use serde_json::Value;

use super::companions::Companion;
use super::run_reader::RunReader;
use crate::analysis::{HeadMotion, PreparationRequest};
use crate::evaluate::framewise_displacement;
use crate::io::confounds::ConfoundTable;
use crate::io::motion_table::{Doubt, TableMotion};
use crate::io::table::GivenTable;
use crate::io::{paths, text};
use crate::system::{Error, Result, Setting, message};

/// The motion in the table that the user has named for it. That table has to give a framewise displacement.
pub(super) fn read(setting: &GivenTable, run: &mut RunReader) -> Result<HeadMotion> {
    let given = run.companion(setting, Companion::Confounds)?;
    let table = ConfoundTable::read(&given, run.stored_volumes, run.skip)?;
    let absent = || Doubt::about_units("this has neither six motion parameters nor a framewise displacement");
    let motion = in_table(&table, &given, run)?.unwrap_or_else(|| Err(absent()));
    motion.map_err(|doubt| Error::data(doubt.problem).in_input(&given).help(doubt.help))
}

/// Adds any motion among the confounds in the `table` that was `given`. If that is unsettled, the run has no framewise
/// displacement. voxsep's own fit cannot stand in, because the scan may have been realigned by those parameters.
pub(super) fn add_from_confounds(
    request: &mut PreparationRequest,
    table: &ConfoundTable,
    given: &GivenTable,
    run: &mut RunReader,
) -> Result<()> {
    let doubt = match in_table(table, given, run)? {
        None => return Ok(()),
        Some(Ok(motion)) => {
            request.motion = Some(motion);
            return Ok(());
        }
        Some(Err(doubt)) => doubt,
    };
    if request.scrubbing.displacement_limit.is_some() {
        let problem = message!(Setting::CENSOR_FD, " has no framewise displacement: ", doubt.problem);
        return Err(Error::data(problem).in_input(given).help(doubt.help));
    }
    run.notes.push(message!("the confounds give no framewise displacement: ", doubt.problem, "; ", doubt.help));
    let parameters = table.named_motion().map(|columns| columns.values).unwrap_or_default();
    request.motion = Some(HeadMotion { parameters, ..HeadMotion::default() });
    Ok(())
}

/// The motion in a `table` with its framewise displacement, or the doubt about it. It is `None` if there is no motion.
fn in_table(
    table: &ConfoundTable,
    given: &GivenTable,
    run: &mut RunReader,
) -> Result<Option<Result<HeadMotion, Doubt>>> {
    let stated = table.stated_displacement();
    let needs_units = stated.is_none() && table.named_motion().is_some();
    let sidecar = match given.file().map(paths::sidecar_of).filter(|path| needs_units && path.exists()) {
        Some(path) => {
            run.files.add(&path);
            text::read_json(&path)?
        }
        None => Value::Null,
    };
    let motion = TableMotion::of(table, &sidecar, run.motion_units, &mut run.notes);
    Ok(match (motion, stated) {
        (TableMotion::Known(parameters), stated) => {
            let displacement = stated.unwrap_or_else(|| framewise_displacement(parameters.view()));
            Some(Ok(HeadMotion { parameters, ..HeadMotion::of_displacement(displacement) }))
        }
        (_, Some(stated)) => {
            let parameters = table.named_motion().map(|columns| columns.values).unwrap_or_default();
            Some(Ok(HeadMotion { parameters, ..HeadMotion::of_displacement(stated) }))
        }
        (TableMotion::Unsettled(doubt), None) => Some(Err(doubt)),
        (TableMotion::Absent, None) => None,
    })
}
