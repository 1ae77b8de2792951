//! The group's map of a component: the mean of the runs' maps, in deviations from its own null.
//!
//! A run's map correlates with the model by construction, so no test of that mean against 0 is valid.

use ndarray::Array1;

use crate::evaluate::MapNull;
use crate::math::statistics::{DEVIATION_PER_MAD, median_in_place};
use crate::system::Result;

/// 95% of normal values lie within this many standard deviations.
const NORMAL_95: f32 = 1.96;

/// The mean of several maps, at each voxel over those that are not NaN there.
pub(crate) struct MeanMap {
    sums: Vec<f64>,
    counts: Vec<u32>,
}

impl MeanMap {
    pub fn new(voxels: usize) -> Self {
        Self { sums: vec![0.0; voxels], counts: vec![0; voxels] }
    }

    pub fn add(&mut self, map: &[f32]) {
        for (voxel, &value) in map.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            self.sums[voxel] += f64::from(value);
            self.counts[voxel] += 1;
        }
    }

    /// NaN where no map has a value.
    pub fn mean(&self) -> Vec<f32> {
        self.sums.iter().zip(&self.counts).map(|(sum, &count)| (sum / f64::from(count)) as f32).collect()
    }

    /// The correlation of `map`, which is one of those that were added, with the mean of the others.
    /// It is NaN if they have no voxel in common.
    fn likeness_of(&self, map: &[f32]) -> f64 {
        let (mut count, mut products) = (0.0, 0.0);
        let (mut own_sum, mut own_squares, mut others_sum, mut others_squares) = (0.0, 0.0, 0.0, 0.0);
        for ((&value, sum), &maps) in map.iter().zip(&self.sums).zip(&self.counts) {
            if value.is_nan() || maps < 2 {
                continue;
            }
            let (value, others) = (f64::from(value), (sum - f64::from(value)) / f64::from(maps - 1));
            count += 1.0;
            own_sum += value;
            own_squares += value * value;
            others_sum += others;
            others_squares += others * others;
            products += value * others;
        }
        let spread = |sum: f64, squares: f64| (squares - sum.powi(2) / count).sqrt();
        (products - own_sum * others_sum / count) / (spread(own_sum, own_squares) * spread(others_sum, others_squares))
    }
}

pub(crate) struct GroupMap {
    /// Over the shared voxels, and 0 where no run has a value.
    pub z: Vec<f32>,
    /// Per run, the correlation of its map with the mean of the others'. It is NaN for a run that has no map.
    pub likeness: Vec<f64>,
    /// The runs that have no map, because they do not cover the component.
    pub lacking_runs: Vec<usize>,
}

impl GroupMap {
    /// `map_of` gives the map of each of `runs` over the shared `voxels`. A `separable` model leaves a product of
    /// profiles in the mean even of noise. Its tails are long, so they have a say in the null.
    pub fn of(
        runs: &[usize],
        voxels: usize,
        map_of: impl Fn(usize) -> Result<Vec<f32>>,
        separable: bool,
    ) -> Result<Self> {
        let mut all = MeanMap::new(voxels);
        for &run in runs {
            all.add(&at_unit_size(map_of(run)?));
        }
        let (mut likeness, mut lacking_runs) = (Vec::new(), Vec::new());
        for run in 0..runs.len() {
            let map = at_unit_size(map_of(run)?);
            likeness.push(all.likeness_of(&map));
            lacking_runs.extend(map.iter().all(|value| value.is_nan()).then_some(run));
        }

        let mut z = all.mean();
        let is_covered = Vec::from_iter(all.counts.iter().map(|&count| count > 0));
        MapNull::of(&z, &is_covered).standardize(&mut z, &is_covered);
        if separable {
            let mut sizes: Vec<f32> = z.iter().map(|z| z.abs()).collect();
            let (_, &mut tail, _) = sizes.select_nth_unstable_by(z.len() * 95 / 100, f32::total_cmp);
            z.iter_mut().for_each(|z| *z /= (tail / NORMAL_95).max(1.0));
        }
        Ok(Self { z, likeness, lacking_runs })
    }
}

/// `map` with a root mean square of 1. The map of a poor run is large with noise, and would otherwise dominate the mean.
fn at_unit_size(mut map: Vec<f32>) -> Vec<f32> {
    let known = || map.iter().filter(|value| !value.is_nan());
    let mean_square = known().map(|&value| f64::from(value).powi(2)).sum::<f64>() / known().count() as f64;
    if mean_square > 0.0 {
        let scale = mean_square.sqrt().recip() as f32;
        map.iter_mut().for_each(|value| *value *= scale);
    }
    map
}

/// Whether each run's `likeness` is far below the others'.
pub(super) fn outliers(likeness: &Array1<f64>) -> Vec<bool> {
    const DEVIATIONS: f64 = 4.0;
    const MIN_SHORTFALL: f64 = 0.05;
    let usual = median_in_place(&mut likeness.to_vec());
    let spread = f64::from(DEVIATION_PER_MAD) * median_in_place(&mut (likeness - usual).abs().to_vec());
    likeness.iter().map(|&of_run| usual - of_run > (DEVIATIONS * spread).max(MIN_SHORTFALL)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_map_does_not_dominate_and_a_missing_voxel_is_no_zero() {
        let nan = f32::NAN;
        let maps =
            [[4.0, 0.0, -1.0, 1.0], [8.0, 0.0, -2.0, 2.0], [nan, 0.0, -3.0, 3.0], [0.0, 900.0, 0.0, 0.0], [nan; 4]];
        let group = GroupMap::of(&[0, 1, 2, 3, 4], 4, |run| Ok(maps[run].to_vec()), false).unwrap();
        assert!(group.z[0] > group.z[1] && group.z[1] > group.z[2], "{:?}", group.z);
        assert!(group.likeness[0] > 0.7 && group.likeness[3] < 0.0 && group.likeness[4].is_nan());
        assert_eq!(group.lacking_runs, [4]);
    }
}
