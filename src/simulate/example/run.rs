//! A participant's run, as the scanner gives it or as it would be after fMRIPrep.

use std::array::from_fn;

use ndarray::Array1;

use super::head::{ExampleHead, SCANNER_SHAPE};
use super::sources::{self, Source};
use super::{Participant, SEED, TR, normal, stream};
use crate::preprocess::realign::Pose;

/// The standard deviation of a voxel's thermal noise. Grey matter has a brightness of 1000.
const THERMAL_NOISE: f64 = 10.0;

pub(crate) struct ExampleRun<'a> {
    pub head: ExampleHead,
    participant: &'a Participant,
    sources: Vec<Source>,
    /// The image of a realigned head, which is the same in all volumes. A raw run's head moves instead.
    still_image: Option<Array1<f64>>,
}

impl<'a> ExampleRun<'a> {
    /// The seconds from the start of a volume to each slice of a raw run, whose slices are interleaved.
    pub fn raw_slice_times() -> Vec<f64> {
        let slices = SCANNER_SHAPE[2];
        let turn_of = |slice: usize| slice / 2 + slice % 2 * slices.div_ceil(2);
        (0..slices).map(|slice| TR * turn_of(slice) as f64 / slices as f64).collect()
    }

    /// The head has its own size and pose, and moves.
    pub fn raw(participant: &'a Participant) -> Self {
        let head = ExampleHead::in_scanner(&mut stream(SEED, "head", participant.number));
        let slice_times = Self::raw_slice_times();
        let sources = sources_of(participant, &head, &slice_times);
        Self { head, participant, sources, still_image: None }
    }

    /// The same activity, realigned, corrected for slice timing and in the template's space.
    pub fn preprocessed(participant: &'a Participant) -> Self {
        let head = ExampleHead::in_standard_space();
        let slice_times = vec![0.0; head.geometry.shape[2]];
        let mut sources = sources_of(participant, &head, &slice_times);
        sources.extend(sources::rims(&head, participant.motion.view()));
        let still_image = Some(head.brightness(Pose::default()));
        Self { head, participant, sources, still_image }
    }

    /// Volume `t` of the run, in whole numbers as a scanner gives them.
    pub fn fill_volume(&self, t: usize, out: &mut [i16]) {
        // The maps of the sources stay in place, since they are far wider than the head's movement.
        let moved_image = || self.head.brightness(Pose(from_fn(|parameter| self.participant.motion[[parameter, t]])));
        let image = self.still_image.clone().unwrap_or_else(moved_image);
        let voxels_per_slice = out.len() / self.head.geometry.shape[2];
        let random = &mut stream(SEED, &format!("noise of participant {}", self.participant.number), t);
        for (voxel, out) in out.iter_mut().enumerate() {
            let is_masked_air = self.still_image.is_some() && image[voxel] == 0.0;
            if !is_masked_air {
                let slice = voxel / voxels_per_slice;
                let activity: f64 =
                    self.sources.iter().map(|source| source.map[voxel] * source.course[[t, slice]]).sum();
                *out = (image[voxel] + activity + THERMAL_NOISE * normal(random)).abs().round() as i16;
            }
        }
    }
}

/// The sources that both forms of a participant's run have. They come from one stream, so they are the same in both.
fn sources_of(participant: &Participant, head: &ExampleHead, slice_times: &[f64]) -> Vec<Source> {
    let random = &mut stream(SEED, "sources", participant.number);
    let mut sources = sources::networks(head, slice_times, participant, random);
    sources.extend(sources::of_pulse_and_breathing(head, slice_times, random));
    sources.push(sources::stripes(head, participant.motion.view()));
    sources
}
