//! Volumes that another tool has scrubbed by setting them to the mean, which is 0 in a demeaned scan.

use ndarray::ArrayView2;

use crate::math::statistics::median_in_place;

/// About this many voxels are enough to see it.
const SAMPLE: usize = 200;
/// A voxel is at its mean if it is nearer to it than this share of its usual distance from its median...
const NEAR: f32 = 0.1;
/// ...and a volume is filled if this share of the voxels that vary are.
const SHARE_OF_VOXELS: f64 = 0.9;

/// The filled volumes in ascending order. `sample` is `T` x some voxels from all over the grid, as they were stored.
pub(crate) fn find_filled_volumes(sample: ArrayView2<f32>) -> Vec<usize> {
    let varies = |&column: &usize| {
        let course = sample.column(column);
        course.iter().any(|&value| value != course[0])
    };
    let columns: Vec<usize> = (0..sample.ncols()).filter(varies).collect();
    let mut chosen: Vec<usize> = columns.iter().copied().step_by((columns.len() / SAMPLE).max(1)).collect();
    chosen.retain(|&column| sample.column(column).iter().all(|value| value.is_finite()));

    let mut at_mean = vec![0_usize; sample.nrows()];
    for course in chosen.iter().map(|&column| sample.column(column)) {
        let mean = (course.iter().copied().map(f64::from).sum::<f64>() / course.len() as f64) as f32;
        let median = median_in_place(&mut course.to_vec());
        let mut distances: Vec<f32> = course.iter().map(|value| (value - median).abs()).collect();
        // The upper quartile is still that of real volumes when half of them are filled.
        let (_, &mut usual_distance, _) = distances.select_nth_unstable_by(course.len() * 3 / 4, f32::total_cmp);
        for (count, value) in at_mean.iter_mut().zip(course) {
            *count += usize::from((value - mean).abs() < NEAR * usual_distance);
        }
    }
    let least = (SHARE_OF_VOXELS * chosen.len() as f64).max(1.0);
    (0..at_mean.len()).filter(|&t| at_mean[t] as f64 >= least).collect()
}
