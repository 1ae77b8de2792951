//! Whether a run is beyond repair: how much a typical voxel still fluctuates after cleaning.
//!
//! The voxels have been smoothed, so that the thermal noise of small ones does not decide.

use ndarray::Array2;

use super::removed::SmoothedNoise;
use crate::analysis::PreparedScan;
use crate::math::linalg::add_product;
use crate::math::statistics::{column_squares, median_in_place};
use crate::system::Result;

/// A run is beyond repair if its typical voxel fluctuates by more than this share of its brightness. Good runs stay
/// below 0.01, and so do most responses of the brain.
const MAX_FLUCTUATION: f64 = 0.02;
/// About this many voxels are enough for a median.
const SAMPLE: usize = 500;

/// Some voxels from the brighter half of the head, which is mostly brain.
pub(super) struct Sample {
    voxels: Vec<usize>,
    brightness: Vec<f64>,
    /// `T` x those voxels, in the units of the scan.
    values: Array2<f32>,
}

impl Sample {
    /// Samples a `scan` that has been prepared for the ICA of a cleaning.
    pub fn of(scan: &PreparedScan) -> Result<Self> {
        let (on_grid, mean) = (scan.grid_voxels(), &scan.mean_image.survey.mean);
        let usual = median_in_place(&mut Vec::from_iter(on_grid.iter().map(|&voxel| mean[voxel])));
        let bright: Vec<usize> = (0..on_grid.len()).filter(|&column| mean[on_grid[column]] >= usual).collect();
        let columns: Vec<usize> = bright.iter().copied().step_by((bright.len() / SAMPLE) | 1).collect();
        let voxels: Vec<usize> = columns.iter().map(|&column| on_grid[column]).collect();
        let pick_columns = scan.unstandardized_columns()?;
        let values = pick_columns(&columns);
        Ok(Self { brightness: voxels.iter().map(|&voxel| mean[voxel]).collect(), voxels, values })
    }

    /// A warning if the run is still too noisy to use once the noise has been `removed`.
    pub fn warning_if_beyond_repair(mut self, removed: &SmoothedNoise) -> Option<String> {
        let before = self.fluctuation(removed.filter.freedom());
        // A scan whose mean has been taken out has no brightness to go by.
        if !(MAX_FLUCTUATION..1.0).contains(&before) {
            return None;
        }
        let negative_courses = removed.filter.rows(removed.noise.courses()).mapv(|value| -value as f32);
        add_product(self.values.view_mut(), negative_courses.t(), removed.smoothed_weights_at(&self.voxels).view());
        let after = self.fluctuation(removed.filter.freedom());
        (after > MAX_FLUCTUATION).then(|| {
            format!(
                "this run seems to be beyond repair, and cleaning has failed to make it usable. After smoothing, a \
                 typical voxel fluctuates by {:.1}% before cleaning and by {:.1}% after it, where a good run has under \
                 1%; look at its motion, and consider leaving the run out",
                100.0 * before,
                100.0 * after
            )
        })
    }

    /// The median standard deviation, as a share of the brightness.
    fn fluctuation(&self, freedom: usize) -> f64 {
        let deviations = (column_squares(self.values.view()) / freedom as f64).sqrt();
        median_in_place(&mut Vec::from_iter(
            deviations.iter().zip(&self.brightness).map(|(deviation, mean)| deviation / mean),
        ))
    }
}
