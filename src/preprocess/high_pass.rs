//! Removing many slow cosines by a Fourier transform, in a time that is nearly linear in the length of the run.

use std::sync::Arc;

use ndarray::ArrayViewMut2;
use realfft::num_complex::Complex;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::math::linalg::Real;

/// The cosine high-pass filter, computed by an FFT of each time course followed by its mirror image.
#[derive(Clone)]
pub(super) struct FourierHighPass {
    cosines: usize,
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
}

impl FourierHighPass {
    /// Prepares the filter for time courses of `length` volumes. The mean counts among the `cosines`.
    pub fn new(length: usize, cosines: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        Self { cosines, forward: planner.plan_fft_forward(2 * length), inverse: planner.plan_fft_inverse(2 * length) }
    }

    /// Filters each row.
    pub fn apply<T: Real>(&self, mut rows: ArrayViewMut2<T>) {
        let (Self { cosines, forward, inverse }, length) = (self, rows.ncols());
        let (mut mirrored, mut terms) = (forward.make_input_vec(), forward.make_output_vec());
        let mut scratch = vec![Complex::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())];
        for mut row in rows.rows_mut() {
            for (t, &value) in row.iter().enumerate() {
                (mirrored[t], mirrored[2 * length - 1 - t]) = (value.into(), value.into());
            }
            forward.process_with_scratch(&mut mirrored, &mut terms, &mut scratch).expect("the planned length");
            terms[..*cosines].fill(Complex::ZERO);
            // A mirrored row has no such term, but for rounding.
            terms[length] = Complex::ZERO;
            inverse.process_with_scratch(&mut terms, &mut mirrored, &mut scratch).expect("real first and last terms");
            for (value, &filtered) in row.iter_mut().zip(&mirrored) {
                *value = T::narrow(filtered / (2 * length) as f64);
            }
        }
    }
}
