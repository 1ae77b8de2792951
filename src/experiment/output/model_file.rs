//! `model.json`: a fitted model in the coordinates of the scan.

use std::io;
use std::path::{Path, PathBuf};

use ndarray::{Array1, Array2};
use ndarray_npy::WriteNpyExt;
use serde::{Deserialize, Serialize};

use super::{UnitFiles, names};
use crate::error::{Error, Result};
use crate::experiment::fit::{Bases, Fit};
use crate::experiment::inspect::Inspector;
use crate::experiment::methods::{Algorithm, MethodPlan};
use crate::experiment::plan::Plan;
use crate::experiment::settings::{FORMAT, Preprocess, check_format};
use crate::io::geometry::Geometry;
use crate::io::npy::ArrayFile;
use crate::io::text;
use crate::separate::Unmixing;

/// A larger basis over voxels goes to binary files beside the JSON.
const MOST_INLINE_NUMBERS: usize = 200_000;

type Rows = Vec<Vec<f64>>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ModelFile {
    format: u32,
    /// Empty if the basis is in binary files.
    bases: Vec<Rows>,
    unmixing: Vec<Rows>,
    /// The inverses of `unmixing`.
    mixing: Vec<Rows>,
    pub method: String,
    converged: bool,
    /// Per component, the width in volumes of the Gaussian that smooths it last.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub smoothing: Vec<f64>,
    /// Of one volume.
    pub shape: Vec<usize>,
    pub geometry: Option<Geometry>,
    pub preprocess: Option<Preprocess>,
}

fn rows(matrices: &[Array2<f64>]) -> Vec<Rows> {
    matrices.iter().map(|matrix| matrix.rows().into_iter().map(|row| row.to_vec()).collect()).collect()
}

impl ModelFile {
    pub(in crate::experiment) fn new(
        method: &str,
        bases: &[Array2<f64>],
        unmixing: &Unmixing,
        shape: &[usize],
        geometry: Option<&Geometry>,
        plan: &Plan,
    ) -> Self {
        Self {
            format: FORMAT,
            bases: rows(bases),
            unmixing: rows(&unmixing.matrices),
            mixing: rows(&unmixing.inverses),
            method: method.into(),
            converged: unmixing.converged(),
            smoothing: Vec::new(),
            shape: shape.to_vec(),
            geometry: geometry.cloned(),
            preprocess: plan.settings.preprocess.clone(),
        }
    }

    pub fn write(&self, files: &UnitFiles, folder: &Path) -> Result<()> {
        files.write(&folder.join(names::MODEL), |out| Ok(serde_json::to_writer(out, self)?))
    }
}

pub(in crate::experiment) fn write(plan: &Plan, inspector: &Inspector, method: &MethodPlan, fit: &Fit) -> Result<()> {
    let (Inspector { files, fitter, prepared, .. }, crop, folder) =
        (inspector, &inspector.loaded.crop, Path::new(&method.label));
    if let Algorithm::Saved(saved) = &method.algorithm {
        let mut copies = saved.files.iter().zip([names::MODEL, names::LARGE_BASIS, names::BASIS_VOXELS]);
        return copies.try_for_each(|(file, name)| {
            files.write(&folder.join(name), |out| io::copy(&mut std::fs::File::open(file)?, out).map(drop))
        });
    }
    let grid_voxels: usize = crop.full.iter().product();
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
    let mut model =
        ModelFile::new(&method.name, &bases, &fit.unmixing, &crop.full, prepared.scan.geometry.as_ref(), plan);
    if let Bases::Filters(_, widths) = &fit.bases {
        model.smoothing.clone_from(widths);
    }
    model.write(files, folder)
}

/// A model read back and checked.
#[derive(Debug)]
pub(crate) struct SavedModel {
    pub file: ModelFile,
    /// One per mode, or one over all voxels.
    pub bases: Vec<Array2<f64>>,
    pub unmixing: Unmixing,
    /// The JSON, then any binary files.
    pub files: Vec<PathBuf>,
}

impl SavedModel {
    pub fn read(path: &Path) -> Result<Self> {
        // The version is read by itself, so that a newer layout is reported as that.
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        check_format(text::read_json::<Version>(path)?.format).map_err(|error| error.in_file(path))?;
        let (file, mut files): (ModelFile, _) = (text::read_json(path)?, vec![path.to_owned()]);
        let damaged = || {
            Error::data("the matrices of this model do not fit together")
                .in_file(path)
                .help("use the file as voxsep wrote it")
        };
        let matrix = |rows: &Rows| Array2::from_shape_vec((rows.len(), rows.first()?.len()), rows.concat()).ok();
        let matrices = |modes: &[Rows]| modes.iter().map(matrix).collect::<Option<Vec<_>>>().ok_or_else(damaged);
        let (mut bases, inverses, matrices) =
            (matrices(&file.bases)?, matrices(&file.mixing)?, matrices(&file.unmixing)?);
        let voxels =
            file.shape.iter().try_fold(1_usize, |voxels, &size| voxels.checked_mul(size)).ok_or_else(damaged)?;
        if bases.is_empty() {
            files.extend([names::LARGE_BASIS, names::BASIS_VOXELS].map(|name| path.with_file_name(name)));
            let (weights, places) = (ArrayFile::open(&files[1])?.load()?, ArrayFile::open(&files[2])?.load()?);
            let weights: Array2<f64> = weights.into_dimensionality().map_err(|_| damaged())?;
            if weights.ncols() != places.len() || !places.iter().all(|place| (0.0..voxels as f64).contains(place)) {
                return Err(damaged());
            }
            crate::memory::require(
                8.0 * weights.nrows() as f64 * voxels as f64,
                "the model",
                "use a machine with more memory",
            )?;
            let mut full = Array2::zeros((weights.nrows(), voxels));
            places
                .iter()
                .zip(weights.columns())
                .for_each(|(&place, weights)| full.column_mut(place as usize).assign(&weights));
            bases.push(full);
        }
        let widths: Vec<usize> = bases.iter().map(Array2::ncols).collect();
        let square = |matrices: &[Array2<f64>]| {
            matrices.iter().map(Array2::dim).eq(bases.iter().map(|basis| (basis.nrows(), basis.nrows())))
        };
        let smoothing_fits = file.smoothing.is_empty()
            || (bases.len() == 1
                && file.smoothing.len() == bases[0].nrows()
                && file.smoothing.iter().all(|width| *width < 1e9));
        if !((widths == file.shape || widths == [voxels]) && square(&matrices) && square(&inverses) && smoothing_fits) {
            return Err(damaged());
        }
        let unmixing = Unmixing { matrices, inverses, rotation_converged: file.converged, ..Unmixing::identity(&[]) };
        Ok(Self { file, bases, unmixing, files })
    }
}
