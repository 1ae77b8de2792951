//! Evaluation of components against known signals or a known mixing.

mod correlation;
mod course;
mod distance;
mod significance;
mod summary;

pub use correlation::correlations;
pub(crate) use correlation::{best_match, correlate_rows, is_constant, unit_rows};
pub(crate) use course::{autocorrelation, descending, kurtosis};
pub use distance::minimum_distance_index;
pub(crate) use significance::Null;
pub(crate) use summary::{Summary, quantile};
