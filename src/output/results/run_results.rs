//! What is read back from the folder of one run, by its group or by a program.

use std::path::Path;

use ndarray::{Array1, Array2, Axis, aview1};

use super::UnitFiles;
use crate::analysis::{Amplitudes, Levels};
use crate::io::csv_output::from_text;
use crate::io::{npy, text};
use crate::math::linalg::stack_rows;
use crate::plan::layout::names;
use crate::system::error::{Error, Result};

/// `effects` is the shown components x `voxels`, which are ascending.
pub(crate) fn write_effects(files: &UnitFiles, folder: &Path, effects: &Array2<f32>, voxels: &[usize]) -> Result<()> {
    files.write(folder.join(names::EFFECTS), |out| npy::write_matrix(out, effects))?;
    files.write(folder.join(names::EFFECT_VOXELS), |out| npy::write_indices(out, voxels))
}

/// All that a group needs of one run's maps.
pub(crate) fn write_amplitudes(files: &UnitFiles, folder: &Path, amplitudes: &Amplitudes) -> Result<()> {
    write_effects(files, folder, &amplitudes.effects, &amplitudes.voxels)?;
    let deviations = aview1(&amplitudes.deviations).insert_axis(Axis(0)).to_owned();
    files.write(folder.join(names::EFFECT_DEVIATIONS), |out| npy::write_matrix(out, &deviations))?;
    files.write(folder.join(names::EFFECT_SCALE), |out| Ok(serde_json::to_writer(out, &amplitudes.levels)?))
}

pub(crate) fn levels(method_folder: &Path) -> Result<Levels> {
    text::read_json(&method_folder.join(names::EFFECT_SCALE))
}

/// The map in `row` on the scale of the cleaned scan, at the ascending `wanted` voxels. It is NaN where the run has none.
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
    let mut own = voxels.into_iter().map(|voxel| voxel as usize).zip(values).peekable();
    let value_at = |&voxel: &usize| {
        while own.next_if(|&(other, _)| other < voxel).is_some() {}
        own.next_if(|&(other, _)| other == voxel).map_or(f32::NAN, |(_, value)| value)
    };
    Ok(wanted.iter().map(value_at).collect())
}

/// The components x `T`, with NaN for those that the run does not cover.
pub(crate) fn courses(method_folder: &Path) -> Result<Array2<f64>> {
    let columns = columns(&method_folder.join(names::COMPONENTS))?;
    Ok(stack_rows(columns.iter().map(|(_, values)| values.view())))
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
    let found = columns(path)?.into_iter().find(|(own, _)| own == name);
    found.map(|(_, values)| values).ok_or_else(|| Error::data(format!("there is no column `{name}`")).in_file(path))
}

fn columns(path: &Path) -> Result<Vec<(String, Array1<f64>)>> {
    parse_columns(&std::fs::read(path).map_err(|cause| Error::reading(path, &cause))?, path)
}

/// The first cell of each row of `runs.csv`.
pub(crate) fn inputs(table: &[u8]) -> Vec<String> {
    csv::Reader::from_reader(table).records().flatten().map(|row| from_text(&row[0])).collect()
}

/// Of the content of a table that voxsep wrote to `path`. Cells that are no numbers read as NaN.
pub(crate) fn parse_columns(table: &[u8], path: &Path) -> Result<Vec<(String, Array1<f64>)>> {
    let read = || -> csv::Result<_> {
        let mut reader = csv::Reader::from_reader(table);
        let names: Vec<String> = reader.headers()?.iter().map(from_text).collect();
        let rows: Vec<csv::StringRecord> = reader.records().collect::<csv::Result<_>>()?;
        let values = |column: usize| rows.iter().map(|row| row[column].parse().unwrap_or(f64::NAN)).collect();
        Ok(names.into_iter().enumerate().map(|(column, name)| (name, values(column))).collect())
    };
    read().map_err(|cause| Error::reading(path, &cause.into()))
}
