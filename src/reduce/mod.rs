//! Dimension reduction: tensorial PCA or Tucker for the tensor methods, PCA for the vector methods.

mod dimension;
mod order;
mod pca;
mod tensorial;
mod tucker;

pub(crate) use dimension::ComponentCount;
pub(crate) use pca::{Pca, require_rank};
pub(crate) use tensorial::{ModeSpectra, Size};
pub use tucker::Reduction;
pub(crate) use tucker::Tucker;
