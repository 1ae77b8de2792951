//! Gaussian smoothing, which is a product with one matrix per mode.

use ndarray::{Array2, s};

use super::Crop;
use crate::math::regions::voxels_of;
use crate::math::statistics::{FWHM_PER_DEVIATION, median_in_place};
use crate::math::tensor::ModeProducts;

pub(crate) const DEFAULT_SMOOTHING_MM: f64 = 5.0;
/// A head that is shorter than this is smoothed less, in proportion.
pub(super) const SMALL_HEAD_MM: f64 = 125.0;
/// That also takes voxels smaller than this. A short head in larger ones is a part of a human head.
const HUMAN_VOXEL_MM: f64 = 2.5;

#[derive(Clone, Copy)]
pub(crate) struct SmoothingWidth {
    /// The full width at half maximum, or `None` to go by the size of the head.
    pub mm: Option<f64>,
    pub voxel_mm: [f64; 3],
}

/// The full width in mm, to two digits, for a `head` on a grid of `shape`.
pub(super) fn width_for_head(head: &[bool], shape: &[usize], voxel_mm: [f64; 3]) -> f64 {
    let width = DEFAULT_SMOOTHING_MM * head_scale(head, shape, voxel_mm);
    format!("{width:.1e}").parse().unwrap_or(width)
}

/// The size of a `head` as a share of a small human one, and 1 for all that are human.
pub(crate) fn head_scale(head: &[bool], shape: &[usize], mut voxel_mm: [f64; 3]) -> f64 {
    let by_length = length_mm(head, shape, voxel_mm) / SMALL_HEAD_MM;
    by_length.max(median_in_place(&mut voxel_mm) / HUMAN_VOXEL_MM).min(1.0)
}

/// The longest side of the box around the `head`.
pub(super) fn length_mm(head: &[bool], shape: &[usize], voxel_mm: [f64; 3]) -> f64 {
    box_mm(head, shape, voxel_mm).into_iter().fold(0.0, f64::max)
}

/// The sides of the box around the `head`.
pub(crate) fn box_mm(head: &[bool], shape: &[usize], voxel_mm: [f64; 3]) -> Vec<f64> {
    let voxels = voxels_of(head);
    let extent = if voxels.is_empty() { shape.to_vec() } else { Crop::around(shape, &voxels).size };
    extent.iter().zip(voxel_mm).map(|(&count, size)| count as f64 * size).collect()
}

/// One `volume` of `shape`, smoothed by a Gaussian of this full width.
pub(crate) fn smoothed(volume: &[f32], shape: [usize; 3], voxel_mm: [f64; 3], width_mm: f64) -> Vec<f32> {
    let mut smoother = smoother(shape, voxel_mm, width_mm);
    smoother.apply(volume);
    smoother.result().to_vec()
}

/// The same for many volumes in turn.
pub(crate) fn smoother(shape: [usize; 3], voxel_mm: [f64; 3], width_mm: f64) -> ModeProducts<f32> {
    let kernels = kernels(&Crop::whole(&shape), voxel_mm.map(|size| width_mm / size));
    ModeProducts::new(&shape, kernels.iter().enumerate())
}

/// Per axis, the matrix of a Gaussian cut at four standard deviations and reflected at the edges, as in SciPy.
/// It takes the grid to the box of `crop`.
pub(super) fn kernels(crop: &Crop, full_widths: [f64; 3]) -> Vec<Array2<f64>> {
    let mut kernels = Vec::new();
    for (axis, width) in full_widths.into_iter().enumerate() {
        let whole = gaussian(crop.full[axis], width);
        kernels.push(whole.slice(s![crop.start[axis]..crop.start[axis] + crop.size[axis], ..]).to_owned());
    }
    kernels
}

/// The matrix that smooths `size` values. The `full_width` at half maximum is in voxels.
pub(super) fn gaussian(size: usize, full_width: f64) -> Array2<f64> {
    let deviation = full_width / FWHM_PER_DEVIATION;
    let radius = (4.0 * deviation + 0.5) as isize;
    let weights: Vec<f64> =
        (-radius..=radius).map(|offset| (-0.5 * (offset as f64 / deviation).powi(2)).exp()).collect();
    let total: f64 = weights.iter().sum();
    let mut matrix = Array2::zeros((size, size));
    for row in 0..size {
        for (offset, weight) in (-radius..).zip(&weights) {
            matrix[[row, reflected(row as isize + offset, size)]] += weight / total;
        }
    }
    matrix
}

/// The index that stands for `index` when `size` values are reflected at both ends.
pub(super) fn reflected(index: isize, size: usize) -> usize {
    let folded = index.rem_euclid(2 * size as isize) as usize;
    folded.min(2 * size - 1 - folded)
}
