//! The stored result of one method in one run, as values again.
//!
//! A group is summed up from these, a map at a time. Its runs may have been analysed by other processes, and all
//! their maps together would not fit in memory.

use std::path::Path;

use ndarray::{Array1, Array2, Axis, aview1};

use super::Files;
use crate::analysis::{Amplitudes, Levels};
use crate::io::csv_output::from_text;
use crate::io::paths::has_extension;
use crate::io::{npy, text};
use crate::math::linalg::stack_rows;
use crate::plan::layout::names;
use crate::system::{Error, Result};

/// Writes all that a group needs of one run's maps.
pub(crate) fn write_amplitudes(files: Files, folder: &Path, amplitudes: &Amplitudes) -> Result<()> {
    files.write(folder.join(names::EFFECTS), |out| npy::write_matrix(out, &amplitudes.effects))?;
    files.write(folder.join(names::EFFECT_VOXELS), |out| npy::write_indices(out, &amplitudes.voxels))?;
    let deviations = aview1(&amplitudes.deviations).insert_axis(Axis(0)).to_owned();
    files.write(folder.join(names::EFFECT_DEVIATIONS), |out| npy::write_matrix(out, &deviations))?;
    files.write(folder.join(names::EFFECT_SCALE), |out| Ok(serde_json::to_writer(out, &amplitudes.levels)?))
}

pub(crate) fn levels(method_folder: &Path) -> Result<Levels> {
    text::read_json(&method_folder.join(names::EFFECT_SCALE))
}

/// The map in `row` on the scale of the prepared scan, at the ascending `wanted` voxels. It is NaN where the run has none.
pub(crate) fn effect_map(method_folder: &Path, row: usize, wanted: &[usize]) -> Result<Vec<f32>> {
    let effects = npy::read_own_row(&method_folder.join(names::EFFECTS), row, f32::from_le_bytes)?;
    at_voxels(method_folder, effects, wanted)
}

/// As [`effect_map`], but in the units of the scan.
pub(crate) fn amplitude_map(method_folder: &Path, row: usize, wanted: &[usize]) -> Result<Vec<f32>> {
    let mut values = npy::read_own_row(&method_folder.join(names::EFFECTS), row, f32::from_le_bytes)?;
    let deviations = npy::read_own_row(&method_folder.join(names::EFFECT_DEVIATIONS), 0, f32::from_le_bytes)?;
    values.iter_mut().zip(deviations).for_each(|(value, deviation)| *value *= deviation);
    at_voxels(method_folder, values, wanted)
}

/// From a value for each of the run's own voxels to one for each of the `wanted` ones.
fn at_voxels(method_folder: &Path, values: Vec<f32>, wanted: &[usize]) -> Result<Vec<f32>> {
    let voxels = npy::read_own_row(&method_folder.join(names::EFFECT_VOXELS), 0, u32::from_le_bytes)?;
    let mut of_run = voxels.into_iter().map(|voxel| voxel as usize).zip(values).peekable();
    let value_at = |&voxel: &usize| {
        while of_run.next_if(|&(other, _)| other < voxel).is_some() {}
        of_run.next_if(|&(other, _)| other == voxel).map_or(f32::NAN, |(_, value)| value)
    };
    Ok(wanted.iter().map(value_at).collect())
}

/// The names of the components, and their time courses as components x `T`. Those that the run does not cover are NaN.
pub(crate) fn courses(method_folder: &Path) -> Result<(Vec<String>, Array2<f64>)> {
    let (names, columns): (Vec<_>, Vec<_>) = columns(&method_folder.join(names::COMPONENTS))?.into_iter().unzip();
    Ok((names, stack_rows(columns.iter().map(|column| column.view()))))
}

/// Each signal, with its correlation with every component. A run without signals has none.
pub(crate) fn correlations(method_folder: &Path) -> Result<Vec<(String, Array1<f64>)>> {
    let path = method_folder.join(names::CORRELATIONS);
    if !path.exists() {
        return Ok(Vec::new());
    }
    Ok(columns(&path)?.into_iter().skip(1).collect())
}

pub(crate) fn column(path: &Path, name: &str) -> Result<Array1<f64>> {
    let found = columns(path)?.into_iter().find(|(header, _)| header == name);
    found.map(|(_, values)| values).ok_or_else(|| Error::data(format!("there is no column `{name}`")).in_file(path))
}

/// The columns of a table that voxsep wrote. Cells that are no numbers read as NaN.
pub(super) fn columns(path: &Path) -> Result<Vec<(String, Array1<f64>)>> {
    let content = std::fs::read(path).map_err(|cause| Error::reading(path, &cause))?;
    let separator = if has_extension(path, "tsv") { b'\t' } else { b',' };
    let read = || -> csv::Result<Vec<_>> {
        let mut reader = csv::ReaderBuilder::new().delimiter(separator).from_reader(&content[..]);
        let names: Vec<String> = reader.headers()?.iter().map(from_text).collect();
        let rows: Vec<csv::StringRecord> = reader.records().collect::<csv::Result<_>>()?;
        let values = |column: usize| rows.iter().map(|row| row[column].parse().unwrap_or(f64::NAN)).collect();
        Ok(names.into_iter().enumerate().map(|(column, name)| (name, values(column))).collect())
    };
    let columns = read().map_err(|cause| Error::reading(path, &cause.into()))?;
    if columns.is_empty() {
        return Err(Error::data("the table is empty").in_file(path).help("run the experiment again"));
    }
    Ok(columns)
}
