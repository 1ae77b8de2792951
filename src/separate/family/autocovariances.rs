//! The symmetric parts of Sigma_tau^m = E[X_t X_(t+tau)'] / rho_m.

use std::f64::consts::TAU;
use std::ops::Range;

use ndarray::{Array2, Array3, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;
use realfft::{RealFftPlanner, RealToComplex};

use crate::math::linalg::{SymmetricSet, add_gram, add_product, mirror_lower};
use crate::math::tensor::Series;
use crate::system::memory::zeroed_array;

/// From this size of a mode, the products that spectra save cost more than the transforms.
const LARGE_MODE: usize = 48;
/// So many fibres are transformed at a time.
const FIBRES_AT_ONCE: usize = 64;

pub(super) fn matrices(white: &Series, mode: usize, lags: &[usize]) -> SymmetricSet {
    let size = white.shape[mode];
    // With fewer fibres, a matrix per frequency would take more memory than the series.
    let has_many_fibres = 2 * white.fibre_count(mode) >= size;
    if size >= LARGE_MODE && has_many_fibres && lags.len() > 2 {
        return SymmetricSet::symmetrized(&from_spectra(white, mode, lags));
    }
    SymmetricSet::symmetrized(&white.autocovariances(mode, lags))
}

/// Let F_k be term k of the Fourier transform of a run that is padded with zeros to length N. The symmetric part of
/// the sum of X_t X_(t+tau)' is then the mean over k of cos(2 pi k tau / N) Re(F_k F_k*), by the theorem of Wiener
/// and Khinchin. So the products are taken once, rather than once per lag.
fn from_spectra(white: &Series, mode: usize, lags: &[usize]) -> Vec<Array2<f64>> {
    let (size, longest_lag) = (white.shape[mode], lags.iter().copied().max().unwrap_or(0));
    let mut sums = Array2::zeros((lags.len(), size * size));
    for run in white.lagged_times(0) {
        // Lengths with small factors are the quickest.
        let length = (run.len() + longest_lag).next_multiple_of(24);
        let spectra = cospectra(&white.fibres(mode), run, length);
        let weights = Array2::from_shape_fn((lags.len(), spectra.len_of(Axis(0))), |(row, k)| {
            let with_its_mirror_image = if k == 0 || 2 * k == length { 1.0 } else { 2.0 };
            let turns = (k * lags[row] % length) as f64 / length as f64;
            with_its_mirror_image * (TAU * turns).cos() / length as f64
        });
        let spectra = spectra.into_shape_with_order((weights.ncols(), size * size)).expect("whole matrices");
        add_product(sums.view_mut(), weights.view(), spectra.view());
    }

    let mut moments = Vec::new();
    for (sum, &lag) in sums.rows().into_iter().zip(lags) {
        let terms = white.fibre_count(mode) * white.lagged_count(lag);
        let mut moment = (&sum / terms as f64).into_shape_with_order((size, size)).expect("a square matrix");
        mirror_lower(&mut moment);
        moments.push(moment);
    }
    moments
}

/// Frequencies x `d_m` x `d_m`: the lower triangle of Re(F_k F_k*), for k up to half of `length`.
fn cospectra(fibres: &[ArrayView2<f64>], run: Range<usize>, length: usize) -> Array3<f64> {
    let transform = RealFftPlanner::new().plan_fft_forward(length);
    let (size, frequencies) = (fibres[0].nrows(), transform.complex_len());
    let mut spectra = zeroed_array((frequencies, size, size));
    let mut terms = zeroed_array((size, frequencies, 2 * fibres.len().min(FIBRES_AT_ONCE)));
    for some in fibres.chunks(FIBRES_AT_ONCE) {
        let rows: Vec<_> = terms.outer_iter_mut().collect();
        rows.into_par_iter().enumerate().for_each(|(row, out)| {
            let courses: Vec<_> = some.iter().map(|fibre| fibre.slice(s![row, run.clone()])).collect();
            write_terms(out, &courses, transform.as_ref());
        });
        let per_frequency: Vec<_> = spectra.outer_iter_mut().collect();
        per_frequency.into_par_iter().enumerate().for_each(|(k, spectrum)| {
            add_gram(spectrum, terms.slice(s![.., k, ..2 * some.len()]));
        });
    }
    spectra
}

/// Gives each course two columns of `out`: the real and the imaginary parts of its transform.
fn write_terms(mut out: ArrayViewMut2<f64>, courses: &[ArrayView1<f64>], transform: &dyn RealToComplex<f64>) {
    let (mut padded, mut terms) = (transform.make_input_vec(), transform.make_output_vec());
    let mut scratch = transform.make_scratch_vec();
    for (course, mut columns) in courses.iter().zip(out.axis_chunks_iter_mut(Axis(1), 2)) {
        let (values, zeros) = padded.split_at_mut(course.len());
        course.assign_to(values);
        zeros.fill(0.0);
        transform.process_with_scratch(&mut padded, &mut terms, &mut scratch).expect("buffers of the planned length");
        for (k, term) in terms.iter().enumerate() {
            (columns[[k, 0]], columns[[k, 1]]) = (term.re, term.im);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spectra_give_the_symmetric_parts_within_runs() {
        let run =
            |length| Array2::from_shape_fn((280, length), |(row, t)| ((row * row + 3 * t * t + row * t) as f64).sin());
        let (series, lags) = (Series::joined(vec![70, 4], &[run(20), run(17), run(5)]), [0, 1, 7]);
        for (fast, plain) in from_spectra(&series, 1, &lags).iter().zip(series.autocovariances(1, &lags)) {
            assert!((fast - (&plain + &plain.t()) / 2.0).iter().all(|error| error.abs() < 1e-14));
        }
    }
}
