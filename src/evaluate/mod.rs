//! Evaluation of components: against known signals or a known mixing, and by their own maps and spectra.

mod correlation;

mod distance;
mod maps;
mod metrics;
mod significance;
mod summary;

pub use correlation::correlations;
pub(crate) use correlation::{best_match, correlate_rows};

pub use distance::minimum_distance_index;
pub(crate) use maps::{CrossProducts, Z_THRESHOLD, edge_of, edge_share, peak};
pub(crate) use metrics::{HIGH_FREQUENCY_HZ, MapMetrics, Metrics};
pub(crate) use significance::Null;
pub(crate) use summary::Summary;
