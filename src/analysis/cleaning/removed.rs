//! The noise that a cleaning removes, smoothed and filtered as the scan was for its ICA.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use crate::denoise::Noise;
use crate::math::tensor::Stretches;
use crate::preprocess::{TemporalFilter, smoothed};

pub(super) struct SmoothedNoise<'a> {
    /// The name of each component of the `noise`.
    pub names: Vec<String>,
    pub noise: &'a Noise,
    pub filter: &'a TemporalFilter,
    pub shape: [usize; 3],
    pub voxel_mm: [f64; 3],
    pub smoothing_mm: f64,
}

impl SmoothedNoise<'_> {
    /// Components x these `voxels` of the grid.
    pub fn smoothed_weights_at(&self, voxels: &[usize]) -> Array2<f32> {
        let (weights, stretches) = (self.noise.weights(), Stretches::of(voxels));
        let mut at_voxels = Array2::zeros((weights.nrows(), voxels.len()));
        let rows: Vec<_> = weights.axis_iter(Axis(0)).zip(at_voxels.axis_iter_mut(Axis(0))).collect();
        rows.into_par_iter().for_each(|(row, out)| {
            let row = row.to_slice().expect("contiguous rows");
            let smooth = smoothed(row, self.shape, self.voxel_mm, self.smoothing_mm);
            stretches.pick(&smooth, out.into_slice().expect("contiguous rows"));
        });
        at_voxels
    }
}
