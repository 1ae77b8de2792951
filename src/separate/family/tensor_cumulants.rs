//! C_(tau i j)^m = B_(0 tau tau 0 i j) + B_(0 tau 0 tau i j) - B_(tau tau 0 0 i j) - S (E_ij + E_ji + K) S'.
//!
//! With M_t = X_t X_(t+tau)' and N_t = X_t X_t', the three B terms together are
//! E[(M_t)_ij (M_t + M_t') - (N_(t+tau))_ij N_t] / rho_m: two matrix products for all i and j.

use ndarray::{Array2, Axis, Zip, s};

use super::lagged_products::{BLOCK, LaggedProducts};
use crate::math::linalg::{SetBuilder, SymmetricSet, add_dots, product, upper_pairs};
use crate::math::tensor::Series;
use crate::separate::{Method, Separator, TgjadeForm};
use crate::system::Result;

pub(super) fn matrices(white: &Series, mode: usize, options: &Separator) -> Result<SymmetricSet> {
    let (size, fibres) = (white.shape[mode], white.fibre_count(mode) as f64);
    let upper: Vec<_> = upper_pairs(size).collect();
    let all: Vec<_> = (0..size).flat_map(|i| (0..size).map(move |j| (i, j))).collect();
    let upper_index: Vec<usize> =
        all.iter().map(|&(i, j)| upper.binary_search(&(i.min(j), i.max(j))).expect("an upper pair")).collect();

    let paper_form = options.method == Method::Tgjade && options.tgjade_form == TgjadeForm::Paper;
    let k = |i, j| if paper_form { 1.0 } else { f64::from(i == j) * fibres };
    let s = white.covariance(mode);
    let ss = product(s.view(), s.t());

    let in_band: Vec<usize> =
        (0..all.len()).filter(|&matrix| all[matrix].0.abs_diff(all[matrix].1) < options.band(mode)).collect();
    let products = LaggedProducts::new(white, mode);
    let n = products.squares();
    let (mut m, mut m_plus_transpose) = (Array2::zeros((all.len(), BLOCK)), Array2::zeros((upper.len(), BLOCK)));
    let mut set = SetBuilder::new(size);
    for &lag in &options.lags {
        let (mut mm, mut nn) = (Array2::zeros((upper.len(), all.len())), Array2::zeros((upper.len(), upper.len())));
        for times in products.blocks(lag) {
            products.write(&mut m, all.iter().copied(), lag, times.clone());
            for (out, &(a, b)) in m_plus_transpose.rows_mut().into_iter().zip(&upper) {
                Zip::from(out).and(m.row(a * size + b)).and(m.row(b * size + a)).for_each(|out, ab, ba| *out = ab + ba);
            }
            add_dots(mm.view_mut(), m_plus_transpose.slice(s![.., ..times.len()]), m.slice(s![.., ..times.len()]));
            add_dots(
                nn.view_mut(),
                n.slice(s![.., times.clone()]),
                n.slice(s![.., times.start + lag..times.end + lag]),
            );
        }
        let terms = fibres * white.lagged_count(lag) as f64;
        for ((entry, matrix), value) in mm.indexed_iter_mut() {
            let ((a, b), (i, j)) = (upper[entry], all[matrix]);
            let gaussian = s[[a, i]] * s[[b, j]] + s[[a, j]] * s[[b, i]] + k(i, j) * ss[[a, b]];
            *value = (*value - nn[[entry, upper_index[matrix]]]) / terms - gaussian;
        }
        set.extend(mm.select(Axis(1), &in_band).view());
    }
    set.finish()
}
