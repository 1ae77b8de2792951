//! The head motion that the user's tables give for one run.
//!
//! voxsep's own fit never stands in for such a table, because the scan may have been realigned by its parameters.

use serde_json::Value;

use super::companions::Companion;
use super::run_reader::RunReader;
use crate::analysis::{HeadMotion, PreparationRequest};
use crate::evaluate::framewise_displacement;
use crate::io::confounds::ConfoundTable;
use crate::io::motion_table::{Doubt, TableMotion};
use crate::io::sidecar::REALIGNMENT;
use crate::io::table::GivenTable;
use crate::io::{paths, text};
use crate::system::{Error, Result, Setting, message};

/// The motion in a table that the user has named for it. Columns that are no positions of the head are only
/// correlated with the components, which is an error if the run `is_scrubbed` by its displacement.
pub(super) fn read(setting: &GivenTable, is_scrubbed: bool, run: &mut RunReader) -> Result<HeadMotion> {
    let given = run.companion(setting, Companion::Confounds)?;
    let table = ConfoundTable::read(&given, run.stored_volumes, run.skip)?;
    let doubt = match in_table(&table, &given, run)? {
        Some(Ok(motion)) => return Ok(motion),
        Some(Err(doubt)) => doubt,
        None => Doubt::about_content("the motion table does not have the six parameters"),
    };
    if doubt.is_about_units {
        return Err(Error::data(doubt.problem).in_input(&given).help(doubt.help));
    }
    do_without_displacement(doubt, &given, is_scrubbed, run)?;
    Ok(HeadMotion { parameters: table.motion_or_all(&mut run.warnings)?.values, ..HeadMotion::default() })
}

/// A scan that `voxsep realign` has written shows only what is left of its motion, so that is not reported for it.
pub(super) fn withhold_if_realigned(request: &mut PreparationRequest, run: &mut RunReader) {
    if run.timing.sidecar.has(REALIGNMENT) && request.motion.is_none() && !request.relies_on_measured_motion() {
        request.motion = Some(HeadMotion::default());
        if request.measures_motion() {
            run.notes.push(message!(
                "a scan from `realign` has no framewise displacement; give its table with ",
                Setting::MOTION
            ));
        }
    }
}

/// Any motion among the confounds in the `table` that was `given`. Regressing them out needs no units.
pub(super) fn among_confounds(
    table: &ConfoundTable,
    given: &GivenTable,
    is_scrubbed: bool,
    run: &mut RunReader,
) -> Result<Option<HeadMotion>> {
    match in_table(table, given, run)? {
        Some(Err(doubt)) => {
            // Named parameters that have been filtered and rescaled are fine as confounds, and no flag would help.
            let is_made_for_regression = table.named_motion().is_some() && !doubt.is_about_units;
            if is_scrubbed || !is_made_for_regression {
                do_without_displacement(doubt, given, is_scrubbed, run)?;
            }
            Ok(Some(in_any_units(table)))
        }
        settled => Ok(settled.and_then(Result::ok)),
    }
}

fn do_without_displacement(doubt: Doubt, given: &GivenTable, is_scrubbed: bool, run: &mut RunReader) -> Result<()> {
    if is_scrubbed {
        let problem = message!(Setting::CENSOR_FD, " has no framewise displacement: ", doubt.problem);
        return Err(Error::data(problem).in_input(given).help(doubt.help));
    }
    run.notes.push(message!("there is no framewise displacement: ", doubt.problem, "; ", doubt.help));
    Ok(())
}

/// The motion in a `table` with its framewise displacement, or the doubt about it. It is `None` if there is no motion.
fn in_table(
    table: &ConfoundTable,
    given: &GivenTable,
    run: &mut RunReader,
) -> Result<Option<Result<HeadMotion, Doubt>>> {
    let stated = table.stated_displacement();
    let mut sidecar = Value::Null;
    let needs_units = stated.is_none() && table.named_motion().is_some();
    if let Some(path) = given.file().map(paths::sidecar_of).filter(|path| needs_units && path.exists()) {
        run.files.add(&path);
        sidecar = text::read_json(&path)?;
    }
    Ok(match (TableMotion::of(table, &sidecar, run.motion_units, &mut run.notes), stated) {
        (TableMotion::Known(parameters), stated) => {
            let displacement = stated.unwrap_or_else(|| framewise_displacement(parameters.view()));
            Some(Ok(HeadMotion { parameters, ..HeadMotion::of_displacement(displacement) }))
        }
        (_, Some(stated)) => Some(Ok(HeadMotion { displacement: Some(stated), ..in_any_units(table) })),
        (TableMotion::Unsettled(doubt), None) => Some(Err(doubt)),
        (TableMotion::Absent, None) => None,
    })
}

/// The parameters that a `table` names, which can be correlated with the components whatever their units are.
fn in_any_units(table: &ConfoundTable) -> HeadMotion {
    HeadMotion {
        parameters: table.named_motion().map(|columns| columns.values).unwrap_or_default(),
        ..HeadMotion::default()
    }
}
