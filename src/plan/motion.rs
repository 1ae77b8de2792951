//! From the settings to what is done about the head motion of one run.

use ndarray::Array2;

use super::companions::Companion;
use super::run_reader::RunReader;
use crate::analysis::{Motion, Options, Realigning};
use crate::evaluate::framewise_displacement;
use crate::io::confounds::ConfoundTable;
use crate::io::motion::may_be_radians;
use crate::io::sample_mask;
use crate::io::table::GivenTable;
use crate::preprocess::realign::{LeftAlone, Realign};
use crate::settings::Preprocess;
use crate::system::error::Result;

/// Gives `options` the realigning and the scrubbing that the `settings` ask for, and the motion in `table`.
pub(super) fn read(
    settings: &Preprocess,
    table: Option<&GivenTable>,
    run: &mut RunReader,
    options: &mut Options,
) -> Result<()> {
    options.realigning = match settings.realign {
        None | Some(Realign::Never) => Realigning::Never,
        Some(Realign::Always) => Realigning::Always,
        Some(_) if is_preprocessed(&run.source.stem()) => Realigning::Declined(LeftAlone::Preprocessed),
        Some(_) => Realigning::IfMoving,
    };
    options.scrubbing.displacement_limit = settings.displacement_limit();
    if let Some(setting) = &settings.sample_mask {
        let is_kept = sample_mask::read(&run.companion(setting, Companion::Table)?, run.volumes)?;
        options.scrubbing.unlisted = (0..run.kept_volumes()).filter(|t| !is_kept[run.skip + t]).collect();
    }
    if let Some(setting) = table {
        let table = run.confound_table(setting)?;
        let motion = match in_table(&table, run) {
            Some(motion) => motion,
            None => Motion { parameters: table.motion_or_all(&mut run.warnings)?.values, displacement: None },
        };
        if motion.displacement.is_none() {
            run.notes.push(
                "the order or the units of the motion parameters are not known, so they give no framewise displacement; \
                 give the file as its program wrote and named it (rp_*.txt, *.par, dfile*.1D or fMRIPrep's table)",
            );
        }
        options.motion = Some(motion);
    }
    Ok(())
}

/// The motion in `table`, if it has what are known to be motion parameters, or a framewise displacement.
pub(super) fn in_table(table: &ConfoundTable, run: &mut RunReader) -> Option<Motion> {
    let stated = table.stated_displacement();
    let Some(parameters) = table.motion(&mut run.notes) else {
        return stated.map(|mm| Motion { parameters: Array2::zeros((0, mm.len())), displacement: Some(mm) });
    };
    let computed = may_be_radians(parameters.view()).then(|| framewise_displacement(parameters.view()));
    Some(Motion { parameters, displacement: stated.or(computed) })
}

/// Whether a scan of this name is from fMRIPrep or a pipeline like it, all of which correct motion.
fn is_preprocessed(stem: &str) -> bool {
    let marks = ["desc-preproc", "desc-smoothAROMA", "desc-denoised", "space-"];
    stem.ends_with("_preproc") || stem.split('_').any(|entity| marks.iter().any(|mark| entity.starts_with(mark)))
}
