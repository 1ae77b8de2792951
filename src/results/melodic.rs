//! The folder layout of FSL MELODIC, which FSLeyes and `fsl_regfilt` read.

use std::path::Path;

use super::{UnitFiles, map_files};
use crate::analysis::{Components, MapBatch};
use crate::error::Result;
use crate::io::csv_output::write_columns;
use crate::layout::names;
use crate::statistics::power_spectra;

/// `maps` are those of all `components`.
pub(crate) fn write(
    files: &UnitFiles,
    label: &str,
    components: &Components,
    maps: &MapBatch,
    tr: Option<f64>,
) -> Result<()> {
    let (folder, grid) = (Path::new(label).join(names::MELODIC), maps.grid);
    files.write(folder.join("melodic_IC.nii.gz"), |out| map_files::write_stack(out, maps, tr))?;
    let mix = components.standardized_courses();
    files.write(folder.join("melodic_mix"), |out| write_columns(out, mix.view(), "  "))?;
    files.write(folder.join("melodic_FTmix"), |out| write_columns(out, power_spectra(mix.view()).view(), "  "))?;
    files.write_volume(&folder.join("mean.nii.gz"), grid.geometry, |volume| {
        for (value, &mean) in volume.iter_mut().zip(grid.mean) {
            *value = mean as f32;
        }
    })?;
    map_files::write_mask(files, &folder.join("mask.nii.gz"), grid)
}
