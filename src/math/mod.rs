//! The mathematics that every step builds on: matrices, series of tensors, statistics, voxel grids and the
//! haemodynamic response.

pub(crate) mod affine;
pub(crate) mod cosines;
pub(crate) mod displacement_field;
pub(crate) mod geometry;
pub(crate) mod grid;
pub(crate) mod hrf;
pub(crate) mod linalg;
pub(crate) mod regions;
pub(crate) mod series_expansions;
pub(crate) mod statistics;
pub(crate) mod tensor;
pub(crate) mod trilinear;
