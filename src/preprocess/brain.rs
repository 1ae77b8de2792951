//! The brain within the head, from the mean image alone.
//!
//! Losing cortex is far worse than keeping scalp. So the coil's bias is flattened before anything is cut, what is cut
//! off is only what hangs on by a thin bridge, and the mask then grows back down to the dark line of the skull.

use ndarray::Array2;

use super::smooth::{SMALL_HEAD_MM, gaussian, length_mm};
use crate::math::regions::{
    connected_parts, count, dilate, erode, intersection, is_cut_to_a_mask, neighbours, without_holes,
};
use crate::math::statistics::median_in_place;
use crate::math::tensor::{ModeProducts, Survey};

/// With fewer slices, what is connected in the head need not be so in the image.
const MIN_SLICES: usize = 5;
/// The coil's bias is the brightness of the brain, smoothed by a Gaussian of this full width.
const BIAS_WIDTH_MM: f64 = 35.0;
/// The bias and the brain are estimated in turns, until the brain changes by less than this share.
const SETTLED: f64 = 0.01;
const MAX_ROUNDS: usize = 10;
/// Under a strong bias, the brain may reach this far beyond the head that one threshold finds.
const BEYOND_HEAD_MM: f64 = 10.0;
/// Tissue is bright above this share of the brain around it, and dim above the second.
const BRIGHT: f32 = 0.55;
const DIM: f32 = 0.33;
/// A ball of this radius fits into the brain, but not into the scalp or its bridges to the brain.
const BALL_MM: f64 = 7.0;
/// What is left of an eye when it is eroded by that ball is smaller than this. A lobe that the slab cuts off is not.
const MIN_CORE_ML: f64 = 4.0;
/// The mask grows back this far through bright tissue, and this far where the image keeps getting darker.
const GROWTH_MM: f64 = 6.0;
const DOWNHILL_MM: f64 = 12.0;
/// Clefts that a ball of this radius cannot enter belong to the brain.
const CLEFT_MM: f64 = 6.0;
/// A brain that is a smaller share of the head than this has not been found.
const MIN_SHARE_OF_HEAD: f64 = 0.5;

struct Grid {
    shape: [usize; 3],
    voxel_mm: [f64; 3],
}

/// Returns `None` when in doubt: for a slice, an animal, or a scan that is demeaned or has been cut to a mask.
/// The `head` was found from the `threshold`.
pub(super) fn find_brain(
    survey: &Survey,
    (head, threshold): (&[bool], f64),
    shape: [usize; 3],
    voxel_mm: [f64; 3],
) -> Option<Vec<bool>> {
    let head = intersection(head, &survey.usable);
    let shows_a_human_head =
        shape.iter().all(|&size| size >= MIN_SLICES) && length_mm(&head, &shape, voxel_mm) >= SMALL_HEAD_MM;
    if !shows_a_human_head || is_cut_to_a_mask(&head, &survey.usable, shape) {
        return None;
    }
    let grid = Grid { shape, voxel_mm };
    let near_head = dilate(&head, shape, voxel_mm, BEYOND_HEAD_MM);
    // Air would look bright beside other air, so the search starts from what is surely tissue, and spreads from there.
    let surely_tissue = intersection(&head, &survey.mean.iter().map(|&mean| mean > threshold).collect::<Vec<_>>());
    let (mut brain, mut flat) = (surely_tissue.clone(), Vec::new());
    for _ in 0..MAX_ROUNDS {
        flat = grid.flatten(&survey.mean, &brain, &near_head);
        let next = grid.bulk_of(&flat.iter().map(|&share| share > BRIGHT).collect::<Vec<_>>());
        let changed = next.iter().zip(&brain).filter(|(now, before)| now != before).count();
        brain = next;
        if changed as f64 <= SETTLED * count(&brain) as f64 {
            break;
        }
    }
    grid.grow(&mut brain, &flat);
    let closed = erode(&dilate(&brain, shape, voxel_mm, CLEFT_MM), shape, voxel_mm, CLEFT_MM);
    Some(without_holes(&closed, shape))
        .filter(|brain| count(brain) as f64 >= MIN_SHARE_OF_HEAD * count(&surely_tissue) as f64)
}

/// The `mean` without the coil's bias, as a share of the brightness of the `tissue` around each voxel.
pub(crate) fn without_bias(mean: &[f64], tissue: &[bool], shape: [usize; 3], voxel_mm: [f64; 3]) -> Vec<f32> {
    Grid { shape, voxel_mm }.flatten(mean, tissue, &vec![true; mean.len()])
}

impl Grid {
    /// Each voxel's `mean` as a share of the geometric mean of the `brain` around it, or 0 if it is not `wanted`.
    fn flatten(&self, mean: &[f64], brain: &[bool], wanted: &[bool]) -> Vec<f32> {
        let kernels: [Array2<f64>; 3] =
            std::array::from_fn(|axis| gaussian(self.shape[axis], BIAS_WIDTH_MM / self.voxel_mm[axis]));
        let logarithms = mean.iter().zip(brain).map(|(mean, &inside)| if inside { mean.ln() as f32 } else { 0.0 });
        let both: Vec<f32> = logarithms.chain(brain.iter().map(|&inside| f32::from(inside))).collect();
        let mut smoother = ModeProducts::new(&self.shape, kernels.iter().enumerate());
        smoother.apply(&both);
        let (sums, weights) = smoother.result().split_at(mean.len());
        let share = |voxel: usize| match wanted[voxel] && weights[voxel] > 0.0 {
            true => mean[voxel] as f32 / (sums[voxel] / weights[voxel]).exp(),
            false => 0.0,
        };
        (0..mean.len()).map(share).collect()
    }

    /// The `bright` voxels that a ball can reach while it rolls about inside their large parts.
    fn bulk_of(&self, bright: &[bool]) -> Vec<bool> {
        let Self { shape, voxel_mm } = *self;
        let centres = erode(&without_holes(bright, shape), shape, voxel_mm, BALL_MM);
        let parts = connected_parts(&centres, shape);
        let largest = parts.iter().map(Vec::len).max().unwrap_or(0);
        let smallest = largest.min((1000.0 * MIN_CORE_ML / voxel_mm.iter().product::<f64>()) as usize);
        let mut core = vec![false; bright.len()];
        for voxel in parts.into_iter().filter(|part| part.len() >= smallest).flatten() {
            core[voxel] = true;
        }
        intersection(&dilate(&core, shape, voxel_mm, BALL_MM), bright)
    }

    /// Adds the gyri that the ball could not enter, and the slopes into the skull and into regions of signal loss.
    fn grow(&self, brain: &mut [bool], flat: &[f32]) {
        let steps_in = |mm: f64| (mm / median_in_place(&mut { self.voxel_mm })).round() as usize;
        let mut outside: Vec<usize> = (0..flat.len()).filter(|&voxel| !brain[voxel] && flat[voxel] > DIM).collect();
        for step in 0..steps_in(DOWNHILL_MM) {
            let joins = |&voxel: &usize| {
                let may_climb = step < steps_in(GROWTH_MM) && flat[voxel] > BRIGHT;
                neighbours(voxel, &self.shape).any(|other| brain[other] && (may_climb || flat[voxel] <= flat[other]))
            };
            let joining: Vec<usize>;
            (joining, outside) = outside.into_iter().partition(joins);
            joining.into_iter().for_each(|voxel| brain[voxel] = true);
        }
    }
}
