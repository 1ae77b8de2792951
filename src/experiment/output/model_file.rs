//! `model.json`: a fitted model in the coordinates of the scan.

use std::io;
use std::path::Path;

use ndarray::{Array1, Array2};
use ndarray_npy::WriteNpyExt;
use serde::{Deserialize, Serialize};

use super::{UnitFiles, names};
use crate::error::Result;
use crate::experiment::fit::{Bases, Fit, Fitter};
use crate::experiment::methods::MethodPlan;
use crate::experiment::settings::FORMAT;
use crate::preprocess::Crop;
use crate::separate::Unmixing;

/// A larger basis over voxels goes to a binary file beside the JSON.
const MOST_INLINE_NUMBERS: usize = 200_000;

type Rows = Vec<Vec<f64>>;

#[derive(Serialize, Deserialize)]
struct ModelFile {
    format: u32,
    /// Empty if the basis is in `basis_file`.
    bases: Vec<Rows>,
    unmixing: Vec<Rows>,
    /// The inverses of `unmixing`.
    mixing: Vec<Rows>,
    method: String,
    /// Of one volume.
    shape: Vec<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    basis_file: Option<String>,
    /// Per component, the width in volumes of the Gaussian that smooths it last.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    smoothing: Vec<f64>,
}

fn rows(matrices: &[Array2<f64>]) -> Vec<Rows> {
    matrices.iter().map(|matrix| matrix.rows().into_iter().map(|row| row.to_vec()).collect()).collect()
}

pub(in crate::experiment) fn write(
    files: &UnitFiles,
    method: &MethodPlan,
    fit: &Fit,
    fitter: &Fitter,
    crop: &Crop,
) -> Result<()> {
    let (folder, grid_voxels) = (Path::new(&method.label), crop.full.iter().product::<usize>());
    let padded = |bases: &[Array2<f64>]| bases.iter().enumerate().map(|(mode, basis)| crop.pad(mode, basis)).collect();
    let over_voxels = |basis: &Array2<f32>| -> Result<Vec<Array2<f64>>> {
        let voxels = fitter.voxels().iter().map(|&voxel| crop.outer_index(voxel));
        if basis.nrows() * grid_voxels <= MOST_INLINE_NUMBERS {
            let mut full = Array2::zeros((basis.nrows(), grid_voxels));
            voxels
                .zip(basis.columns())
                .for_each(|(voxel, weights)| full.column_mut(voxel).assign(&weights.mapv(f64::from)));
            return Ok(vec![full]);
        }
        let voxels: Array1<u32> = voxels.map(|voxel| voxel as u32).collect();
        files.write(&folder.join(names::LARGE_BASIS), |out| basis.write_npy(out).map_err(io::Error::other))?;
        files.write(&folder.join(names::BASIS_VOXELS), |out| voxels.write_npy(out).map_err(io::Error::other))?;
        Ok(Vec::new())
    };
    let bases: Vec<Array2<f64>> = match &fit.bases {
        Bases::Unreduced if method.is_tensor() => padded(&Unmixing::identity(&fit.dims).matrices),
        Bases::Unreduced => vec![Array2::from_shape_fn((fit.dims[0], grid_voxels), |(row, voxel)| {
            f64::from(crop.outer_index(row) == voxel)
        })],
        Bases::Modes(bases) => padded(bases),
        Bases::Principal => over_voxels(&fitter.principal_basis(fit.dims[0]))?,
        Bases::Filters(weights, _) => over_voxels(weights)?,
    };
    let model = ModelFile {
        format: FORMAT,
        basis_file: bases.is_empty().then(|| names::LARGE_BASIS.into()),
        bases: rows(&bases),
        unmixing: rows(&fit.unmixing.matrices),
        mixing: rows(&fit.unmixing.inverses),
        method: method.name.clone(),
        smoothing: if let Bases::Filters(_, widths) = &fit.bases { widths.clone() } else { Vec::new() },
        shape: crop.full.clone(),
    };
    files.write(&folder.join(names::MODEL), |out| Ok(serde_json::to_writer(out, &model)?))
}
