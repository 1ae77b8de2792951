//! Removing an artefact only where it is.
//!
//! By chance, a signal that no component has caught resembles the noise components a little. A plain regression takes
//! that part from it in every voxel, which over twenty components is a sixth of the signal. Two things prevent most of
//! that loss. The fit leans on the fast frequencies, where blood flow has little power. And each component is
//! subtracted only in the regions where its weights are larger than those of courses that have nothing to do with it.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use crate::math::cosines::{cosine_transform, sums_of_cosines};
use crate::math::linalg::{extend_orthonormal, orthonormal_rows};
use crate::math::statistics::length_of;
use crate::math::tensor::Survey;
use crate::preprocess::{TemporalFilter, USUAL_SMOOTHING_MM, find_head, head_scale, smoothed};

/// Blood flow is taken to add this many times the power of the noise at slow frequencies...
const SLOW_POWER: f64 = 4.0;
/// ...and half of that at this one, in Hz.
const HALF_POWER_HZ: f64 = 0.08;
/// The size of a component's weights is averaged over regions of this width.
const REGION_MM: f64 = 8.0;
/// Nothing is removed where their mean square is less than this many times that of chance...
const NONE_BELOW: f32 = 2.0;
/// ...and all is where it is more than this.
const ALL_ABOVE: f32 = 5.0;

/// What a local removal needs to know of a run.
#[derive(Clone)]
pub(crate) struct Locality {
    shape: [usize; 3],
    /// The voxel size, enlarged for an animal as if its head were human.
    voxel_mm: [f64; 3],
    tr: f64,
    /// It removes drift and the censored volumes, which must have no say in the fit.
    filter: TemporalFilter,
}

impl Locality {
    /// `survey` is of a run on the grid of `shape`, which has `count` volumes with the `censored` ones.
    pub fn new(
        survey: &Survey,
        (shape, voxel_mm): ([usize; 3], [f64; 3]),
        tr: f64,
        count: usize,
        censored: &[usize],
    ) -> Self {
        let scale = head_scale(&find_head(survey, &shape), &shape, voxel_mm);
        let voxel_mm = voxel_mm.map(|size| size / scale);
        let mut filter = TemporalFilter::of_cleaning(count, Some(tr));
        filter.censor(censored);
        Self { shape, voxel_mm, tr, filter }
    }

    /// Each row of a `design` with every frequency divided by the power that a voxel is expected to have there.
    pub(super) fn weighted(&self, design: ArrayView2<f64>) -> Array2<f64> {
        let count = design.ncols();
        let hertz = Array1::range(0.0, count as f64, 1.0) / (2.0 * count as f64 * self.tr);
        let power = 1.0 + SLOW_POWER / (1.0 + (hertz / HALF_POWER_HZ).powi(4));
        let on_cosines = cosine_transform(self.filter.rows(design).view()) / power / count as f64;
        self.filter.rows(sums_of_cosines(on_cosines.view()).view())
    }

    fn smoothed(&self, volume: &[f32], width_mm: f64) -> Vec<f32> {
        smoothed(volume, self.shape, self.voxel_mm, width_mm)
    }
}

pub(super) struct LocalFit {
    locality: Locality,
    /// Orthonormal rows whose products with a voxel show what chance gives there.
    pub probes: Array2<f64>,
    /// The length of each removed component's estimator, to which its weights are in proportion under chance.
    lengths: Vec<f32>,
}

impl LocalFit {
    /// `courses` are those of all components, and `estimators` those of the removed ones.
    pub fn new(locality: Locality, courses: ArrayView2<f64>, estimators: ArrayView2<f64>) -> Self {
        // An estimator that is reversed in time keeps its spectrum, and no longer fits its artefact.
        let reversed = locality.filter.rows(estimators.slice(s![.., ..;-1]));
        let mut basis = orthonormal_rows(locality.filter.rows(courses).view());
        let first_probe = basis.nrows();
        extend_orthonormal(&mut basis, reversed.view());
        let lengths = estimators.rows().into_iter().map(|row| length_of(row) as f32).collect();
        Self { locality, probes: basis.slice_move(s![first_probe.., ..]), lengths }
    }

    /// The `fitted` weights (components x voxels), faded out where they could be chance.
    pub fn confined(&self, fitted: ArrayView2<f32>, with_probes: ArrayView2<f32>) -> Array2<f32> {
        let by_chance = self.variance_by_chance(with_probes);
        let mut weights = fitted.to_owned();
        let rows: Vec<_> = weights.axis_iter_mut(Axis(0)).zip(&self.lengths).collect();
        rows.into_par_iter().for_each(|(row, length)| {
            let row = row.into_slice().expect("contiguous rows");
            let mut ratios = self.locality.smoothed(row, USUAL_SMOOTHING_MM);
            for (value, &variance) in ratios.iter_mut().zip(&by_chance) {
                *value = if variance > 0.0 { (*value / length).powi(2) / variance } else { 0.0 };
            }
            for (weight, ratio) in row.iter_mut().zip(self.locality.smoothed(&ratios, REGION_MM)) {
                *weight *= ((ratio - NONE_BELOW) / (ALL_ABOVE - NONE_BELOW)).clamp(0.0, 1.0);
            }
        });
        weights
    }

    /// Per voxel, the variance of a smoothed weight whose estimator has unit length and fits nothing.
    fn variance_by_chance(&self, with_probes: ArrayView2<f32>) -> Vec<f32> {
        let smoothed_row = |row: usize| {
            self.locality.smoothed(with_probes.row(row).to_slice().expect("contiguous rows"), USUAL_SMOOTHING_MM)
        };
        let mut variances = vec![0.0; with_probes.ncols()];
        for map in (0..with_probes.nrows()).into_par_iter().map(smoothed_row).collect::<Vec<_>>() {
            variances.iter_mut().zip(map).for_each(|(sum, value)| *sum += value * value / with_probes.nrows() as f32);
        }
        self.locality.smoothed(&variances, REGION_MM)
    }
}
