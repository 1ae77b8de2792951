//! Evaluation of components: against known signals or a known mixing, and by their own maps and spectra.

mod clusters;
mod correlation;
mod distance;
mod effects;
mod glm;
mod maps;
mod matching;
mod metrics;
mod noise_spectrum;
mod own_maps;
mod quality;
mod refit;
mod signals;
mod significance;
mod summary;

pub(crate) use clusters::clusters;
pub(crate) use correlation::correlate_rows;
pub use correlation::correlations;
pub use distance::minimum_distance_index;
pub(crate) use effects::{Effect, MAX_PAIRED_CONDITIONS, effects};
pub(crate) use glm::Glm;
pub(crate) use maps::{CrossProducts, Z_THRESHOLD, edge_of, edge_share, thresholded};
pub(crate) use matching::Matching;
pub(crate) use metrics::{HIGH_FREQUENCY_HZ, MapKind, MapMetrics, Metrics};
pub(crate) use noise_spectrum::NoiseSpectrum;
pub(crate) use own_maps::{MapNull, own_parts};
pub(crate) use quality::{HEAD_RADIUS, Quality, QualityFigures, RawRun, framewise_displacement, measured_displacement};
pub(crate) use refit::Refit;
pub(crate) use signals::Signals;
pub(crate) use significance::{Null, SIGNIFICANT, SignalPower, corrected};
pub(crate) use summary::Summary;
