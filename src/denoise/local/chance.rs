//! Fading out the weights that are no larger than those of time courses that have nothing to do with the scan.

use ndarray::{Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::locality::{Locality, Rules};
use crate::math::linalg::{extend_orthonormal, orthonormal_rows};
use crate::math::statistics::length_of;
use crate::preprocess::DEFAULT_SMOOTHING_MM;

/// The size of a component's weights is averaged over regions of this width.
const REGION_MM: f64 = 8.0;
/// Nothing is removed where their mean square is less than this many times that of chance...
const NONE_BELOW: f32 = 2.0;
/// ...and all is where it is more than this.
const ALL_ABOVE: f32 = 5.0;
/// A weight is also faded below this share of the component's peak, on the same scale. Far from a strong artefact, what
/// follows its time course is more likely to be activity that goes with it, as vision goes with the eyes.
const SHARE_OF_PEAK: f32 = 0.2;
/// The peak is this quantile over the head, so that one vessel does not set it.
const PEAK_QUANTILE: f64 = 0.99;
/// However strong the artefact is elsewhere, a weight of this many times chance is not tiny.
const NEVER_TINY: f32 = 30.0;

pub(super) struct Chance {
    /// Orthonormal rows whose products with a voxel show what chance gives there.
    pub probes: Array2<f64>,
    /// The length of each removed component's estimator, to which its weights are in proportion under chance.
    lengths: Vec<f32>,
}

impl Chance {
    /// `courses` are those of all components, and `estimators` those of the removed ones.
    pub fn new(locality: &Locality, courses: ArrayView2<f64>, estimators: ArrayView2<f64>) -> Self {
        // An estimator that is reversed in time keeps its spectrum, and no longer fits its artefact.
        let reversed = locality.filter.rows(estimators.slice(s![.., ..;-1]));
        let mut basis = orthonormal_rows(locality.filter.rows(courses).view());
        let first_probe = basis.nrows();
        extend_orthonormal(&mut basis, reversed.view());
        let lengths = estimators.rows().into_iter().map(|row| length_of(row) as f32).collect();
        Self { probes: basis.slice_move(s![first_probe.., ..]), lengths }
    }

    /// Fades out the `weights` (components x voxels) where they could be chance. `by_chance` has the [`variances`].
    pub fn fade_out(&self, weights: &mut Array2<f32>, by_chance: &[f32], locality: &Locality) {
        let rows: Vec<_> = weights.axis_iter_mut(Axis(0)).zip(&self.lengths).collect();
        rows.into_par_iter().for_each(|(row, length)| {
            let row = row.into_slice().expect("contiguous rows");
            let mut ratios = locality.smoothed(row, DEFAULT_SMOOTHING_MM);
            for (value, &variance) in ratios.iter_mut().zip(by_chance) {
                *value = if variance > 0.0 { (*value / length).powi(2) / variance } else { 0.0 };
            }
            let ratios = locality.smoothed(&ratios, REGION_MM);
            let tiny_below = match locality.rules {
                Rules::Version03 => 0.0,
                Rules::Version04 => (SHARE_OF_PEAK * peak_in(&locality.head, &ratios)).min(NEVER_TINY),
            };
            for (weight, ratio) in row.iter_mut().zip(ratios) {
                let beyond_chance = ((ratio - NONE_BELOW) / (ALL_ABOVE - NONE_BELOW)).clamp(0.0, 1.0);
                *weight *= if ratio < tiny_below { beyond_chance * ratio / tiny_below } else { beyond_chance };
            }
        });
    }
}

fn peak_in(head: &[usize], ratios: &[f32]) -> f32 {
    let mut in_head: Vec<f32> = head.iter().map(|&voxel| ratios[voxel]).collect();
    let position = (PEAK_QUANTILE * in_head.len() as f64) as usize;
    if in_head.is_empty() { 0.0 } else { *in_head.select_nth_unstable_by(position, f32::total_cmp).1 }
}

/// Per voxel, the variance of a smoothed weight whose estimator has unit length and fits nothing.
pub(super) fn variances(locality: &Locality, mut with_probes: Array2<f32>) -> Vec<f32> {
    Vec::from_iter(with_probes.axis_iter_mut(Axis(0))).into_par_iter().for_each(|row| {
        let map = row.into_slice().expect("contiguous rows");
        map.copy_from_slice(&locality.smoothed(map, DEFAULT_SMOOTHING_MM));
    });
    let mut variances = vec![0.0; with_probes.ncols()];
    for map in with_probes.rows() {
        variances.iter_mut().zip(map).for_each(|(sum, value)| *sum += value * value / with_probes.nrows() as f32);
    }
    locality.smoothed(&variances, REGION_MM)
}
