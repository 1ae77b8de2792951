//! The folder layout of FSL MELODIC, which FSLeyes and `fsl_regfilt` read.

use std::path::Path;

use ndarray::{Array2, Axis, concatenate};

use super::{Files, map_files};
use crate::analysis::{MapGrid, MethodResult};
use crate::io::csv_output::write_columns;
use crate::io::image::ImageKind;
use crate::math::geometry::Geometry;
use crate::math::statistics::power_spectra;
use crate::plan::layout::names;
use crate::system::Result;

pub(crate) fn write(files: Files, label: &str, grid: &MapGrid, method: &MethodResult, tr: Option<f64>) -> Result<()> {
    let (folder, components) = (Path::new(label).join(names::MELODIC), &method.found.components);
    files.write(folder.join(names::MELODIC_MAPS), |out| map_files::write_stack(out, method, tr))?;
    let mix = components.standardized_courses();
    files.write(folder.join(names::MELODIC_MIX), |out| write_columns(out, mix.view(), "  "))?;
    files.write(folder.join("melodic_FTmix"), |out| {
        write_columns(out, power_spectra(even_length(&mix).view()).view(), "  ")
    })?;
    if let Some(tr) = tr {
        write_tr(files, &folder, tr)?;
    }
    files.write_volume(&folder.join("mean.nii.gz"), &grid.geometry, &grid.mean)?;
    files.write_volume(&folder.join("mask.nii.gz"), &grid.geometry, &grid.mask)
}

/// FSLeyes takes the TR from the scan that MELODIC keeps under this name. A header with one voxel stands in for it.
fn write_tr(files: Files, folder: &Path, tr: f64) -> Result<()> {
    let kind = ImageKind::series(2, Some(tr)).described_as("not the scan: this only states the TR for viewers");
    files.write_image(&folder.join("filtered_func_data.nii.gz"), &Geometry::centred([1; 3], [1.0; 3]), kind, |_| ())
}

/// MELODIC pads an odd number of volumes with a zero, and FSLeyes counts on that number of frequencies.
fn even_length(courses: &Array2<f64>) -> Array2<f64> {
    concatenate![Axis(1), *courses, Array2::zeros((courses.nrows(), courses.ncols() % 2))]
}
