//! Resting runs with four networks whose courses and amplitudes are known.

use voxsep::ndarray::{ArrayD, Axis};

use crate::phantom::{self, SHAPE, VOXELS, blob, in_head};
use crate::support::*;

pub const CENTRES: [[f64; 3]; 4] = [[0.45, -0.3, -0.1], [-0.45, -0.3, -0.1], [0.0, 0.5, -0.1], [0.0, 0.0, 0.6]];
pub const GROUP: &str = "input.bold = 'sub-*.nii'\ngroup.joint = true\nseparate.methods = ['recommended']\n\
    preprocess.mask = 'auto'\npreprocess.censor = true\npreprocess.standardize = true\n";

#[derive(Clone, Copy)]
pub struct Rest {
    pub volumes: usize,
    /// The standard deviation of each network at its centre, on a brightness of 1000.
    pub amplitude: f64,
    pub noise: f64,
}

pub const USUAL: Rest = Rest { volumes: 80, amplitude: 20.0, noise: 10.0 };

impl Rest {
    /// A slow course of unit variance for each network.
    pub fn courses(&self, seed: u64) -> Vec<Vec<f64>> {
        let course = |network: u64| {
            let slow: Vec<f64> =
                normal(1000 * seed + network, self.volumes + 3).windows(4).map(|near| near.iter().sum()).collect();
            let centred = centred(&slow);
            let deviation = (dot(&centred, &centred) / self.volumes as f64).sqrt();
            centred.iter().map(|value| value / deviation).collect()
        };
        (1..=4).map(course).collect()
    }

    /// The volumes end to end.
    pub fn values(&self, seed: u64) -> Vec<f64> {
        self.values_with(&self.courses(seed), seed)
    }

    pub fn values_with(&self, courses: &[Vec<f64>], seed: u64) -> Vec<f64> {
        let maps = networks();
        let value = |(flat, noise): (usize, &f64)| {
            let (t, voxel) = (flat / VOXELS, flat % VOXELS);
            let signal: f64 =
                courses.iter().enumerate().map(|(network, course)| maps[network * VOXELS + voxel] * course[t]).sum();
            (1000.0 * f64::from(in_head(voxel)) + self.amplitude * signal + self.noise * noise).abs()
        };
        normal(seed, VOXELS * self.volumes).iter().enumerate().map(value).collect()
    }
}

/// The four maps end to end.
pub fn networks() -> Vec<f64> {
    CENTRES
        .iter()
        .flat_map(|&centre| (0..VOXELS).map(move |voxel| blob(voxel, centre) * f64::from(in_head(voxel))))
        .collect()
}

/// With a file `sub-N.nii` for each of `runs`, counted from 1, and the networks in `maps.nii`.
pub fn lab_with(runs: &[Vec<f64>]) -> Lab {
    let lab = Lab::new();
    lab.write("maps.nii", phantom::image(&networks()));
    for (number, values) in (1..).zip(runs) {
        lab.write(&format!("sub-{number}.nii"), phantom::image(values));
    }
    lab
}

/// The same voxels at the same places, stored with the second axis first and the first one second and backwards.
pub fn in_other_axis_order(values: &[f64]) -> Vec<u8> {
    let [x, y, z] = SHAPE;
    let stored = |flat: usize| values[flat / (x * y) * (x * y) + flat % y * x + (x - 1 - flat / y % x)];
    let mut image = nifti([y, x, z, values.len() / VOXELS], &(0..values.len()).map(stored).collect::<Vec<_>>());
    for (offset, value) in [(280, 0.0_f32), (284, -3.0), (292, 3.0 * (x - 1) as f32), (296, 3.0), (300, 0.0)] {
        put(&mut image, offset, &value.to_le_bytes());
    }
    image
}

fn centred(values: &[f64]) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter().map(|value| value - mean).collect()
}

pub fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let (a, b) = (centred(a), centred(b));
    dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()
}

impl Lab {
    /// Each volume of an image, with x fastest.
    pub fn volumes(&self, name: &str) -> Vec<Vec<f64>> {
        let image: ArrayD<f64> = voxsep::read_series(self.path(name)).unwrap();
        image.axis_iter(Axis(3)).map(|volume| volume.t().iter().copied().collect()).collect()
    }

    /// For each volume of an image, its size as a multiple of the planted `network`, within that network's core.
    pub fn amplitudes(&self, name: &str, network: usize) -> Vec<f64> {
        let planted = &networks()[network * VOXELS..][..VOXELS];
        let in_core =
            |map: &[f64]| (0..VOXELS).filter(|&voxel| planted[voxel] > 0.3).map(|voxel| map[voxel]).sum::<f64>();
        self.volumes(name).iter().map(|map| in_core(map) / in_core(planted)).collect()
    }

    /// For each network, the component of the method in `folder` whose map is most like it, and their correlation.
    pub fn found_networks(&self, folder: &str) -> Vec<(String, f64)> {
        let names = self.rows(&format!("{folder}/networks.csv")).into_iter().map(|row| row["component"].clone());
        let maps: Vec<_> =
            names.map(|name| (self.volumes(&format!("{folder}/maps/{name}_z.nii.gz")).remove(0), name)).collect();
        let best = |planted: &[f64]| {
            let all = maps.iter().map(|(map, name)| (name.clone(), correlation(map, planted)));
            all.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
        };
        networks().chunks(VOXELS).map(best).collect()
    }

    /// The description in the header of a gzipped image.
    pub fn description(&self, name: &str) -> String {
        let mut header = [0; 348];
        std::io::Read::read_exact(&mut flate2::read::GzDecoder::new(&self.bytes(name)[..]), &mut header).unwrap();
        String::from_utf8_lossy(&header[148..228]).into_owned()
    }
}
