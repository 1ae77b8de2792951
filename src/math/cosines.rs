//! The cosines that filters are made of, and the transforms between a time course and its weights on them.
//!
//! Cosine k has k half cycles in the run. Both transforms are Fourier transforms of a course followed by its mirror
//! image, and take one row at a time, so that a long run needs no matrix of all cosines.

use std::f64::consts::{FRAC_PI_2, PI};

use ndarray::{Array2, ArrayView2};
use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

/// A row for each of these `numbers` of half cycles in `count` volumes.
pub(crate) fn cosines(numbers: &[usize], count: usize) -> Array2<f64> {
    let value = |(row, t): (usize, usize)| (PI * numbers[row] as f64 * (t as f64 + 0.5) / count as f64).cos();
    Array2::from_shape_fn((numbers.len(), count), value)
}

/// The same with unit length, which makes them orthonormal.
pub(crate) fn unit_cosines(numbers: &[usize], count: usize) -> Array2<f64> {
    let mut rows = cosines(numbers, count);
    for (mut row, &number) in rows.rows_mut().into_iter().zip(numbers) {
        row *= if number == 0 { (count as f64).sqrt().recip() } else { (2.0 / count as f64).sqrt() };
    }
    rows
}

/// The DCT-II of each row: twice its product with each cosine.
pub(crate) fn cosine_transform(rows: ArrayView2<f64>) -> Array2<f64> {
    let count = rows.ncols();
    let (transform, turns) = (RealFftPlanner::new().plan_fft_forward(2 * count), half_step_turns(count));
    let (mut weights, mut terms) = (Array2::zeros(rows.dim()), transform.make_output_vec());
    for (row, out) in rows.rows().into_iter().zip(weights.rows_mut()) {
        let mut mirrored: Vec<f64> = row.iter().chain(row.iter().rev()).copied().collect();
        transform.process(&mut mirrored, &mut terms).expect("buffers of the planned length");
        for ((weight, term), turn) in out.into_iter().zip(&terms).zip(&turns) {
            *weight = (term * turn).re;
        }
    }
    weights
}

/// For each row of `weights`, the sum of all cosines times their weights.
pub(crate) fn sums_of_cosines(weights: ArrayView2<f64>) -> Array2<f64> {
    let count = weights.ncols();
    let (transform, turns) = (RealFftPlanner::new().plan_fft_inverse(2 * count), half_step_turns(count));
    let (mut sums, mut mirrored) = (Array2::zeros(weights.dim()), transform.make_output_vec());
    for (row, out) in weights.rows().into_iter().zip(sums.rows_mut()) {
        // Each term but the first is counted twice, for its frequency and for the negative one.
        let mut terms: Vec<_> = row.iter().zip(&turns).map(|(weight, turn)| turn.conj() * (weight / 2.0)).collect();
        terms[0] = row[0].into();
        terms.push(Complex::ZERO);
        transform.process(&mut terms, &mut mirrored).expect("real first and last terms");
        out.into_iter().zip(&mirrored).for_each(|(sum, &value)| *sum = value);
    }
    sums
}

/// The cosines are sampled half a step later than Fourier terms, which turns the phase of each by this factor.
fn half_step_turns(count: usize) -> Vec<Complex<f64>> {
    (0..count).map(|number| Complex::cis(-FRAC_PI_2 * number as f64 / count as f64)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_transforms_are_products_with_the_cosines() {
        for count in [1, 8, 37] {
            let rows = Array2::from_shape_fn((3, count), |(row, t)| ((row + t * t) as f64).sin());
            let all = cosines(&Vec::from_iter(0..count), count);
            assert!((cosine_transform(rows.view()) - 2.0 * rows.dot(&all.t())).abs().sum() < 1e-10);
            assert!((sums_of_cosines(rows.view()) - rows.dot(&all)).abs().sum() < 1e-10);
        }
    }
}
