//! From a candidate to a source: its filter as it is, or one that follows the source's own shape.

use ndarray::{Array1, Axis};

use super::candidates::Candidate;
use super::ranking::{Scorer, merit};
use super::windows::WindowGrid;
use crate::statistics::{length_of, position_of_peak};

/// Voxels belong to a source if they follow it at least this much as well as the best one does.
const CORE: f64 = 0.35;

pub(super) struct Source {
    /// Of unit length.
    pub course: Array1<f64>,
    /// The course is the sum of these columns of the data times `weights`.
    pub columns: Vec<usize>,
    pub weights: Array1<f64>,
    pub merit: f64,
    pub sweeps: usize,
}

impl Source {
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
        let volumes = || grid.data.rows().into_iter().map(|row| row.to_slice().expect("contiguous rows"));
        let unexplained =
            |course: &Array1<f64>| scorer.unexplained(course.view().insert_axis(Axis(0))).remove_axis(Axis(0));

        let mut products = vec![0.0; columns.len()];
        for (volume, value) in volumes().zip(unexplained(&candidate.course)) {
            for (product, &column) in products.iter_mut().zip(&columns) {
                *product += value * f64::from(volume[column]);
            }
        }
        let peak = products[position_of_peak(&products)];
        let mut weights: Array1<f64> = products.iter().map(|product| (product / peak - CORE).max(0.0)).collect();
        weights -= weights.sum() / weights.len() as f64;

        let mut values = Array1::zeros(columns.len());
        let mut at_one_time = |volume: &[f32]| {
            values.iter_mut().zip(&columns).for_each(|(value, &column)| *value = f64::from(volume[column]));
            weights.dot(&values)
        };
        let course: Array1<f64> = volumes().map(&mut at_one_time).collect();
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
