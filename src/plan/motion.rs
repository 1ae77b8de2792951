//! The head motion that the user's tables give for one run.

use super::run_reader::RunReader;
use crate::analysis::HeadMotion;
use crate::evaluate::framewise_displacement;
use crate::io::confounds::ConfoundTable;
use crate::io::motion::may_be_radians;
use crate::io::table::GivenTable;
use crate::system::Result;

/// The motion in a table that the user has named for it. All its columns count if none is known by name.
pub(super) fn read(setting: &GivenTable, run: &mut RunReader) -> Result<HeadMotion> {
    let table = run.confound_table(setting)?;
    let motion = match in_table(&table, run) {
        Some(motion) => motion,
        None => HeadMotion { parameters: table.motion_or_all(&mut run.warnings)?.values, ..HeadMotion::default() },
    };
    if motion.displacement.is_none() {
        run.notes.push(
            "the order or the units of the motion parameters are not known, so they give no framewise displacement; \
             give the file as its program wrote and named it (rp_*.txt, *.par, dfile*.1D or fMRIPrep's table)",
        );
    }
    Ok(motion)
}

/// The motion in `table`, if it has what are known to be motion parameters, or a framewise displacement.
pub(super) fn in_table(table: &ConfoundTable, run: &mut RunReader) -> Option<HeadMotion> {
    let stated = table.stated_displacement();
    let Some(parameters) = table.motion(&mut run.notes) else {
        return stated.map(HeadMotion::of_displacement);
    };
    let computed = may_be_radians(parameters.view()).then(|| framewise_displacement(parameters.view()));
    Some(HeadMotion { parameters, displacement: stated.or(computed), measured: None })
}
