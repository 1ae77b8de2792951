//! Optional cleaning before reduction: smoothing, masking, filtering and standardising, in that order.

mod crop;
mod filter;
mod mask;
mod smooth;

use ndarray::Axis;
use rayon::prelude::*;

pub(crate) use crop::Crop;
pub(crate) use filter::TemporalFilter;
pub(crate) use mask::Mask;

use crate::error::{Error, Result};
use crate::tensor::{ModeProducts, Survey, Volumes, VoxelMatrix};

pub(crate) struct Recipe {
    pub mask: Mask,
    /// The Gaussian's full width at half maximum along each axis, in voxels.
    pub smoothing: Option<[f64; 3]>,
    pub standardize: bool,
}

impl Recipe {
    /// The cleaned voxels, on the grid of the box that was cut out. `survey` is of `source`.
    pub fn apply(&self, source: &dyn Volumes, survey: &Survey, filter: &TemporalFilter) -> Result<(VoxelMatrix, Crop)> {
        let shape = source.shape();
        let inside = self.mask.resolve(survey);
        let mut keep = survey.usable.clone();
        for (keep, inside) in keep.iter_mut().zip(inside.iter().flatten()) {
            *keep &= inside;
        }
        if !keep.contains(&true) {
            return Err(Error::data("no voxel inside the mask changes over time")
                .help("check that the mask belongs to this scan"));
        }
        let kernels = self.smoothing.map(|widths| smooth::kernels(shape, widths)).unwrap_or_default();
        let smoother = || ModeProducts::<f32>::new(shape, kernels.iter().enumerate());
        let smooth = |smoother: &mut ModeProducts<f32>, volume: &mut [f32]| {
            if !kernels.is_empty() {
                smoother.apply(volume);
                volume.copy_from_slice(smoother.result());
            }
        };
        let mut matrix = VoxelMatrix::load(survey.centre(source), &keep, smoother, smooth)?;

        let blocks: Vec<_> = matrix.data.axis_chunks_iter_mut(Axis(1), 256).collect();
        blocks.into_par_iter().for_each(|mut block| {
            let mut exact = block.mapv(f64::from);
            filter.apply(exact.view_mut(), self.standardize);
            block.zip_mut_with(&exact, |out, &value| *out = value as f32);
        });

        let crop = if inside.is_some() { Crop::around(shape, &matrix.columns) } else { Crop::whole(shape) };
        matrix.columns.iter_mut().for_each(|voxel| *voxel = crop.inner_index(*voxel));
        matrix.shape.clone_from(&crop.size);
        Ok((matrix, crop))
    }
}
