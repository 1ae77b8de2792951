//! Statistics of one time course.

use ndarray::ArrayView1;

/// Excess kurtosis: 0 for normal values, high for rare spikes, down to -2 for two levels.
pub(crate) fn kurtosis(course: ArrayView1<f64>) -> f64 {
    let mean = course.sum() / course.len() as f64;
    let moment = |power| course.iter().map(|value| (value - mean).powi(power)).sum::<f64>() / course.len() as f64;
    moment(4) / moment(2).powi(2) - 3.0
}

/// The positions of `values` from the largest to the smallest.
pub(crate) fn descending(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    order
}
