//! Saving a model. `layout::SavedModel` reads it back.

use std::path::Path;

use super::Files;
use crate::analysis::{Basis, Model, VoxelBasis};
use crate::io::npy;
use crate::plan::layout::{FittedOn, ModelFile, names};
use crate::preprocess::Crop;
use crate::system::Result;

/// A larger basis over voxels goes to binary files beside the JSON.
const MAX_INLINE_NUMBERS: usize = 200_000;

pub(crate) fn write(files: Files, label: &str, model: &Model, fitted_on: FittedOn) -> Result<()> {
    let folder = Path::new(label);
    if ![names::MODEL, names::LARGE_BASIS, names::BASIS_VOXELS].iter().any(|name| files.wants(folder.join(name))) {
        return Ok(());
    }
    let dense_size = model.unmixing.matrices[0].nrows() * model.shape.iter().product::<usize>();
    let inline_bases = match &model.basis {
        Basis::AtVoxels(basis) if dense_size > MAX_INLINE_NUMBERS => {
            write_large_basis(files, folder, basis)?;
            Vec::new()
        }
        basis => basis.within(&Crop::whole(&model.shape)),
    };
    let file = ModelFile::new(model, &inline_bases, fitted_on);
    files.write(folder.join(names::MODEL), |out| Ok(serde_json::to_writer(out, &file)?))
}

fn write_large_basis(files: Files, folder: &Path, basis: &VoxelBasis) -> Result<()> {
    files.write(folder.join(names::LARGE_BASIS), |out| npy::write_matrix(out, &basis.weights()))?;
    files.write(folder.join(names::BASIS_VOXELS), |out| npy::write_indices(out, &basis.voxels()))
}
