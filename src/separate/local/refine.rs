//! From a candidate to a source: its filter as it is, or one that follows the source's own shape.

use ndarray::{Array1, Axis};

use super::candidates::Candidate;
use super::ranking::{Scorer, merit};
use crate::math::linalg::position_of_peak;
use crate::math::statistics::length_of;
use crate::math::tensor::WindowGrid;

/// Voxels belong to a source if they follow it at least this much as well as the best one does.
const CORE: f64 = 0.35;

pub(super) struct WindowComponent {
    /// The time course, scaled to unit length.
    pub course: Array1<f64>,
    /// The course is the sum of these columns of the data times `weights`.
    pub columns: Vec<usize>,
    pub weights: Array1<f64>,
    pub merit: f64,
    pub sweeps: usize,
}

impl WindowComponent {
    pub fn plain(candidate: &Candidate, grid: &WindowGrid) -> Self {
        let in_window = grid.columns(&candidate.fit.window).into_iter().zip(candidate.weights());
        let (columns, weights): (Vec<usize>, Vec<f64>) =
            in_window.filter_map(|(column, weight)| Some((column?, weight))).unzip();
        let (course, sweeps) = (candidate.course.clone(), candidate.fit.unmixing.sweeps);
        Self { course, columns, weights: weights.into(), merit: 0.0, sweeps }
    }

    /// The voxels that follow the candidate, less the mean of those around them, which shares their noise.
    /// That shape need not be separable, nor end at the window. `None` if it leaves nothing.
    pub fn refined(candidate: &Candidate, grid: &WindowGrid, scorer: &Scorer) -> Option<Self> {
        let columns: Vec<usize> = grid.columns(&grid.widened(&candidate.fit.window)).into_iter().flatten().collect();
        let values = grid.values_of(&columns);
        let unexplained =
            |course: &Array1<f64>| scorer.unexplained(course.view().insert_axis(Axis(0))).remove_axis(Axis(0));

        let mut products = Array1::<f64>::zeros(columns.len());
        for (volume, value) in values.rows().into_iter().zip(unexplained(&candidate.course)) {
            products.zip_mut_with(&volume, |product, &voxel| *product += value * f64::from(voxel));
        }
        let peak = products[position_of_peak(&products)];
        let mut weights: Array1<f64> = products.iter().map(|product| (product / peak - CORE).max(0.0)).collect();
        weights -= weights.sum() / weights.len() as f64;

        let course = values.map_axis(Axis(1), |volume| weights.dot(&volume.mapv(f64::from)));
        let length = length_of(course.view());
        if !length.is_normal() {
            return None;
        }
        // Per unit of weight, a course is as large as its source is strong and wide.
        let merit = merit((unexplained(&course) / length_of(weights.view())).view());
        let sweeps = candidate.fit.unmixing.sweeps;
        Some(Self { course: course / length, columns, weights: weights / length, merit, sweeps })
    }
}
