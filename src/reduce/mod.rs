//! Dimension reduction: tensorial PCA or Tucker for the tensor methods, PCA for the vector methods.

mod dimension;
mod earlier_steps;
mod group_pca;
mod noise_bulk;
mod order;
mod pca;
mod rank;
mod tensorial;
mod tucker;

pub(crate) use dimension::ComponentCount;
pub(crate) use earlier_steps::EarlierSteps;
pub(crate) use group_pca::{GroupComponents, GroupPca};
pub(crate) use pca::{Pca, require_rank};
pub(crate) use rank::{can_tell_apart, components_supported_by, dimensions_in_time};
pub(crate) use tensorial::{ModeSpectra, Size};
pub use tucker::Reduction;
pub(crate) use tucker::Tucker;
