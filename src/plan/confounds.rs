//! The confounds of one run: those of the user's table, or a choice among those that voxsep measures.

use super::companions::Companion;
use super::motion;
use super::run_reader::RunReader;
use crate::analysis::{OddVolumes, PreparationRequest, check_choice_of_confounds};
use crate::io::confounds::ConfoundTable;
use crate::io::table::Columns;
use crate::preprocess::Recipe;
use crate::settings::Preprocess;
use crate::system::{Error, Result, Setting, message};

/// Adds the confounds of the user's table to the `recipe`, if there is one. The `request` gets the volumes that the
/// table flags, and also its motion if the run `lacks_motion_table`.
pub(super) fn add_given(
    recipe: &mut Recipe,
    request: &mut PreparationRequest,
    settings: &Preprocess,
    lacks_motion_table: bool,
    run: &mut RunReader,
) -> Result<()> {
    let Some(setting) = &settings.confounds else { return Ok(()) };
    let given = run.companion(setting, Companion::Confounds)?;
    let table = ConfoundTable::read(&given, run.stored_volumes, run.skip)?;
    let patterns = settings.confound_columns.as_ref().map(|patterns| &patterns.0[..]);
    let Columns { names, values } = table.chosen(patterns, &mut run.warnings, &mut run.notes)?;
    recipe.filter.regress_out(values.view());
    recipe.confound_names = names;
    if lacks_motion_table {
        request.motion = motion::among_confounds(&table, &given, settings.displacement_limit().is_some(), run)?;
    }
    if let OddVolumes::Censor { flagged } = &mut request.odd_volumes {
        *flagged = table.unsteady_volumes()?;
    }
    Ok(())
}

/// Without a table, the columns that the user names are chosen once the run has been measured.
pub(super) fn add_measured(request: &mut PreparationRequest, settings: &Preprocess, run: &RunReader) -> Result<()> {
    let (None, Some(patterns)) = (&settings.confounds, &settings.confound_columns) else { return Ok(()) };
    if !is_raw(request, run) {
        let problem =
            message!(Setting::CONFOUND_COLUMNS, " needs a table, since only a raw scan has its confounds measured");
        return Err(Error::settings(problem).help(message!("name it with ", Setting::CONFOUNDS)));
    }
    check_choice_of_confounds(&patterns.0, run.stored_volumes, run.timing.tr)?;
    request.recipe.as_mut().expect("confounds change the values").measured_confounds.clone_from(&patterns.0);
    Ok(())
}

/// Whether the run is an image that no pipeline is known to have processed.
pub(super) fn is_raw(request: &PreparationRequest, run: &RunReader) -> bool {
    run.facts.geometry.is_some() && !request.is_preprocessed && !run.facts.is_marked_as_cleaned
}
