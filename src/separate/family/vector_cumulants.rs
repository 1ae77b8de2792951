//! C_(tau i j) = E[(x_(t+tau))_i (x_(t+tau))_j x_t x_t'] - Sigma_tau (E_ij + E_ji) Sigma_tau' - delta_ij I.

use std::f64::consts::SQRT_2;

use ndarray::{Array2, s};

use super::lagged_products::LaggedProducts;
use crate::math::linalg::{SetBuilder, SymmetricSet, add_dots, upper_pairs};
use crate::math::tensor::Series;
use crate::system::Result;

pub(super) fn matrices(white: &Series, lags: &[usize]) -> Result<SymmetricSet> {
    let size = white.elements();
    let upper: Vec<_> = upper_pairs(size).collect();
    let squares = LaggedProducts::new(white, 0).squares();
    let mut set = SetBuilder::new(size);
    for (&lag, sigma) in lags.iter().zip(white.autocovariances(0, lags)) {
        let mut cumulants = Array2::zeros((upper.len(), upper.len()));
        for times in white.lagged_times(lag) {
            let later = squares.slice(s![.., times.start + lag..times.end + lag]);
            add_dots(cumulants.view_mut(), squares.slice(s![.., times]), later);
        }
        let terms = white.lagged_count(lag) as f64;
        for ((entry, matrix), value) in cumulants.indexed_iter_mut() {
            let ((a, b), (i, j)) = (upper[entry], upper[matrix]);
            let gaussian = sigma[[a, i]] * sigma[[b, j]] + sigma[[a, j]] * sigma[[b, i]] + f64::from(i == j && a == b);
            // C_ij equals C_ji, so one of them stands for both in the sum of squares.
            *value = (*value / terms - gaussian) * if i == j { 1.0 } else { SQRT_2 };
        }
        set.extend(cumulants.view());
    }
    set.finish()
}
