//! Dimension reduction: tensorial PCA or Tucker for the tensor methods, PCA for the vector methods.

mod dimension;
mod group_pca;
mod order;
mod pca;
mod tensorial;
mod tucker;

pub(crate) use dimension::ComponentCount;
pub(crate) use group_pca::{GroupComponents, GroupPca};
pub(crate) use pca::{Pca, require_rank};
pub(crate) use tensorial::{ModeSpectra, Size};
pub use tucker::Reduction;
pub(crate) use tucker::Tucker;
