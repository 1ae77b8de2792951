//! The study of the tutorial: two groups who do a task, as their scans would be after fMRIPrep.
//!
//! A run is a head, plus sources that each have a map and a time course, plus thermal noise. The sources are networks,
//! and artefacts of movement, pulse and breathing. One network is weaker in the patients, and nothing else is planted.

mod courses;
mod head;
mod sources;

use ndarray::{Array1, Array2};
use rand::RngExt;
use rand_distr::StandardNormal;

pub(crate) use head::ExampleHead;
pub(crate) use sources::NETWORKS;

use super::{Random, stream};
use crate::math::hrf::Event;
use sources::Source;

pub(crate) const PARTICIPANTS: usize = 12;
pub(crate) const VOLUMES: usize = 120;
/// In seconds.
pub(crate) const TR: f64 = 2.0;
pub(crate) const TASK: &str = "tapping";
/// This participant moves enough to be named for it.
const RESTLESS_PARTICIPANT: usize = 7;
/// The standard deviation of a voxel's thermal noise. Grey matter has a brightness of 1000.
const THERMAL_NOISE: f64 = 10.0;
const SEED: u64 = 1;

/// One participant and their only run.
pub(crate) struct Participant<'a> {
    /// This counts from 1.
    pub number: usize,
    pub is_patient: bool,
    pub age: u32,
    pub events: Vec<Event>,
    /// Three shifts in mm and three rotations in radians, a row each. The scan is as if they had been undone.
    pub motion: Array2<f64>,
    head: &'a ExampleHead,
    sources: Vec<Source>,
}

impl<'a> Participant<'a> {
    pub fn new(number: usize, head: &'a ExampleHead) -> Self {
        let random = &mut stream(SEED, "participant", number);
        let is_patient = number.is_multiple_of(2);
        let age = random.random_range(20..60);
        let events = courses::task_blocks(random);
        let motion = courses::head_motion(number == RESTLESS_PARTICIPANT, random);

        let mut sources = sources::networks(head, &events, is_patient, random);
        sources.extend(sources::of_movement(head, motion.view()));
        sources.extend(sources::of_pulse_and_breathing(head, random));
        Self { number, is_patient, age, events, motion, head, sources }
    }

    /// Volume `t` of the run, in whole numbers as a scanner gives them.
    pub fn fill_volume(&self, t: usize, out: &mut [i16]) {
        let mut volume = self.head.brightness.clone();
        for source in &self.sources {
            volume.scaled_add(source.course[t], &source.map);
        }
        let random = &mut stream(SEED, &format!("noise of participant {}", self.number), t);
        for (voxel, out) in out.iter_mut().enumerate() {
            if self.head.brightness[voxel] > 0.0 {
                *out = (volume[voxel] + THERMAL_NOISE * normal(random)).abs().round() as i16;
            }
        }
    }
}

fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}

/// The same values with a mean of 0 and a standard deviation of 1.
fn standardized(course: Array1<f64>) -> Array1<f64> {
    (&course - course.sum() / course.len() as f64) / course.std(0.0)
}
