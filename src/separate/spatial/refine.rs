//! Refinement: the average of the voxels that follow a time course best.

use ndarray::{Array1, ArrayView1, ArrayView2};

/// The share of the voxels that make up a component's core: in a whole brain, a few cubic centimetres.
const SHARE: f64 = 0.005;
const MIN_VOXELS: usize = 10;

/// The voxels that follow a course best, with or against it.
pub(super) struct Core {
    pub voxels: Vec<usize>,
    /// Each voxel's lead over the best one left out, with the sign of its score.
    pub weights: Vec<f64>,
    /// The mean of their absolute scores.
    pub strength: f64,
}

impl Core {
    /// `scores` are the products of a unit-length course with each voxel.
    pub fn of(scores: ArrayView1<f32>) -> Self {
        let mut magnitudes: Vec<f32> = scores.iter().map(|score| score.abs()).collect();
        let count = ((SHARE * scores.len() as f64) as usize).max(MIN_VOXELS).min(scores.len() / 2);
        let (_, &mut threshold, _) = magnitudes.select_nth_unstable_by(count, |a, b| b.total_cmp(a));
        let mut core = Self { voxels: Vec::new(), weights: Vec::new(), strength: 0.0 };
        for (voxel, &score) in scores.iter().enumerate().filter(|(_, score)| score.abs() > threshold) {
            core.voxels.push(voxel);
            core.weights.push(f64::from((score.abs() - threshold).copysign(score)));
            core.strength += f64::from(score.abs()) / count as f64;
        }
        core
    }

    /// The weighted sum of its voxels. `data` is `T` x voxels.
    pub fn course(&self, data: ArrayView2<f32>) -> Array1<f64> {
        let at_one_time = |volume: ArrayView1<f32>| {
            self.voxels.iter().zip(&self.weights).map(|(&voxel, weight)| weight * f64::from(volume[voxel])).sum()
        };
        data.rows().into_iter().map(at_one_time).collect()
    }
}
