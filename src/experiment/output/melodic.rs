//! The folder layout of FSL MELODIC, which FSLeyes and `fsl_regfilt` read.

use std::io::{self, Write};
use std::path::Path;

use ndarray::ArrayView2;

use super::{UnitFiles, names};
use crate::error::Result;
use crate::experiment::inspect::Grid;
use crate::io::csv_output::number;
use crate::statistics::{power_spectra, unit_rows};

/// `z` gives the map of a row of `courses`.
pub(in crate::experiment) fn write(
    files: &UnitFiles,
    method: &Path,
    grid: &Grid,
    courses: ArrayView2<f64>,
    tr: Option<f64>,
    z: impl Fn(usize) -> Vec<f32> + Sync,
) -> Result<()> {
    let folder = method.join(names::MELODIC);
    files.write(&folder.join("melodic_IC.nii.gz"), |out| grid.write_stack(out, courses.nrows(), tr, z))?;
    let mix = unit_rows(courses) * ((courses.ncols() - 1) as f64).sqrt();
    files.write(&folder.join("melodic_mix"), |out| write_columns(out, mix.view()))?;
    files.write(&folder.join("melodic_FTmix"), |out| write_columns(out, power_spectra(mix.view()).view()))?;
    files.write_volume(&folder.join("mean.nii.gz"), grid.geometry, |out| {
        out.iter_mut().zip(grid.mean).for_each(|(out, &mean)| *out = mean as f32)
    })?;
    grid.write_mask(files, &folder.join("mask.nii.gz"))
}

fn write_columns(out: &mut dyn Write, rows: ArrayView2<f64>) -> io::Result<()> {
    rows.columns()
        .into_iter()
        .try_for_each(|line| writeln!(out, "{}", line.iter().copied().map(number).collect::<Vec<_>>().join("  ")))
}
