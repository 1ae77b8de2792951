//! The parts of a head that tell artefacts from networks, found in the run itself and without a template.

use crate::math::regions::{erode, intersection, voxels_of};
use crate::math::statistics::median_in_place;
use crate::preprocess::{MeanImage, box_mm, head_scale};

/// The brain's edge is this thick.
const EDGE_MM: f64 = 6.0;
/// Further than this from the brain's surface lie white matter and the ventricles.
const DEEP_MM: f64 = 30.0;
/// A voxel is unsteady if it fluctuates this many times as much as the median voxel of the brain, for its brightness.
const UNSTEADY: f64 = 2.0;
/// A head that is thinner than this in some direction is a slab.
const SLAB_MM: f64 = 60.0;
/// Voxel sizes that differ by less than this share are the same.
const SAME_SIZE: f64 = 0.02;

/// Each region has a flag per voxel of the grid.
pub(crate) struct Head {
    pub(super) shape: [usize; 3],
    /// The voxel size, enlarged for an animal as if its head were human.
    pub(super) voxel_mm: [f64; 3],
    /// The smoothing that the maps have had already, on the same scale.
    pub(super) smoothing_mm: f64,
    pub(super) slice_axis: usize,
    pub(super) analysed: Vec<bool>,
    pub(super) brain: Vec<bool>,
    /// The brain without its edge.
    pub(super) inner: Vec<bool>,
    pub(super) deep: Vec<bool>,
    pub(super) unsteady: Vec<bool>,
    pub is_small: bool,
    /// The thickness in mm, if the scan covers only a slab.
    pub slab_mm: Option<f64>,
    /// Whether the scan still has its mean image, which shows where the brain is.
    pub has_brightness: bool,
}

impl Head {
    /// `image` is of the scan as it was given. `deviations` has the standard deviation over time of each voxel that
    /// was analysed, after `smoothing_mm`, and is 0 elsewhere. `upward_axis` runs from the bottom to the top.
    pub fn of(
        image: &MeanImage,
        deviations: &[f64],
        (shape, voxel_mm): ([usize; 3], [f64; 3]),
        smoothing_mm: f64,
        upward_axis: usize,
    ) -> Self {
        let head = intersection(image.head(), &image.survey.usable);
        let brain = image.brain().unwrap_or(&head).to_vec();
        let scale = head_scale(&head, &shape, voxel_mm);
        let human_mm = voxel_mm.map(|size| size / scale);
        let thickness = box_mm(&head, &shape, voxel_mm).into_iter().fold(f64::INFINITY, f64::min);
        let unsteady = unsteady_voxels(&image.survey.mean, deviations, &brain);
        Self {
            shape,
            voxel_mm: human_mm,
            smoothing_mm: smoothing_mm / scale,
            slice_axis: slice_axis(voxel_mm).unwrap_or(upward_axis),
            analysed: deviations.iter().map(|&deviation| deviation > 0.0).collect(),
            inner: erode(&brain, shape, human_mm, EDGE_MM),
            deep: erode(&brain, shape, human_mm, DEEP_MM),
            has_brightness: unsteady.is_some(),
            unsteady: unsteady.unwrap_or_else(|| vec![false; brain.len()]),
            brain,
            is_small: scale < 1.0,
            slab_mm: (thickness / scale < SLAB_MM).then_some(thickness),
        }
    }
}

/// Vessels, fluid, and the dark rim of the brain. Returns `None` for a scan whose mean has been removed.
fn unsteady_voxels(mean: &[f64], deviations: &[f64], brain: &[bool]) -> Option<Vec<bool>> {
    let analysed_brain = voxels_of(brain).into_iter().filter(|&voxel| deviations[voxel] > 0.0);
    let mut steadiness: Vec<f64> = analysed_brain.map(|voxel| mean[voxel] / deviations[voxel]).collect();
    let usual = median_in_place(&mut steadiness);
    let is_unsteady = |(mean, deviation): (&f64, &f64)| UNSTEADY * mean < usual * deviation;
    (usual > 1.0).then(|| mean.iter().zip(deviations).map(is_unsteady).collect())
}

/// Voxels are square within a slice, so an axis that differs from the two others runs across the slices.
fn slice_axis(voxel_mm: [f64; 3]) -> Option<usize> {
    let are_same = |a: usize, b: usize| (voxel_mm[a % 3] / voxel_mm[b % 3] - 1.0).abs() < SAME_SIZE;
    (0..3).find(|&axis| are_same(axis + 1, axis + 2) && !are_same(axis, axis + 1))
}
