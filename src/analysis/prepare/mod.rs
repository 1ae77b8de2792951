//! Preparing a run for separation.
//!
//! What is asked for is a [`PreparationRequest`], and what was done is a [`Preparation`]. Between them, the run is
//! 1. a [`CorrectedRun`]: realigned and without its skipped volumes, but still in its own units and streamed;
//! 2. a [`SurveyedRun`]: with its mean image and its censored volumes known;
//! 3. a [`PreparedScan`]: masked, smoothed, filtered and standardised.
//!
//! Corrections are estimated once, in a run's first analysis. `Corrections::apply` alone applies them, then and later.

mod corrections;
mod motion;
mod prepared_scan;
mod record;
mod request;
mod retained;
mod survey;

pub(crate) use corrections::{CorrectedRun, Corrections, HeadMotion, Scrubbing};
pub(crate) use motion::displacement_in;
pub(crate) use prepared_scan::PreparedScan;
pub(crate) use record::Preparation;
pub(crate) use request::{Needs, OddVolumes, PreparationRequest};
pub(crate) use retained::{Displacement, Retained};
pub(crate) use survey::SurveyedRun;

/// Fewer volumes are no time series.
pub(crate) const MIN_VOLUMES: usize = 3;
