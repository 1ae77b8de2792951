//! Simulated data: fMRI scenes, the study of the tutorial, the latent series of the efficiency study, and a video clip.

mod clip;
pub(crate) mod example;
mod latent;
mod noise;
mod normals;
mod scene;

pub(crate) use clip::{Clip, ClipFrames};
pub(crate) use latent::{LatentSeries, Mixing, SHAPE as LATENT_SHAPE, mixed_series};
pub(crate) use scene::Scene;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus as Random;

/// A random stream that depends on nothing but its three arguments.
pub(crate) fn stream(seed: u64, name: &str, number: usize) -> Random {
    Random::seed_from_u64(xxhash_rust::xxh3::xxh3_64(format!("{seed}/{name}/{number}").as_bytes()))
}

/// The scene of the quickstart.
pub(crate) const SAMPLE_SCENE: &str = include_str!("../../data-sim/sample.toml");
