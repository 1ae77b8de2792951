//! Plain statistics of time courses, which every stage uses.

use std::cmp::Ordering;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};
use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

use crate::math::linalg::{Real, vectorized};

/// The standard deviation of normal values over their median absolute deviation.
pub(crate) const DEVIATION_PER_MAD: f32 = 1.4826;

/// The full width at half maximum of a Gaussian over its standard deviation: the root of 8 ln 2.
pub(crate) const FWHM_PER_DEVIATION: f64 = 2.354_820_045_030_949_3;

/// Excess kurtosis: 0 for normal values, high for rare spikes, down to -2 for two levels.
pub(crate) fn kurtosis(course: ArrayView1<f64>) -> f64 {
    let mean = course.sum() / course.len() as f64;
    let moment = |power| course.iter().map(|value| (value - mean).powi(power)).sum::<f64>() / course.len() as f64;
    moment(4) / moment(2).powi(2) - 3.0
}

/// The correlation of a centred course with itself one step later.
pub(crate) fn autocorrelation(course: ArrayView1<f64>) -> f64 {
    course.slice(s![1..]).dot(&course.slice(s![..-1])) / course.dot(&course)
}

/// The smallest and the largest of the `values` that are not NaN.
pub(crate) fn extremes(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), &value| (least.min(value), most.max(value)))
}

/// The positions of `values` from the largest to the smallest.
pub(crate) fn descending(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    order
}

/// The discrete Fourier transform of each row, from frequency 0 to half the sampling rate.
fn fourier(rows: ArrayView2<f64>) -> Array2<Complex<f64>> {
    let transform = RealFftPlanner::new().plan_fft_forward(rows.ncols());
    let mut terms = Array2::zeros((rows.nrows(), transform.complex_len()));
    for (row, out) in rows.rows().into_iter().zip(terms.rows_mut()) {
        transform
            .process(&mut row.to_vec(), out.into_slice().expect("contiguous rows"))
            .expect("buffers of the planned length");
    }
    terms
}

/// The periodogram of each row at 1, 2, ... cycles per run, up to half the sampling rate.
pub(crate) fn power_spectra(rows: ArrayView2<f64>) -> Array2<f64> {
    fourier(rows).slice(s![.., 1..]).mapv(|term| term.norm_sqr() / rows.ncols() as f64)
}

/// The sum of squares of each column.
pub(crate) fn column_squares<T: Real>(matrix: ArrayView2<T>) -> Array1<f64> {
    let mut squares = vec![0.0; matrix.ncols()];
    for row in matrix.rows() {
        let row = row.as_standard_layout();
        let values = row.as_slice().expect("a standard layout");
        vectorized(
            #[inline(always)]
            || squares.iter_mut().zip(values).for_each(|(sum, &value)| *sum += value.into() * value.into()),
        );
    }
    squares.into()
}

/// Whether the values differ by no more than rounding.
pub(crate) fn is_constant(values: ArrayView1<f64>) -> bool {
    values.iter().all(|value| (value - values[0]).abs() <= 1e-13 * values[0].abs())
}

/// Each row centred and scaled to unit length. A constant row becomes 0.
pub(crate) fn unit_rows(rows: ArrayView2<f64>) -> Array2<f64> {
    let mut unit = rows.as_standard_layout().into_owned();
    for mut row in unit.rows_mut() {
        let constant = is_constant(row.view());
        row -= row.sum() / row.len() as f64;
        row *= if constant { 0.0 } else { row.dot(&row).sqrt().recip() };
    }
    unit
}

/// Each row scaled to unit length, unless it is 0.
pub(crate) fn unit_length_rows(mut rows: Array2<f64>) -> Array2<f64> {
    for mut row in rows.rows_mut() {
        row /= length_of(row.view()).max(f64::MIN_POSITIVE);
    }
    rows
}

/// Interpolates linearly between sorted values, as R and NumPy do by default.
pub(crate) fn quantile(sorted: &[f64], share: f64) -> f64 {
    interpolate(sorted, share * (sorted.len() - 1) as f64)
}

/// The value at a fractional position, holding the first and last value beyond the ends.
pub(crate) fn interpolate(values: &[f64], position: f64) -> f64 {
    let position = position.clamp(0.0, (values.len() - 1) as f64);
    let (below, above) = (values[position.floor() as usize], values[position.ceil() as usize]);
    below + (above - below) * position.fract()
}

/// 0 up to `from`, 1 beyond `to`, and a straight line between them. NaN gives 0.
pub(crate) fn ramp(value: f64, [from, to]: [f64; 2]) -> f64 {
    if value.is_nan() { 0.0 } else { ((value - from) / (to - from)).clamp(0.0, 1.0) }
}

/// The median of each value and its neighbours up to `reach` away. The values are mirrored at both ends.
pub(crate) fn running_median(values: ArrayView1<f64>, reach: usize) -> Array1<f64> {
    let last = values.len() - 1;
    let reach = reach.min(last);
    let median_around = |middle: usize| {
        let mirrored = |step: usize| last - last.abs_diff((middle + step).abs_diff(reach));
        median_in_place(&mut (0..=2 * reach).map(|step| values[mirrored(step)]).collect::<Vec<f64>>())
    };
    (0..=last).map(median_around).collect()
}

/// The Euclidean length.
pub(crate) fn length_of(values: ArrayView1<f64>) -> f64 {
    values.dot(&values).sqrt()
}

/// The middle value, or the upper of the two middle ones; 0 if there is none. It reorders `values`.
pub(crate) fn median_in_place<T: Copy + Default + PartialOrd>(values: &mut [T]) -> T {
    if values.is_empty() {
        return T::default();
    }
    // NaN is the only value that does not equal itself, and goes last.
    let mut numbers = values.len();
    for position in (0..values.len()).rev() {
        if values[position].partial_cmp(&values[position]).is_none() {
            numbers -= 1;
            values.swap(position, numbers);
        }
    }
    let middle = values.len() / 2;
    if middle < numbers {
        values[..numbers].select_nth_unstable_by(middle, |a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
    }
    values[middle]
}

/// Numbers of these sizes are written without an exponent.
pub(crate) const ORDINARY_SIZES: std::ops::Range<f64> = 1e-5..1e10;

/// Rounds to the ten significant digits that results keep. What is not finite gives NaN, and -0 gives 0.
pub(crate) fn to_ten_digits(value: f64) -> f64 {
    if ORDINARY_SIZES.contains(&value.abs()) {
        let scale = 10_u64.pow((9.0 - value.abs().log10().floor()) as u32) as f64;
        return (value * scale).round() / scale;
    }
    if value.is_finite() { format!("{value:.9e}").parse().unwrap_or(value) + 0.0 } else { f64::NAN }
}
