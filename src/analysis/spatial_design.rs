//! The first step of dual regression: which of the given maps a run can be regressed on, and in which form.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use super::VoxelBasis;
use crate::math::linalg::{Eigen, gram};
use crate::math::regions;
use crate::separate::{DualRegression, Traits};

/// A run that covers less of a map has no course for it: the fit would blow up whatever lies at the map's fringe.
const MIN_SHARE: f64 = 0.1;
/// Maps that explain more than this share of a constant image fill the mask. Centring would leave their sum nearly empty.
const FILLING: f64 = 0.9;

pub(crate) struct SpatialDesign {
    /// Per map, the share of it that the voxels cover.
    pub shares: Vec<f64>,
    /// The maps that they cover enough of.
    pub covered: Vec<usize>,
    /// The covered maps x the voxels, and 0 at voxels that take no part.
    pub rows: Array2<f32>,
    /// Per voxel, whether it takes part.
    takes_part: Vec<bool>,
    /// Whether all voxels of the mask take part, as they do for given maps.
    over_the_mask: bool,
}

impl SpatialDesign {
    /// The `maps` of a model with these `traits`, at the ascending `voxels` of its grid.
    pub fn new(maps: &VoxelBasis, traits: &Traits, voxels: &[usize]) -> Self {
        let (own_voxels, weights) = (maps.voxels(), maps.weights());
        let columns: Vec<Option<usize>> = voxels.iter().map(|voxel| own_voxels.binary_search(voxel).ok()).collect();
        let mut rows = Array2::zeros((weights.nrows(), voxels.len()));
        for (mut row, map) in rows.rows_mut().into_iter().zip(weights.rows()) {
            row.iter_mut().zip(&columns).for_each(|(value, column)| *value = column.map_or(0.0, |column| map[column]));
        }
        let shares = shares_kept(rows.view(), weights.view(), traits);
        let covered: Vec<usize> = (0..shares.len()).filter(|&map| shares[map] >= MIN_SHARE).collect();
        if covered.len() < shares.len() {
            rows = rows.select(Axis(0), &covered);
        }
        let over_the_mask = traits.dual_regression == Some(DualRegression::OverTheMask);
        let takes_part = columns.iter().map(|column| column.is_some() || over_the_mask).collect();
        Self { shares, covered, rows, takes_part, over_the_mask }
    }

    /// Whether the maps are given ones, and some sum of them is nearly the same at every voxel, as that of parcels is.
    pub fn fills_the_mask(&self) -> bool {
        if !self.over_the_mask {
            return false;
        }
        let products = gram(self.rows.view());
        let lengths = products.diag().sqrt();
        let Ok(eigen) = Eigen::of((products / &lengths / lengths.view().insert_axis(Axis(1))).view()) else {
            return false;
        };
        let with_constant: Array1<f64> = self.rows.map_axis(Axis(1), sum_of) / lengths;
        let along_axes = eigen.vectors.dot(&with_constant);
        let explained: f64 = (0..eigen.rank(1e-7)).map(|axis| along_axes[axis].powi(2) / eigen.values[axis]).sum();
        explained > FILLING * self.voxels_taking_part()
    }

    /// Centres each map over the voxels that take part, as FSL does, so that a change of the whole image enters no course.
    pub fn centre(&mut self) {
        let count = self.voxels_taking_part();
        for mut row in self.rows.rows_mut() {
            let mean = (sum_of(row.view()) / count) as f32;
            for (value, _) in row.iter_mut().zip(&self.takes_part).filter(|(_, takes_part)| **takes_part) {
                *value -= mean;
            }
        }
    }

    fn voxels_taking_part(&self) -> f64 {
        regions::count(&self.takes_part).max(1) as f64
    }
}

fn sum_of(map: ArrayView1<f32>) -> f64 {
    map.iter().copied().map(f64::from).sum()
}

/// Per map of a model with these `traits`, the share of the original that is left in `kept`, a part of the model's `maps`.
pub(super) fn shares_kept(kept: ArrayView2<f32>, maps: ArrayView2<f32>, traits: &Traits) -> Vec<f64> {
    let share = |map: usize| {
        let on_grid = traits.shares_on_grid.get(map).unwrap_or(&1.0);
        on_grid * strength_of(kept.row(map)) / strength_of(maps.row(map)).max(f64::MIN_POSITIVE)
    };
    (0..kept.nrows()).map(share).collect()
}

/// How much of a map there is. The fourth power counts its peaks, and not the noise that surrounds those of ICA.
fn strength_of(map: ArrayView1<f32>) -> f64 {
    map.iter().map(|&value| f64::from(value).powi(4)).sum()
}
