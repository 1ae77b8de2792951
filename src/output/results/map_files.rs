//! Maps and masks as NIfTI images.

use std::io::{self, Write};
use std::path::Path;

use rayon::prelude::*;

use super::UnitFiles;
use crate::analysis::{Amplitudes, Decomposition, Map, MapBatch, MapGrid};
use crate::evaluate::thresholded;
use crate::io::image::{ImageKind, write_image};
use crate::plan::layout::names;
use crate::system::error::Result;

/// The maps of the component in `row`: its regression on that course alone, its `own` map above the
/// threshold, and the model's pattern if there is one.
pub(crate) fn write_maps(
    files: &UnitFiles,
    label: &str,
    grid: &MapGrid,
    found: &Decomposition,
    row: usize,
    simple: &[f32],
    own: &Map,
) -> Result<()> {
    let path = |kind: &str| Path::new(label).join(names::map(&found.components.names[row], kind));
    files.write_z_map(&path("z"), grid.geometry, |volume| grid.scatter(simple, volume))?;
    files.write_z_map(&path("thresh"), grid.geometry, |volume| grid.scatter(&thresholded(&own.z), volume))?;
    if let Some(pattern) = found.model.pattern(found.components.indices[row]) {
        files.write_volume(&path("pattern"), grid.geometry, |volume| volume.copy_from_slice(&pattern))?;
    }
    Ok(())
}

/// `amplitudes` has a map for each of `rows`.
pub(crate) fn write_amplitudes(
    files: &UnitFiles,
    label: &str,
    grid: &MapGrid,
    found: &Decomposition,
    rows: &[usize],
    amplitudes: &Amplitudes,
) -> Result<()> {
    let kind = ImageKind::VOLUME.described_as(amplitudes.units().in_words());
    rows.par_iter().enumerate().try_for_each(|(index, &row)| {
        let path = Path::new(label).join(names::map(&found.components.names[row], "beta"));
        files.write_image(&path, grid.geometry, kind, |volume| {
            amplitudes.voxels.iter().zip(amplitudes.map(index)).for_each(|(&voxel, value)| volume[voxel] = value);
        })
    })
}

pub(crate) fn write_mask(files: &UnitFiles, path: &Path, grid: &MapGrid) -> Result<()> {
    files.write_volume(path, grid.geometry, |volume| {
        for (value, &inside) in volume.iter_mut().zip(&grid.mask) {
            *value = inside.into();
        }
    })
}

/// A 4D image of all own maps of the batch.
pub(super) fn write_stack(out: &mut dyn Write, maps: &MapBatch, tr: Option<f64>) -> io::Result<()> {
    write_image(out, true, maps.grid.geometry, ImageKind::series(maps.count, tr).of_z_scores(), |index, volume| {
        maps.grid.scatter(&maps.own_map(index), volume);
        Ok(())
    })
}
