//! A made-up head whose truth is known: a bright ball with one blob that follows a task, and three that drift.

use crate::support::*;

pub const SHAPE: [usize; 3] = [16, 18, 12];
pub const VOXELS: usize = 16 * 18 * 12;
pub const VOLUMES: usize = 100;
pub const ONSETS: [f64; 5] = [14.0, 52.0, 96.0, 128.0, 170.0];
pub const BLOCK_SECONDS: f64 = 14.0;

/// From -1 to 1 along each axis.
pub fn position(voxel: usize) -> [f64; 3] {
    let index = [voxel % 16, voxel / 16 % 18, voxel / (16 * 18)];
    [0, 1, 2].map(|axis| 2.0 * index[axis] as f64 / (SHAPE[axis] - 1) as f64 - 1.0)
}

fn squared_distance(voxel: usize, centre: [f64; 3]) -> f64 {
    position(voxel).iter().zip(centre).map(|(a, b)| (a - b).powi(2)).sum()
}

pub fn in_head(voxel: usize) -> bool {
    squared_distance(voxel, [0.0; 3]) < 0.8
}

pub fn blob(voxel: usize, centre: [f64; 3]) -> f64 {
    (-squared_distance(voxel, centre) / 0.08).exp()
}

/// Close to the canonical response to the blocks, at `seconds`.
pub fn task(seconds: f64) -> f64 {
    let step = |since: f64| 0.5 + 0.5 * ((since - 5.0) / 2.8).tanh();
    ONSETS.iter().map(|onset| step(seconds - onset) - step(seconds - onset - BLOCK_SECONDS)).sum()
}

/// `VOLUMES` volumes end to end, 2 s apart.
pub fn phantom(seed: u64) -> Vec<f64> {
    const NETWORKS: [[f64; 3]; 3] = [[-0.4, 0.3, 0.0], [0.0, -0.5, -0.3], [-0.2, 0.0, 0.5]];
    let (noise, wander) = (normal(seed, VOXELS * VOLUMES), normal(seed + 1000, 3 * (VOLUMES + 4)));
    let patterns = |voxel| (blob(voxel, [0.4, -0.2, 0.1]), NETWORKS.map(|centre| blob(voxel, centre)));
    let patterns: Vec<_> = (0..VOXELS).map(patterns).collect();
    let mut values = Vec::new();
    for t in 0..VOLUMES {
        let slow = [0, 1, 2].map(|network| wander[network * (VOLUMES + 4) + t..][..4].iter().sum::<f64>() / 2.0);
        let response = task(2.0 * t as f64);
        for (voxel, (active, networks)) in patterns.iter().enumerate() {
            let signal = 30.0 * active * response + (0..3).map(|k| 12.0 * networks[k] * slow[k]).sum::<f64>();
            let head = if in_head(voxel) { 1000.0 + signal } else { 0.0 };
            values.push((head + 10.0 * noise[t * VOXELS + voxel]).abs());
        }
    }
    values
}

pub fn image(values: &[f64]) -> Vec<u8> {
    nifti([SHAPE[0], SHAPE[1], SHAPE[2], values.len() / VOXELS], values)
}

pub fn events() -> String {
    let rows: String = ONSETS.iter().map(|onset| format!("{onset}\t{BLOCK_SECONDS}\tgo\n")).collect();
    format!("onset\tduration\ttrial_type\n{rows}")
}

impl Lab {
    /// With `head.nii` and `events.tsv`.
    pub fn with_head(values: &[f64]) -> Self {
        let lab = Self::new();
        lab.write("head.nii", image(values));
        lab.write("events.tsv", events());
        lab
    }

    /// Analyses those two afresh, into `out`.
    pub fn analyze(&self, flags: &[&str]) -> Ran {
        self.voxsep(
            &[&["analyze", "head.nii", "--events", "events.tsv", "--out", "out", "--overwrite"], flags].concat(),
        )
    }

    /// The volumes that such an analysis has censored, counted from 1.
    pub fn censored(&self) -> Vec<usize> {
        let input: serde_json::Value = serde_json::from_slice(&self.bytes("out/head/input.json")).unwrap();
        serde_json::from_value(input["censored_volumes"].clone()).unwrap()
    }

    /// The |r| of the first match of `method` in `folder`.
    pub fn score(&self, folder: &str, method: &str) -> f64 {
        let rows = self.rows(&format!("{folder}/correlations.csv"));
        number(rows.iter().find(|row| row["method"] == method).unwrap(), "abs_correlation")
    }
}
