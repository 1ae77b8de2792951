//! Optional steps before reduction: realigning, slice timing, smoothing, masking, filtering and standardising, in that order.

mod bold;
mod brain;
mod brain_traces;
mod crop;
mod filled_volumes;
mod filter;
mod head;
mod high_pass;
mod mask;
mod not_a_run;
mod odd_volumes;
pub(crate) mod realign;
mod resample;
mod skip;
pub(crate) mod slice_timing;
mod smooth;
mod waves;

use std::ops::Range;

use ndarray::{Array2, ArrayViewMut2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub(crate) use bold::{Bold, ScanFacts, VolumeTiming};
pub(crate) use brain::without_bias;
pub(crate) use brain_traces::{BrainTraces, Traced};
pub(crate) use crop::Crop;
pub(crate) use filled_volumes::find_filled_volumes;
pub(crate) use filter::{DEFAULT_HIGH_PASS_SECONDS, TemporalFilter, last_cosine_of};
pub(crate) use head::head_in_volume;
pub(crate) use mask::{Mask, MaskKind, MeanImage};
pub(crate) use not_a_run::{Wrapping, warning_about_mixed_volumes};
pub(crate) use odd_volumes::find_odd_volumes;
pub(crate) use resample::warped::{Interpolation, Warped};
pub(crate) use skip::Skip;
pub(crate) use smooth::{DEFAULT_SMOOTHING_MM, SmoothingWidth, box_mm, head_scale, smoothed, smoother};
pub(crate) use waves::Waves;

use crate::math::regions::voxels_of;
use crate::math::tensor::{Centred, ModeProducts, VoxelMatrix};
use crate::system::{Error, Result, memory};

/// With fewer dimensions in time than this, there is nothing to separate.
pub(crate) const MIN_DEGREES_OF_FREEDOM: usize = 2;

/// The steps that change a run's values, as they are asked for. They need the whole run in memory.
pub(crate) struct Recipe {
    pub mask: Mask,
    pub smoothing: Option<SmoothingWidth>,
    /// It removes the mean, and the drift and the confounds that the next two fields name.
    pub filter: TemporalFilter,
    pub high_pass_seconds: Option<f64>,
    pub confound_names: Vec<String>,
    /// The names or patterns of further confounds, which are chosen among those that voxsep measures in the run.
    pub measured_confounds: Vec<String>,
    pub standardize: bool,
}

/// The same steps as they were taken. The fields are keys of `input.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PreprocessingSteps {
    /// The full width at half maximum of the Gaussian.
    pub smoothing_mm: Option<f64>,
    pub mask: Option<MaskKind>,
    pub high_pass_seconds: Option<f64>,
    /// The names of the confounds that were regressed out.
    pub confounds: Vec<String>,
    pub standardized: bool,
}

pub(crate) struct Preprocessed {
    /// The preprocessed scan, on the grid of its crop.
    pub matrix: VoxelMatrix,
    /// The same without smoothing, if that was asked for and differs.
    pub unsmoothed: Option<VoxelMatrix>,
    /// If the voxels were standardised: the standard deviation that each column of `matrix` was divided by.
    pub deviations: Option<Vec<f64>>,
}

/// The masking and the smoothing of one scan, before they are done.
pub(crate) struct SpatialSteps {
    /// The voxels inside the mask, as ascending flat indices of the full grid.
    pub voxels: Vec<usize>,
    pub crop: Crop,
    /// There is a kernel for each axis, or none without smoothing.
    kernels: Vec<Array2<f64>>,
    pub steps: PreprocessingSteps,
}

impl Recipe {
    /// Settles the mask and the width of the smoothing for a scan of this `shape`. An automatic smoothing takes the
    /// `known_width_mm`, if an earlier analysis has chosen that.
    pub fn settle(&self, shape: &[usize], image: &MeanImage, known_width_mm: Option<f64>) -> Result<SpatialSteps> {
        let (inside, mask_kind) = self.mask.resolve(image).unzip();
        let mut keep = image.survey.usable.clone();
        for (keep, inside) in keep.iter_mut().zip(inside.iter().flatten()) {
            *keep &= inside;
        }
        let voxels = voxels_of(&keep);
        if voxels.is_empty() {
            return Err(Error::data("no voxel inside the mask changes over time")
                .help("check that the mask belongs to this scan"));
        }
        let crop = if inside.is_some() { Crop::around(shape, &voxels) } else { Crop::whole(shape) };

        let (mut kernels, mut smoothing_mm) = (Vec::new(), None);
        if let Some(SmoothingWidth { mm, voxel_mm }) = self.smoothing {
            // A given mask may be a small part of the head.
            let is_found = matches!(mask_kind, Some(MaskKind::Automatic | MaskKind::Brain));
            let for_head = || smooth::width_for_head(if is_found { &keep } else { image.head() }, shape, voxel_mm);
            let width = *smoothing_mm.insert(mm.or(known_width_mm).unwrap_or_else(for_head));
            kernels = smooth::kernels(&crop, voxel_mm.map(|size| width / size));
        }
        let steps = PreprocessingSteps {
            smoothing_mm,
            mask: mask_kind,
            high_pass_seconds: self.high_pass_seconds,
            confounds: self.confound_names.clone(),
            standardized: self.standardize,
        };
        Ok(SpatialSteps { voxels, crop, kernels, steps })
    }

    /// Takes the steps in time. `filter` is the recipe's filter with the censored volumes and any measured confounds.
    pub fn filter_and_standardize(&self, scan: &mut Preprocessed, filter: &TemporalFilter, single_precision: bool) {
        scan.deviations = self.filter_in_time(&mut scan.matrix, filter, single_precision);
        if let Some(unsmoothed) = &mut scan.unsmoothed {
            self.filter_in_time(unsmoothed, filter, single_precision);
        }
    }

    /// Returns the standard deviation of each voxel, if it divides by them.
    fn filter_in_time(
        &self,
        matrix: &mut VoxelMatrix,
        filter: &TemporalFilter,
        single_precision: bool,
    ) -> Option<Vec<f64>> {
        /// A block of about this many values stays in the cache.
        const BLOCK_VALUES: usize = 1 << 16;
        let width = (BLOCK_VALUES / filter.count()).next_multiple_of(64).max(64);
        let blocks: Vec<_> = matrix.data.axis_chunks_iter_mut(Axis(1), width).collect();
        let filter_block = |mut block: ArrayViewMut2<f32>| {
            if single_precision {
                return filter.apply(block, self.standardize);
            }
            let mut exact = block.mapv(f64::from);
            let deviations = filter.apply(exact.view_mut(), self.standardize);
            block.zip_mut_with(&exact, |out, &value| *out = value as f32);
            deviations
        };
        let by_block: Vec<_> = blocks.into_par_iter().with_max_len(8).map(filter_block).collect();
        self.standardize.then(|| by_block.into_iter().flatten().flatten().collect())
    }
}

impl SpatialSteps {
    /// Masks and smooths the `centred` scan, which is read for the last time.
    pub fn mask_and_smooth(&self, centred: Centred, also_unsmoothed: bool) -> Result<Preprocessed> {
        let Self { voxels, crop, kernels, .. } = self;
        let (source, smooths) = (centred.source, !kernels.is_empty());
        let in_crop: Vec<usize> = voxels.par_iter().map(|&voxel| crop.inner_index(voxel)).collect();
        if smooths && also_unsmoothed {
            let bytes = 2 * size_of::<f32>() * voxels.len() * source.count();
            memory::require(bytes as f64, "holding the scan smoothed and unsmoothed", "use a tighter mask")?;
        }
        let zeros = || VoxelMatrix::zeros(&crop.size, in_crop.clone(), source.count());
        let mut matrix = zeros()?;
        let mut unsmoothed = if smooths && also_unsmoothed { Some(zeros()?) } else { None };

        // Smoothing also crops a volume.
        let rows = matrix.row_writer(if smooths { &in_crop } else { voxels });
        let unsmoothed_rows = unsmoothed.as_mut().map(|matrix| matrix.row_writer(voxels));
        let work = |smoother: &mut ModeProducts<f32>, times: Range<usize>, volumes: &mut [f32]| {
            times.clone().for_each(|t| source.release(t));
            if let Some(rows) = &unsmoothed_rows {
                rows.set(times.clone(), volumes);
            }
            if smooths {
                smoother.apply(volumes);
            }
            rows.set(times, if smooths { smoother.result() } else { volumes });
        };
        centred.pass(1, || ModeProducts::new(&crop.full, kernels.iter().enumerate()), work, |_, _, _| ())?;
        Ok(Preprocessed { matrix, unsmoothed, deviations: None })
    }
}
