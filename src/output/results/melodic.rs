//! The folder layout of FSL MELODIC, which FSLeyes and `fsl_regfilt` read.

use std::path::Path;

use ndarray::{Array2, Axis, concatenate};

use super::{UnitFiles, map_files};
use crate::analysis::{Components, MapBatch};
use crate::io::csv_output::write_columns;
use crate::math::statistics::power_spectra;
use crate::plan::layout::names;
use crate::system::error::Result;

/// `maps` are those of all `components`.
pub(crate) fn write(
    files: &UnitFiles,
    label: &str,
    components: &Components,
    maps: &MapBatch,
    tr: Option<f64>,
) -> Result<()> {
    let (folder, grid) = (Path::new(label).join(names::MELODIC), maps.grid);
    files.write(folder.join(names::MELODIC_MAPS), |out| map_files::write_stack(out, maps, tr))?;
    let mix = components.standardized_courses();
    files.write(folder.join(names::MELODIC_MIX), |out| write_columns(out, mix.view(), "  "))?;
    files.write(folder.join("melodic_FTmix"), |out| {
        write_columns(out, power_spectra(even_length(&mix).view()).view(), "  ")
    })?;
    files.write_volume(&folder.join("mean.nii.gz"), grid.geometry, |volume| {
        for (value, &mean) in volume.iter_mut().zip(grid.mean) {
            *value = mean as f32;
        }
    })?;
    map_files::write_mask(files, &folder.join("mask.nii.gz"), grid)
}

/// MELODIC pads an odd number of volumes with a zero, and FSLeyes counts on that number of frequencies.
fn even_length(courses: &Array2<f64>) -> Array2<f64> {
    concatenate![Axis(1), *courses, Array2::zeros((courses.nrows(), courses.ncols() % 2))]
}
