//! Gaussian smoothing, which is a product with one matrix per mode.

use ndarray::Array2;

/// Per axis, the matrix of a Gaussian cut at four standard deviations and reflected at the edges, as in SciPy.
pub(super) fn kernels(shape: &[usize], full_widths: [f64; 3]) -> Vec<Array2<f64>> {
    shape.iter().zip(full_widths).map(|(&size, width)| kernel(size, width / (8.0 * 2_f64.ln()).sqrt())).collect()
}

fn kernel(size: usize, deviation: f64) -> Array2<f64> {
    let (radius, period) = ((4.0 * deviation + 0.5) as isize, 2 * size as isize);
    let weights: Vec<f64> =
        (-radius..=radius).map(|offset| (-0.5 * (offset as f64 / deviation).powi(2)).exp()).collect();
    let total: f64 = weights.iter().sum();
    let mut matrix = Array2::zeros((size, size));
    for row in 0..size {
        for (offset, weight) in (-radius..).zip(&weights) {
            let folded = (row as isize + offset).rem_euclid(period);
            matrix[[row, folded.min(period - 1 - folded) as usize]] += weight / total;
        }
    }
    matrix
}
