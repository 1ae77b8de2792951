//! How wide the z-map of a time course is if the course has nothing to do with the scan.
//!
//! In white noise its standard deviation is 1. In autocorrelated noise it is larger for a slow course. A few cosines
//! serve as probes: the spread of their z-maps gives the power of a typical voxel's noise at their frequencies.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use crate::math::cosines::cosines;
use crate::math::statistics::{DEVIATION_PER_MAD, interpolate, median_in_place, running_median, unit_length_rows};
use crate::preprocess::{TemporalFilter, Waves};

const MAX_PROBES: usize = 32;
/// The spectrum of noise is smooth over this many probes to each side. A narrower peak is a source or a drift.
const SMOOTH_REACH: usize = 5;

pub(crate) struct NoiseSpectrum {
    cosines: Waves,
    /// Per cosine, the variance of the z-scores that noise gives it.
    variances: Array1<f64>,
}

impl NoiseSpectrum {
    /// The time courses of unit length, a row each, whose z-maps [`Self::from_maps`] takes.
    pub fn probes(filter: &TemporalFilter) -> Array2<f64> {
        let frequencies = Waves::cosines_left_by(filter).frequencies;
        let half_cycles_at = |position: usize| frequencies[position] as usize;
        let numbers: Vec<usize> = probe_positions(frequencies.len()).into_iter().map(half_cycles_at).collect();
        unit_length_rows(filter.rows(cosines(&numbers, filter.count()).view()))
    }

    /// `maps` has the z-scores of each probe. Only the voxels that are `counted` are used.
    pub fn from_maps(maps: ArrayView2<f32>, counted: &[bool], filter: &TemporalFilter) -> Self {
        let variance_of = |map: ArrayView1<f32>| {
            let inside = map.iter().zip(counted).filter(|(_, counted)| **counted);
            let mut sizes: Vec<f32> = inside.map(|(z, _)| z.abs()).collect();
            f64::from(DEVIATION_PER_MAD * median_in_place(&mut sizes)).powi(2)
        };
        let at_probes: Array1<f64> = maps.rows().into_iter().map(variance_of).collect();
        let at_probes = running_median(at_probes.view(), SMOOTH_REACH).to_vec();

        let cosines = Waves::cosines_left_by(filter);
        let positions = probe_positions(cosines.frequencies.len());
        let between_probes = |cosine: usize| {
            let below = positions.partition_point(|&position| position <= cosine) - 1;
            let gap = positions.get(below + 1).map_or(1, |next| next - positions[below]);
            interpolate(&at_probes, below as f64 + (cosine - positions[below]) as f64 / gap as f64)
        };
        Self { variances: (0..cosines.frequencies.len()).map(between_probes).collect(), cosines }
    }

    /// The variance of the z-scores that noise gives a `course`. It is never taken to be less than in white noise.
    pub fn variance_for(&self, course: ArrayView1<f64>) -> f64 {
        let weights = self.cosines.weights(course.insert_axis(Axis(0)));
        weights.row(0).pow2().dot(&self.variances).max(1.0)
    }
}

/// Which of `count` cosines are probes, from the first. They lie closest at the slow end, where the spectrum is steep.
fn probe_positions(count: usize) -> Vec<usize> {
    let share = |probe: usize| (probe as f64 / (MAX_PROBES - 1) as f64).powi(2);
    let mut positions: Vec<usize> = (0..MAX_PROBES).map(|probe| (share(probe) * (count - 1) as f64) as usize).collect();
    positions.dedup();
    positions
}
