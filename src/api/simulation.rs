//! A simulated scan in memory.

use std::path::Path;

use ndarray::{Array2, Array3, Array4, ShapeBuilder};

use crate::io::paths::{from_user, safe_name, stem};
use crate::settings::{parse_scene, read_scene};
use crate::simulate::{SAMPLE_SCENE, Scene, stream};
use crate::system::Result;

/// What `voxsep simulate` writes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Simulation {
    /// `(x, y, z, T)`
    pub bold: Array4<f32>,
    /// The top three rows of NIfTI's matrix, in mm.
    pub affine: [[f64; 4]; 3],
    /// The seconds between volumes.
    pub tr: f64,
    /// The name of each row of `signals`.
    pub signal_names: Vec<String>,
    /// Signals x `T`: the true responses.
    pub signals: Array2<f64>,
    /// The stimuli in order of time.
    pub events: Vec<Event>,
    /// The number of each voxel's region from 1, or 0.
    pub regions: Array3<f32>,
}

/// One presentation of a stimulus.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event {
    /// When the stimulus begins, in seconds.
    pub onset: f64,
    /// How long the stimulus lasts, in seconds.
    pub duration: f64,
    /// The name of the stimulus.
    pub condition: String,
}

impl Simulation {
    /// Simulates the scene in a file, with the noise that `voxsep simulate --seed` gives.
    ///
    /// # Errors
    /// If the file cannot be read, or is no valid scene.
    pub fn from_file(scene: impl AsRef<Path>, seed: u64) -> Result<Self> {
        let path = from_user(scene);
        Ok(Self::of(&read_scene(&path)?, &safe_name(&stem(&path)), seed))
    }

    /// Simulates the scene that the text of a scene file describes.
    ///
    /// # Errors
    /// If it is no valid scene.
    pub fn from_toml(scene: &str, seed: u64) -> Result<Self> {
        Ok(Self::of(&parse_scene(scene)?, "scene", seed))
    }

    /// The small scene that `voxsep init` writes.
    pub fn sample(seed: u64) -> Self {
        Self::of(&parse_scene(SAMPLE_SCENE).expect("a valid scene"), "sample", seed)
    }

    fn of(scene: &Scene, name: &str, seed: u64) -> Self {
        let [x, y, z] = scene.grid;
        let mut volumes = Array2::zeros((scene.volumes, scene.voxels()));
        scene.generate(&mut stream(seed, name, 1), &mut volumes);
        let (values, _) = volumes.into_raw_vec_and_offset();
        let mut regions = vec![0.0; scene.voxels()];
        scene.label_regions(&mut regions);
        let event =
            |(onset, duration, condition): (f64, f64, &str)| Event { onset, duration, condition: condition.into() };
        Self {
            bold: Array4::from_shape_vec((x, y, z, scene.volumes).f(), values).expect("whole volumes"),
            affine: scene.geometry().affine(),
            tr: scene.tr,
            signal_names: scene.signal_names(),
            signals: scene.signals(),
            events: scene.events().into_iter().map(event).collect(),
            regions: Array3::from_shape_vec((x, y, z).f(), regions).expect("a whole volume"),
        }
    }
}
