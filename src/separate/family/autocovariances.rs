//! The symmetric parts of Sigma_tau^m = E[X_t X_(t+tau)'] / rho_m.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Zip, s};
use rayon::prelude::*;

use crate::linalg::{SymmetricSet, add_gram, mirror_lower};
use crate::tensor::Series;

/// From this size of a mode, halving the products saves more than forming the sums costs.
const LARGE_MODE: usize = 96;

pub(super) fn matrices(white: &Series, mode: usize, lags: &[usize]) -> SymmetricSet {
    if white.shape[mode] < LARGE_MODE {
        return SymmetricSet::symmetrized(&white.autocovariances(mode, lags));
    }
    SymmetricSet::symmetrized(&from_sums(white, mode, lags))
}

/// With zeros before and after each run, the sum G_tau of (X_t + X_(t+tau)) (X_t + X_(t+tau))' is G_0 / 2 plus twice
/// the symmetric part of the sum of X_t X_(t+tau)'. Being a Gram matrix, it takes half of the products.
fn from_sums(white: &Series, mode: usize, lags: &[usize]) -> Vec<Array2<f64>> {
    let with_zero = [&[0], lags].concat();
    let grams: Vec<Array2<f64>> =
        with_zero.par_iter().with_max_len(1).map(|&lag| gram_of_sums(white, mode, lag)).collect();
    let mut moments = Vec::new();
    for (gram, &lag) in grams[1..].iter().zip(lags) {
        let terms = white.fibre_count(mode) * white.lagged_count(lag);
        moments.push((gram - &grams[0] / 2.0) / (2 * terms) as f64);
    }
    moments
}

fn gram_of_sums(white: &Series, mode: usize, lag: usize) -> Array2<f64> {
    let size = white.shape[mode];
    let longest_run = white.runs.iter().copied().max().unwrap_or(0);
    let (mut gram, mut buffer) = (Array2::zeros((size, size)), Array2::zeros((size, longest_run + lag)));
    for fibre in white.fibres(mode) {
        for run in white.lagged_times(0) {
            let mut sums = buffer.slice_mut(s![.., ..run.len() + lag]);
            set_lagged_sums(sums.view_mut(), fibre.slice(s![.., run]), lag);
            add_gram(gram.view_mut(), sums.view());
        }
    }
    mirror_lower(&mut gram);
    gram
}

/// `run` has more than `lag` columns, and `sums` has `lag` more than that.
fn set_lagged_sums(mut sums: ArrayViewMut2<f64>, run: ArrayView2<f64>, lag: usize) {
    let length = run.ncols();
    sums.slice_mut(s![.., ..lag]).assign(&run.slice(s![.., ..lag]));
    Zip::from(sums.slice_mut(s![.., lag..length]))
        .and(run.slice(s![.., ..length - lag]))
        .and(run.slice(s![.., lag..]))
        .for_each(|sum, earlier, later| *sum = earlier + later);
    sums.slice_mut(s![.., length..]).assign(&run.slice(s![.., length - lag..]));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_give_the_symmetric_parts_within_runs() {
        let run =
            |length| Array2::from_shape_fn((12, length), |(row, t)| ((row * row + 3 * t * t + row * t) as f64).sin());
        let (series, lags) = (Series::joined(vec![3, 4], &[run(20), run(9)]), [0, 1, 7]);
        for (fast, plain) in from_sums(&series, 1, &lags).iter().zip(series.autocovariances(1, &lags)) {
            assert!((fast - (&plain + &plain.t()) / 2.0).iter().all(|error| error.abs() < 1e-14));
        }
    }
}
