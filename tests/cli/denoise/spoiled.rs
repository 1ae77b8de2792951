//! The made-up head with two artefacts: spikes in alternate slices, and a fast pulse in scattered voxels.

use serde_json::Value;

use crate::phantom::{SHAPE, VOLUMES, VOXELS, blob, in_head, phantom, task};
use crate::support::*;

pub struct Source {
    pub map: Vec<f64>,
    pub course: Vec<f64>,
}

impl Source {
    fn new(map: impl Fn(usize) -> f64, course: impl Fn(usize) -> f64) -> Self {
        let map = (0..VOXELS).map(|voxel| map(voxel) * f64::from(in_head(voxel))).collect();
        Self { map, course: (0..VOLUMES).map(course).collect() }
    }

    pub fn activation() -> Self {
        Self::new(|voxel| 30.0 * blob(voxel, [0.4, -0.2, 0.1]), |t| task(2.0 * t as f64))
    }

    pub fn spikes(seed: u64) -> Self {
        // As many fall into the task's blocks as would by chance.
        let times = [3, 12, 22, 42, 53, 79].map(|t| t + seed as usize);
        let is_hit = |voxel: usize| [3, 5].contains(&(voxel / (SHAPE[0] * SHAPE[1])));
        Self::new(|voxel| 60.0 * f64::from(is_hit(voxel)), |t| f64::from(times.contains(&t)))
    }

    pub fn pulse(seed: u64) -> Self {
        let (places, beats) = (normal(77, VOXELS), normal(seed + 500, VOLUMES + 1));
        Self::new(|voxel| 40.0 * f64::from(places[voxel] > 2.0), |t| beats[t + 1] - beats[t])
    }

    pub fn add_to(&self, values: &mut [f64]) {
        for (flat, value) in values.iter_mut().enumerate() {
            *value += self.map[flat % VOXELS] * self.course[flat / VOXELS];
        }
    }

    /// The share of it that the `volumes` hold, by regression.
    pub fn share_in(&self, volumes: &[Vec<f64>]) -> f64 {
        let mean = self.course.iter().sum::<f64>() / VOLUMES as f64;
        let course: Vec<f64> = self.course.iter().map(|value| value - mean).collect();
        let projected: Vec<f64> = volumes.iter().map(|volume| dot(volume, &self.map)).collect();
        dot(&projected, &course) / (dot(&self.map, &self.map) * dot(&course, &course))
    }
}

/// Cleans a scan that is otherwise left as it is.
pub const CLEAN: &[&str] = &["--clean", "--censor", "false", "--realign", "false"];

pub fn spoiled(seed: u64) -> Vec<f64> {
    let mut values = phantom(seed);
    Source::spikes(seed).add_to(&mut values);
    Source::pulse(seed).add_to(&mut values);
    values
}

/// A scan of these `dims` with voxels of 9 mm, which give the head a human size.
pub fn image_of(dims: [usize; 4], values: &[f64]) -> Vec<u8> {
    let mut bytes = nifti(dims, values);
    for offset in [80, 84, 88, 280, 300, 320] {
        put(&mut bytes, offset, &9_f32.to_le_bytes());
    }
    bytes
}

pub fn image(values: &[f64]) -> Vec<u8> {
    image_of([SHAPE[0], SHAPE[1], SHAPE[2], values.len() / VOXELS], values)
}

impl Lab {
    pub fn with_spoiled_head() -> Self {
        let lab = Self::with_head(&[]);
        lab.write("head.nii", image(&spoiled(1)));
        lab
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }

    /// The names of the components in `folder` that are labelled noise.
    pub fn noise_in(&self, folder: &str) -> Vec<String> {
        let rows = self.rows(&format!("{folder}/labels.csv")).into_iter();
        rows.filter(|row| row["label"] == "noise").map(|row| row["component"].clone()).collect()
    }

    /// Runs `denoise` on the `method` of `out/head`.
    pub fn denoise(&self, method: &str, flags: &[&str]) -> Ran {
        self.voxsep(&[&["denoise", &format!("out/head/{method}")], flags].concat())
    }
}
