//! Figures and pages, made from results alone.

mod chart;
pub(crate) mod figures;
pub(crate) mod page;
pub(crate) mod slices;
