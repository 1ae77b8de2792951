//! Volumes that are grossly unlike the rest of their run: not yet steady, without signal, empty or NaN.

use ndarray::{ArrayView1, ArrayView2, Axis};
use rayon::prelude::*;

use super::head::head_threshold;
use crate::math::statistics::{DEVIATION_PER_MAD, median_in_place, quantile};

/// A voxel is far off if it lies this many robust standard deviations from its median...
const DEVIATIONS: f32 = 3.5;
/// ...and this share of its brightness, which is more than activity changes it by over a wide area.
const SHARE_OF_BRIGHTNESS: f32 = 0.03;
/// A volume is odd if this share of the head is far off. An activation, however strong, is smaller.
const SHARE_OF_HEAD: f64 = 1.0 / 3.0;
/// With fewer voxels, that share is reached by chance.
const MIN_VOXELS: usize = 30;
/// Beyond this share of the run, such volumes are no exception but a state of it, such as a task.
const MAX_SHARE_OF_RUN: f64 = 0.2;
/// Fewer bright volumes than this do not show what the run should look like.
const MIN_BRIGHT: usize = 10;

/// The typical level and spread of one voxel over time.
struct Usual {
    column: usize,
    median: f32,
    deviation: f32,
}

impl Usual {
    /// Measures one voxel's time `course`. Returns `None` if that mostly does not vary, or is mostly not finite.
    fn of(column: usize, course: ArrayView1<f32>) -> Option<Self> {
        let mut values = course.to_vec();
        let median = median_in_place(&mut values);
        for value in &mut values {
            *value = (*value - median).abs();
        }
        let deviation = DEVIATION_PER_MAD * median_in_place(&mut values);
        (deviation > 0.0 && deviation.is_finite()).then_some(Self { column, median, deviation })
    }

    fn is_far_off(&self, value: f32) -> bool {
        let limit = (DEVIATIONS * self.deviation).max(SHARE_OF_BRIGHTNESS * self.median.abs());
        value.is_nan() || (value - self.median).abs() > limit
    }
}

/// The odd volumes in ascending order. `sample` is `T` x some voxels from all over the grid, as they were stored.
/// The volumes that are `left_out` already are neither judged nor compared with.
pub(crate) fn find_odd_volumes(sample: ArrayView2<f32>, left_out: &[usize]) -> Vec<usize> {
    let mut remaining: Vec<usize> = (0..sample.nrows()).filter(|t| !left_out.contains(t)).collect();
    let mut odd = Vec::new();
    // Dark volumes go first, because many of them would shift what each voxel is usually like.
    for find in [dark_volumes, outlying_volumes] {
        let rows = find(sample.select(Axis(0), &remaining).view());
        odd.extend(rows.into_iter().rev().map(|row| remaining.remove(row)));
    }
    odd.sort_unstable();
    odd
}

/// The volumes that are far darker than a run of steady brightness, however many they are. No task does that.
fn dark_volumes(sample: ArrayView2<f32>) -> Vec<usize> {
    /// A volume is dark below this share of the median brightness...
    const SHARE_OF_MEDIAN: f64 = 0.5;
    /// ...or, since most volumes may be dark, below this share of the brightest tenth.
    const SHARE_OF_BRIGHTEST: f64 = 0.1;
    /// The other volumes are steady if their quartiles differ by less than this share.
    const MAX_UNSTEADY: f64 = 0.1;
    let brightness =
        |volume: ArrayView1<f32>| volume.iter().filter(|value| value.is_finite()).map(|&value| f64::from(value)).sum();
    let levels = sample.map_axis(Axis(1), brightness);
    let mut sorted: Vec<f64> = levels.to_vec();
    sorted.sort_by(f64::total_cmp);
    let limit = (SHARE_OF_MEDIAN * quantile(&sorted, 0.5)).max(SHARE_OF_BRIGHTEST * quantile(&sorted, 0.9));
    let bright = &sorted[sorted.partition_point(|&level| level < limit)..];
    let is_steady = limit > 0.0
        && bright.len() >= MIN_BRIGHT
        && quantile(bright, 0.75) - quantile(bright, 0.25) < MAX_UNSTEADY * quantile(bright, 0.5);
    (0..levels.len()).filter(|&t| is_steady && sample.ncols() >= MIN_VOXELS && levels[t] < limit).collect()
}

/// The volumes in which much of the head is far from what it is usually like.
fn outlying_volumes(sample: ArrayView2<f32>) -> Vec<usize> {
    let mut head: Vec<Usual> =
        (0..sample.ncols()).into_par_iter().filter_map(|column| Usual::of(column, sample.column(column))).collect();
    if let Some(threshold) = head_threshold(head.iter().map(|voxel| f64::from(voxel.median)).collect(), sample.ncols())
    {
        head.retain(|voxel| f64::from(voxel.median) > threshold);
    }
    let mut odd = Vec::new();
    let mut without_values = Vec::new();
    for (t, volume) in sample.rows().into_iter().enumerate() {
        let far_off = head.iter().filter(|voxel| voxel.is_far_off(volume[voxel.column])).count();
        if head.len() >= MIN_VOXELS && far_off as f64 >= SHARE_OF_HEAD * head.len() as f64 {
            odd.push(t);
        }
        if !head.is_empty() && head.iter().all(|voxel| !volume[voxel.column].is_normal()) {
            without_values.push(t);
        }
    }
    if head.len() < MIN_VOXELS || odd.len() as f64 > MAX_SHARE_OF_RUN * sample.nrows() as f64 {
        // Zeros are ordinary values in a few voxels, unless those are bright.
        let is_telling = head.iter().all(|voxel| voxel.is_far_off(0.0));
        without_values.retain(|&t| is_telling || sample.row(t).iter().all(|value| !value.is_finite()));
        return without_values;
    }
    odd
}
