//! What a map alone says: networks are large, smooth patches of cortex.

use super::Head;
use crate::evaluate::{MapNull, Z_THRESHOLD, clusters};
use crate::preprocess::{DEFAULT_SMOOTHING_MM, smoothed};

/// Shares of a map are of its voxels beyond this |z|, each weighted by the square of its z-score.
const WEAK_THRESHOLD: f32 = 2.3;
/// A cluster of a network is larger than this.
const LARGE_CLUSTER_ML: f64 = 1.5;
/// Smoothing by this width wipes out specks and thin lines, and leaves patches of cortex.
const SPECK_MM: f64 = 8.0;

/// The measures of one map. [`Features`](super::Features) explains them.
#[derive(Clone, Copy, Default)]
pub(crate) struct MapShape {
    pub(super) scattered: f64,
    pub(super) stripes: f64,
    pub(super) specks: f64,
    pub(super) deep: f64,
    pub(super) unsteady: f64,
    /// The shares outside the brain, and there or at its edge. They only choose the words of a reason.
    pub(super) outside: f64,
    pub(super) outer: f64,
    /// The largest |z|.
    pub(super) peak: f32,
}

impl MapShape {
    /// `z` is a component's own map on the whole grid.
    pub fn of(z: Vec<f32>, head: &Head) -> Self {
        let z = with_usual_smoothing(z, head);
        let strong: Vec<f32> = z.iter().map(|&z| if z.abs() > WEAK_THRESHOLD { z } else { 0.0 }).collect();
        let all = energy(strong.iter().copied());
        if all == 0.0 {
            return Self { scattered: 1.0, ..Self::default() };
        }
        let share_in =
            |region: &[bool]| energy(strong.iter().zip(region).filter(|(_, inside)| **inside).map(|(&z, _)| z)) / all;
        let after_smoothing = energy(smoothed(&strong, head.shape, head.voxel_mm, SPECK_MM).into_iter());
        Self {
            scattered: 1.0 - share_in_large_clusters(&z, head),
            stripes: stripes(&z, head),
            specks: (all / after_smoothing).ln(),
            deep: share_in(&head.deep),
            unsteady: share_in(&head.unsteady),
            outside: 1.0 - share_in(&head.brain),
            outer: 1.0 - share_in(&head.inner),
            peak: strong.iter().fold(0.0, |peak, z| z.abs().max(peak)),
        }
    }
}

fn energy(z: impl Iterator<Item = f32>) -> f64 {
    z.map(|z| f64::from(z).powi(2)).sum()
}

/// Without smoothing, the clusters of a network would fall apart.
fn with_usual_smoothing(z: Vec<f32>, head: &Head) -> Vec<f32> {
    /// A Gaussian that is narrower than this changes next to nothing.
    const MIN_MM: f64 = 1.5;
    let missing_mm = (DEFAULT_SMOOTHING_MM.powi(2) - head.smoothing_mm.powi(2)).max(0.0).sqrt();
    if missing_mm < MIN_MM {
        return z;
    }
    let mut z = smoothed(&z, head.shape, head.voxel_mm, missing_mm);
    MapNull::of(&z, &head.analysed).standardize(&mut z, &head.analysed);
    z
}

/// The share of the thresholded map that lies in large clusters inside the brain.
fn share_in_large_clusters(z: &[f32], head: &Head) -> f64 {
    let in_brain: Vec<f32> = z.iter().zip(&head.brain).map(|(&z, &inside)| if inside { z } else { 0.0 }).collect();
    let min_voxels = 1000.0 * LARGE_CLUSTER_ML / head.voxel_mm.iter().product::<f64>();
    let large = clusters(&in_brain, &head.shape).into_iter().filter(|cluster| cluster.voxels.len() as f64 > min_voxels);
    let all = energy(z.iter().copied().filter(|z| z.abs() > Z_THRESHOLD));
    energy(large.flat_map(|cluster| cluster.voxels).map(|voxel| z[voxel])) / all.max(f64::MIN_POSITIVE)
}

/// The logarithm of the roughness across slices over that within them. It is 0 for a single slice.
fn stripes(z: &[f32], head: &Head) -> f64 {
    let [across, first, second] = [0, 1, 2].map(|turn| roughness(z, head, (head.slice_axis + turn) % 3).ln());
    let stripes = across - (first + second) / 2.0;
    if stripes.is_finite() { stripes } else { 0.0 }
}

/// The mean square difference between analysed voxels that are neighbours along `axis`.
fn roughness(z: &[f32], head: &Head, axis: usize) -> f64 {
    let stride: usize = head.shape[..axis].iter().product();
    let block = stride * head.shape[axis];
    let (mut squares, mut pairs) = (0.0, 0.0);
    for (z, analysed) in z.chunks(block).zip(head.analysed.chunks(block)) {
        for voxel in (stride..block).filter(|&voxel| analysed[voxel] && analysed[voxel - stride]) {
            squares += f64::from(z[voxel] - z[voxel - stride]).powi(2);
            pairs += 1.0;
        }
    }
    squares / pairs
}
