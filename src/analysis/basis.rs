//! The reduction of a model, in the coordinates of the scan's full grid.

use std::borrow::Cow;
use std::sync::Arc;

use ndarray::{Array2, Axis};

use crate::math::linalg::wide_product;
use crate::math::tensor::VoxelMatrix;
use crate::preprocess::Crop;

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) enum Basis {
    /// A `d_m` x `p_m` matrix per mode, or a single `d` x voxels matrix for the vectorised volume.
    Matrices(Vec<Array2<f64>>),
    /// A basis for the vectorised volume that is zero at most of its voxels.
    AtVoxels(VoxelBasis),
}

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) enum VoxelBasis {
    Known {
        /// Flat indices of the grid.
        voxels: Vec<usize>,
        /// `d` x those voxels.
        weights: Arc<Array2<f32>>,
    },
    /// Each basis vector is a weighted sum of a run's volumes. A study never asks for them, and
    /// they are as large as the run, so they are summed on demand.
    #[serde(skip)]
    SumsOfVolumes {
        /// `d` x `T`.
        weights: Array2<f64>,
        volumes: Arc<VoxelMatrix>,
        crop: Crop,
    },
}

impl VoxelBasis {
    /// Flat indices of the grid.
    pub fn voxels(&self) -> Cow<'_, [usize]> {
        match self {
            Self::Known { voxels, .. } => voxels.into(),
            Self::SumsOfVolumes { volumes, crop, .. } => crop.outer_indices(&volumes.columns).into(),
        }
    }

    /// The basis vectors, as `d` x [`Self::voxels`].
    pub fn weights(&self) -> Arc<Array2<f32>> {
        match self {
            Self::Known { weights, .. } => weights.clone(),
            Self::SumsOfVolumes { weights, volumes, .. } => Arc::new(wide_product(weights.view(), volumes.data.view())),
        }
    }

    /// The basis vectors, as `d` x all voxels of the `crop`.
    fn within(&self, crop: &Crop) -> Array2<f64> {
        let weights = self.weights();
        let mut dense = Array2::zeros((weights.nrows(), crop.size.iter().product()));
        for (&voxel, column) in self.voxels().iter().zip(weights.columns()) {
            if crop.contains(voxel) {
                dense.column_mut(crop.inner_index(voxel)).assign(&column.mapv(f64::from));
            }
        }
        dense
    }
}

impl Basis {
    /// Widens a matrix per mode of the mask's box to the whole grid.
    pub(super) fn per_mode(matrices: &[Array2<f64>], crop: &Crop) -> Self {
        Self::Matrices(matrices.iter().enumerate().map(|(mode, matrix)| crop.pad(mode, matrix)).collect())
    }

    /// Widens a single matrix over the voxels of the mask's box to the whole grid.
    pub(super) fn vectorized(matrix: &Array2<f64>, crop: &Crop) -> Self {
        let mut padded = Array2::zeros((matrix.nrows(), crop.full.iter().product()));
        for (voxel, column) in matrix.columns().into_iter().enumerate() {
            padded.column_mut(crop.outer_index(voxel)).assign(&column);
        }
        Self::Matrices(vec![padded])
    }

    /// The shape that it reduces a volume of `shape` to, or `None` if it is for other volumes.
    pub(super) fn dims_for(&self, shape: &[usize]) -> Option<Vec<usize>> {
        let grid_voxels = shape.iter().try_fold(1_usize, |voxels, &size| voxels.checked_mul(size))?;
        match self {
            Self::Matrices(matrices) => {
                let widths: Vec<usize> = matrices.iter().map(Array2::ncols).collect();
                (widths == shape || widths == [grid_voxels]).then(|| matrices.iter().map(Array2::nrows).collect())
            }
            Self::AtVoxels(basis) => {
                let (voxels, weights) = (basis.voxels(), basis.weights());
                let fits = weights.ncols() == voxels.len() && voxels.iter().all(|&voxel| voxel < grid_voxels);
                fits.then(|| vec![weights.nrows()])
            }
        }
    }

    /// A basis for the vectorised volume, at the voxels where it is not 0.
    pub fn at_voxels(&self) -> VoxelBasis {
        let matrix = match self {
            Self::AtVoxels(basis) => return basis.clone(),
            Self::Matrices(matrices) => &matrices[0],
        };
        let is_used = |&voxel: &usize| matrix.column(voxel).iter().any(|&weight| weight != 0.0);
        let voxels: Vec<usize> = (0..matrix.ncols()).filter(is_used).collect();
        VoxelBasis::Known { weights: Arc::new(matrix.select(Axis(1), &voxels).mapv(|weight| weight as f32)), voxels }
    }

    /// Sums any volumes that the basis refers to, so that it no longer keeps the scan in memory.
    pub(super) fn let_go_of_the_scan(&mut self) {
        if let Self::AtVoxels(basis @ VoxelBasis::SumsOfVolumes { .. }) = self {
            *basis = VoxelBasis::Known { voxels: basis.voxels().into_owned(), weights: basis.weights() };
        }
    }

    /// The matrices that reduce the part of a volume that lies in `crop`.
    pub fn within(&self, crop: &Crop) -> Vec<Array2<f64>> {
        match self {
            Self::Matrices(matrices) if matrices.len() == crop.full.len() => crop.cut(matrices),
            Self::Matrices(matrices) => {
                let box_voxels: Vec<usize> = (0..crop.size.iter().product()).collect();
                vec![matrices[0].select(Axis(1), &crop.outer_indices(&box_voxels))]
            }
            Self::AtVoxels(basis) => vec![basis.within(crop)],
        }
    }
}
