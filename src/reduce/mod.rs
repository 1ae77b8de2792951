//! Dimension reduction: tensorial PCA for the tensor methods, PCA for the vector methods.

mod pca;
mod tensorial;

pub(crate) use pca::{Pca, require_rank};
pub(crate) use tensorial::{ModeSpectra, Size};

use ndarray::Array2;

use crate::tensor::Series;

/// A centred series in the coordinates of some orthonormal bases.
#[derive(Clone)]
pub(crate) struct Reduced {
    /// Per mode, a basis vector per row. `None` where the series was left as it is.
    pub bases: Option<Vec<Array2<f64>>>,
    pub series: Series,
}
