//! The files that belong to an input rather than to one of its methods.

use std::io::{self, Write};
use std::path::Path;

use super::Files;
use crate::analysis::RunResult;
use crate::evaluate::{Effect, measured_displacement};
use crate::io::image::Image;
use crate::io::motion;
use crate::io::rows::{Cell, Rows};
use crate::io::table::Columns;
use crate::math::tensor::Volumes;
use crate::plan::Source;
use crate::plan::layout::{InputFile, names};
use crate::preprocess::realign::Movement;
use crate::reduce::ModeSpectra;
use crate::settings::FORMAT;
use crate::system::Result;

/// Writes `input.json`, the mask, the motion and the other tables of a run. `folder` is where they will lie.
pub(crate) fn write(files: Files, result: &RunResult, source: &Source, folder: &Path) -> Result<()> {
    if let Some(location) = source.location() {
        let preparation = result.preparation.clone();
        let input = InputFile { format: FORMAT, location, preparation, written_to: Some(folder.to_owned()) };
        files.write_json(names::INPUT, &input)?;
    }
    if !result.spectra.modes.is_empty() {
        files.write_table(names::EIGENVALUES, || eigenvalue_rows(&result.spectra))?;
    }
    if let Some(signals) = &result.signals {
        let values = signals.least_delayed();
        files.write_table(names::SIGNALS, || Rows::of_courses(&signals.names, values.view()))?;
    }
    if let Some(movement) = result.motion.as_ref().and_then(|motion| motion.measured.as_ref()) {
        files.write(names::MOTION, |out| write_motion(out, movement))?;
    }
    if let Some(confounds) = &result.confounds {
        files.write(names::CONFOUNDS, |out| write_confounds(out, confounds))?;
    }
    if let Some(cleaning) = &result.cleaning {
        write_effects(files, &cleaning.removal.effects)?;
    }
    if let (Some(grid), Some(_)) = (&result.grid, &result.preparation.preprocessing) {
        files.write_volume(Path::new(names::MASK), &grid.geometry, &grid.mask)?;
    }
    Ok(())
}

/// Writes the parameters and the framewise displacement of each volume.
pub(crate) fn write_motion(out: &mut dyn Write, movement: &Movement) -> io::Result<()> {
    motion::write(out, movement.parameters().view(), measured_displacement(movement).view())
}

pub(super) fn write_confounds(out: &mut dyn Write, confounds: &Columns) -> io::Result<()> {
    Rows::of_courses(&confounds.names, confounds.values.view()).write_tsv(out)
}

/// Writes what a cleaning has done to the `effects` of a task, if there are any.
pub(crate) fn write_effects(files: Files, effects: &[Effect]) -> Result<()> {
    if effects.is_empty() { Ok(()) } else { files.write_table(names::CLEAN_EFFECTS, || effect_rows(effects)) }
}

fn effect_rows(effects: &[Effect]) -> Rows<'_> {
    let cells = |effect: &Effect| {
        let figures = effect.change.as_ref().map_or([const { Cell::Empty }; 4], |change| {
            [change.kept.into(), change.t_before.into(), change.t_after.into(), change.significant_voxels.into()]
        });
        [Cell::from(&effect.contrast)].into_iter().chain(figures).collect()
    };
    Rows::new(["contrast", "effect_kept", "t_before", "t_after", "significant_voxels"], effects.iter().map(cells))
}

fn eigenvalue_rows(spectra: &ModeSpectra) -> Rows<'static> {
    let mut rows = Vec::new();
    for (mode, eigen) in spectra.modes.iter().enumerate() {
        for (index, &value) in eigen.values.iter().enumerate() {
            rows.push(vec![Cell::from(mode + 1), Cell::from(index + 1), value.into()]);
        }
    }
    Rows::new(["mode", "index", "eigenvalue"], rows.into_iter())
}

/// Reads the mask of the methods of the run in `own_folder`, unless they used every voxel.
pub(crate) fn analysed_voxels(own_folder: &Path) -> Result<Option<Vec<bool>>> {
    read_mask(&own_folder.join(names::MASK))
}

/// Reads a mask that voxsep has written, if it has written one at this `path`.
pub(crate) fn read_mask(path: &Path) -> Result<Option<Vec<bool>>> {
    if !path.exists() {
        return Ok(None);
    }
    Ok(Some(Image::open(path, 0)?.volume(0)?.into_iter().map(|value| value != 0.0).collect()))
}
