//! The largest entry of a vector, which also settles its sign.

use ndarray::ArrayView1;

/// The position of the first of the largest absolute values.
pub(crate) fn position_of_peak<'a, T: Copy + Into<f64> + 'a>(values: impl IntoIterator<Item = &'a T>) -> usize {
    let (mut peak_position, mut peak) = (0, 0.0);
    for (position, &value) in values.into_iter().enumerate() {
        let magnitude = value.into().abs();
        if magnitude > peak {
            (peak_position, peak) = (position, magnitude);
        }
    }
    peak_position
}

pub(crate) fn largest_entry_is_negative(vector: ArrayView1<f64>) -> bool {
    vector[position_of_peak(vector)] < 0.0
}
