//! Preparing a run for separation.
//!
//! What is asked for is a [`PreparationRequest`], and what was done is a [`Preparation`]. Between them, the run is
//! 1. a [`CorrectedRun`]: realigned and without its skipped volumes, but still in its own units and streamed;
//! 2. a [`SurveyedRun`]: with its mean image and its censored volumes known;
//! 3. a [`PreparedScan`]: corrected for slice timing, masked, smoothed, filtered and standardised.
//!
//! Corrections are estimated once, in a run's first analysis. [`Corrections`] alone applies them, then and later.

mod corrections;
mod earlier_denoising;
mod estimate;
mod measure;
mod measured_confounds;
mod prepared_scan;
mod record;
mod request;
mod retained;
mod survey;

pub(crate) use corrections::{CorrectedRun, Corrections, HeadMotion, Scrubbing};
pub(crate) use earlier_denoising::EarlierDenoising;
pub(crate) use estimate::displacement_in;
pub(crate) use measured_confounds::check_choice_of_confounds;
pub(crate) use prepared_scan::PreparedScan;
pub(crate) use record::Preparation;
pub(crate) use request::{MovementSource, Needs, OddVolumes, PreparationRequest};
pub(crate) use retained::{Displacement, Retained};
pub(crate) use survey::SurveyedRun;
pub(super) use survey::quality_of;

/// Fewer volumes are no time series.
pub(crate) const MIN_VOLUMES: usize = 3;

#[cfg(test)]
mod tests {
    use ndarray::Array3;
    use rand::RngExt;

    use super::*;
    use crate::math::tensor::ArrayVolumes;
    use crate::preprocess::{Bold, ScanFacts, Skip};

    /// Skips two volumes, scrubs the fourth of the rest, and censors odd ones. The stored volume `spike` is made odd.
    fn prepare(spike: usize, earlier: Option<&Preparation>) -> PreparedScan<'static> {
        let mut random = crate::simulate::stream(1, "", 1);
        let level = |t: usize| if t == spike { 300.0 } else { 100.0 };
        let values = Array3::from_shape_fn((9, 9, 40), |(_, _, t)| level(t) + random.random::<f64>());
        let bold = Bold { volumes: Box::new(ArrayVolumes::new(values.into_dyn())), facts: ScanFacts::default() };
        let scrubbing = Scrubbing { unlisted: vec![3], ..Scrubbing::default() };
        let odd_volumes = OddVolumes::Censor { flagged: Vec::new() };
        let request = PreparationRequest { skip: Skip(2), scrubbing, odd_volumes, ..PreparationRequest::default() };
        PreparedScan::new(bold, &request, earlier, Needs::default()).unwrap()
    }

    #[test]
    fn a_record_counts_volumes_as_the_file_does_and_its_replay_decides_nothing_anew() {
        let first = prepare(20, None);
        let stored = serde_json::to_value(&first.preparation).unwrap();
        assert_eq!((&first.censored[..], first.filter.freedom()), (&[3, 18][..], 35));
        assert_eq!(stored["censored_volumes"], serde_json::json!([6, 21]));

        let record: Preparation = serde_json::from_value(stored).unwrap();
        let (same_run, other_run) = (prepare(20, Some(&record)), prepare(30, Some(&record)));
        assert!(same_run.survey().mean == first.survey().mean && record.recognises(same_run.checksums));
        assert!(other_run.censored == first.censored && !record.recognises(other_run.checksums));
    }
}
