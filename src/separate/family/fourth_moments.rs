//! B_tau^m = E[X_t X_(t+tau)' X_(t+tau) X_t'] / rho_m, which is E[M_t M_t'] / rho_m.

use ndarray::{Array1, Array2, Axis, s};

use super::lagged_products::{BLOCK, LaggedProducts};
use crate::math::linalg::{SymmetricSet, add_dots};
use crate::math::tensor::Series;

pub(super) fn matrices(white: &Series, mode: usize, lags: &[usize]) -> SymmetricSet {
    let products = LaggedProducts::new(white, mode);
    let (size, fibres) = (white.shape[mode], white.fibre_count(mode));
    let mut block = Array2::zeros((size, BLOCK));
    // For vectors M_t M_t' is |x_(t+tau)|^2 x_t x_t', which needs no matrix per time point.
    let norms: Option<Array1<f64>> = (fibres == 1).then(|| white.data.pow2().sum_axis(Axis(0)).sqrt());
    let moment = |&lag: &usize| {
        let mut sum = Array2::zeros((size, size));
        for times in products.blocks(lag) {
            let mut add = |block: &Array2<f64>| {
                let used = block.slice(s![.., ..times.len()]);
                add_dots(sum.view_mut(), used, used);
            };
            if let Some(norms) = &norms {
                ndarray::Zip::from(block.slice_mut(s![.., ..times.len()]))
                    .and(white.data.slice(s![.., times.clone()]))
                    .and_broadcast(norms.slice(s![times.start + lag..times.end + lag]))
                    .for_each(|out, x, norm| *out = x * norm);
                add(&block);
            } else {
                for column in 0..size {
                    products.write(&mut block, (0..size).map(|row| (row, column)), lag, times.clone());
                    add(&block);
                }
            }
        }
        sum / (fibres * white.lagged_count(lag)) as f64
    };
    SymmetricSet::symmetrized(&lags.iter().map(moment).collect::<Vec<_>>())
}
