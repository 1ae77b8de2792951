//! The study of the tutorial: two groups who do a task.
//!
//! A run is a head, plus sources that each have a map and a time course, plus thermal noise. The sources are networks,
//! and artefacts of movement, pulse and breathing. One network is weaker in the patients, and nothing else is planted.

mod anatomy;
pub(crate) mod atlas;
mod courses;
mod head;
mod run;
mod sources;

use ndarray::Array2;
use rand::RngExt;
use rand_distr::StandardNormal;

pub(crate) use head::ExampleHead;
pub(crate) use run::ExampleRun;
pub(crate) use sources::NETWORKS;

use super::{Random, stream};
use crate::math::hrf::Event;

const PARTICIPANTS: usize = 12;
pub(crate) const VOLUMES: usize = 120;
/// In seconds.
pub(crate) const TR: f64 = 2.0;
pub(crate) const TASK: &str = "tapping";
/// This participant moves enough to be named for it.
const RESTLESS_PARTICIPANT: usize = 7;
const SEED: u64 = 1;

/// One participant, and what they do in their only run.
pub(crate) struct Participant {
    /// This counts from 1.
    pub number: usize,
    pub is_patient: bool,
    pub age: u32,
    pub events: Vec<Event>,
    /// Three shifts in mm and three rotations in radians, a row each.
    pub motion: Array2<f64>,
}

impl Participant {
    pub fn all() -> Vec<Self> {
        (1..=PARTICIPANTS).map(Self::new).collect()
    }

    fn new(number: usize) -> Self {
        let random = &mut stream(SEED, "participant", number);
        Self {
            number,
            is_patient: number.is_multiple_of(2),
            age: random.random_range(20..60),
            events: courses::task_blocks(random),
            motion: courses::head_motion(number == RESTLESS_PARTICIPANT, random),
        }
    }
}

fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}
