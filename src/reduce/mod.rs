//! Dimension reduction: tensorial PCA or Tucker for the tensor methods, PCA for the vector methods.

mod order;
mod pca;
mod tensorial;
mod tucker;

pub(crate) use pca::{Pca, require_rank};
pub(crate) use tensorial::{ModeSpectra, Size};
pub use tucker::Reduction;

use ndarray::Array2;

use crate::tensor::Series;

/// A centred series in the coordinates of some orthonormal bases.
#[derive(Clone)]
pub(crate) struct Reduced {
    /// Per mode, a basis vector per row. `None` where the series was left as it is.
    pub bases: Option<Vec<Array2<f64>>>,
    pub series: Series,
    pub converged: bool,
}
