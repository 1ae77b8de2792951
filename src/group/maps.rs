//! The group's map of a component: the mean of the runs' maps, in deviations from its own null.
//!
//! A run's map correlates with the model by construction, so no test of that mean against 0 is valid.

use ndarray::{Array1, ArrayView1, Axis};

use crate::error::Result;
use crate::evaluate::{correlate_rows, standardize_robustly};
use crate::statistics::{DEVIATION_PER_MAD, median_in_place};

/// 95% of normal values lie within this many standard deviations.
const NORMAL_95: f32 = 1.96;

pub(crate) struct GroupMap {
    /// Over the shared voxels.
    pub z: Vec<f32>,
    /// Per run, the correlation of its map with the mean of the others'.
    pub likeness: Vec<f64>,
}

impl GroupMap {
    /// `map_of` gives the map of each of `runs` over the shared voxels. A `separable` model leaves a product of
    /// profiles in the mean even of noise. Its tails are long, so they have a say in the null.
    pub fn of(runs: &[usize], map_of: impl Fn(usize) -> Result<Vec<f32>>, separable: bool) -> Result<Self> {
        let read = |run: usize| Ok(ArrayView1::from(&map_of(run)?).mapv(f64::from).insert_axis(Axis(0)));
        let mut sum = read(runs[0])?;
        for &run in &runs[1..] {
            sum += &read(run)?;
        }
        let mut likeness = vec![0.0; runs.len()];
        for &run in runs {
            let own = read(run)?;
            likeness[run] = correlate_rows((&sum - &own).view(), own.view())[[0, 0]];
        }

        let mut z: Vec<f32> = sum.iter().map(|&value| value as f32).collect();
        standardize_robustly(&mut z, |_| true);
        if separable {
            let mut sizes: Vec<f32> = z.iter().map(|z| z.abs()).collect();
            let (_, &mut tail, _) = sizes.select_nth_unstable_by(z.len() * 95 / 100, f32::total_cmp);
            z.iter_mut().for_each(|z| *z /= (tail / NORMAL_95).max(1.0));
        }
        Ok(Self { z, likeness })
    }
}

/// Whether each run's `likeness` is far below the others'.
pub(crate) fn outliers(likeness: &Array1<f64>) -> Vec<bool> {
    const DEVIATIONS: f64 = 4.0;
    const LEAST_SHORTFALL: f64 = 0.05;
    let usual = median_in_place(&mut likeness.to_vec());
    let spread = f64::from(DEVIATION_PER_MAD) * median_in_place(&mut (likeness - usual).abs().to_vec());
    likeness.iter().map(|&own| usual - own > (DEVIATIONS * spread).max(LEAST_SHORTFALL)).collect()
}
