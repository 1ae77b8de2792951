//! Optional cleaning before reduction: smoothing, masking, filtering and standardising, in that order.

mod crop;
mod filter;
mod mask;
mod odd_volumes;
mod smooth;
mod waves;

use ndarray::Axis;
use rayon::prelude::*;

pub(crate) use crop::Crop;
pub(crate) use filter::TemporalFilter;
pub(crate) use mask::{Mask, find_head};
pub(crate) use odd_volumes::{describe_volumes, find_odd_volumes};
pub(crate) use smooth::{SmoothingWidth, USUAL_SMOOTHING_MM};
pub(crate) use waves::Waves;

use crate::error::{Error, Result};
use crate::tensor::{ModeProducts, Survey, Volumes, VoxelMatrix};

/// With fewer dimensions in time than this, there is nothing to separate.
pub(crate) const LEAST_FREEDOM: usize = 2;

pub(crate) struct Recipe {
    pub mask: Mask,
    pub smoothing: Option<SmoothingWidth>,
    pub standardize: bool,
}

pub(crate) struct Cleaned {
    /// On the grid of `crop`.
    pub matrix: VoxelMatrix,
    /// The same without smoothing, if that was asked for and differs.
    pub unsmoothed: Option<VoxelMatrix>,
    pub crop: Crop,
    /// If the width was left to the size of the head.
    pub chosen_smoothing_mm: Option<f64>,
}

impl Recipe {
    /// `survey` is of `source`.
    pub fn apply(
        &self,
        source: &dyn Volumes,
        survey: &Survey,
        filter: &TemporalFilter,
        also_unsmoothed: bool,
    ) -> Result<Cleaned> {
        let shape = source.shape();
        let inside = self.mask.resolve(survey, shape);
        let mut keep = survey.usable.clone();
        for (keep, inside) in keep.iter_mut().zip(inside.iter().flatten()) {
            *keep &= inside;
        }
        if !keep.contains(&true) {
            return Err(Error::data("no voxel inside the mask changes over time")
                .help("check that the mask belongs to this scan"));
        }
        let (mut kernels, mut chosen_smoothing_mm) = (Vec::new(), None);
        if let Some(SmoothingWidth { mm, voxel_mm }) = self.smoothing {
            let width = mm.unwrap_or_else(|| {
                // A given mask may be a small part of the head.
                let head =
                    if matches!(self.mask, Mask::Automatic) { keep.clone() } else { mask::find_head(survey, shape) };
                *chosen_smoothing_mm.insert(smooth::width_for_head(&head, shape, voxel_mm))
            });
            kernels = smooth::kernels(shape, voxel_mm.map(|size| width / size));
        }
        let mut matrix = VoxelMatrix::zeros_where(&keep, source)?;
        let mut unsmoothed = None;
        if also_unsmoothed && !kernels.is_empty() {
            unsmoothed = Some(VoxelMatrix::zeros_where(&keep, source)?);
        }
        survey.centre(source).pass(
            1,
            || ModeProducts::<f32>::new(shape, kernels.iter().enumerate()),
            |smoother, _, volumes| smoother.apply(volumes),
            |smoother, times, volumes| {
                matrix.set_rows(times.clone(), smoother.result());
                if let Some(unsmoothed) = &mut unsmoothed {
                    unsmoothed.set_rows(times, volumes);
                }
            },
        )?;

        let crop = if inside.is_some() { Crop::around(shape, &matrix.columns) } else { Crop::whole(shape) };
        for matrix in unsmoothed.iter_mut().chain([&mut matrix]) {
            self.filter_in_time(matrix, filter);
            matrix.columns.iter_mut().for_each(|voxel| *voxel = crop.inner_index(*voxel));
            matrix.shape.clone_from(&crop.size);
        }
        Ok(Cleaned { matrix, unsmoothed, crop, chosen_smoothing_mm })
    }

    fn filter_in_time(&self, matrix: &mut VoxelMatrix, filter: &TemporalFilter) {
        let blocks: Vec<_> = matrix.data.axis_chunks_iter_mut(Axis(1), 256).collect();
        blocks.into_par_iter().for_each(|mut block| {
            let mut exact = block.mapv(f64::from);
            filter.apply(exact.view_mut(), self.standardize);
            block.zip_mut_with(&exact, |out, &value| *out = value as f32);
        });
    }
}
