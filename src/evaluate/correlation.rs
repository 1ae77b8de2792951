//! Pearson correlations of components with signals.

use ndarray::{Array2, ArrayView2, AsArray, Dimension, Ix2, Order};

use crate::math::linalg::product;
use crate::math::statistics::{is_constant, unit_rows};
use crate::system::{Error, Result};

/// The correlation of every component with every signal.
///
/// `components` has shape `(p_1, ..., p_r, T)` and `signals` `(S, T)`. The result has a row per
/// component, counted with the first mode fastest, and a column per signal.
///
/// # Errors
/// If the lengths differ, a value is not finite, or a signal is constant.
pub fn correlations<'a, 'b, D: Dimension>(
    components: impl AsArray<'a, f64, D>,
    signals: impl AsArray<'b, f64, Ix2>,
) -> Result<Array2<f64>> {
    let (components, signals) = (components.into(), signals.into());
    let length = components.shape().last().copied().unwrap_or(0);
    if length != signals.ncols() || length < 2 {
        return Err(Error::data(format!(
            "the components have {length} time points and the signals {}",
            signals.ncols()
        ))
        .help("time is the last axis of both, and needs at least two points"));
    }
    if components.iter().chain(&signals).any(|value| !value.is_finite()) {
        return Err(Error::data("a component or signal is NaN or infinite"));
    }
    if let Some(row) = signals.rows().into_iter().position(is_constant) {
        return Err(Error::data(format!("signal {} is constant, so nothing correlates with it", row + 1)));
    }
    let rows =
        components.to_shape(((components.len() / length, length), Order::ColumnMajor)).expect("as many elements");
    Ok(correlate_rows(rows.view(), signals))
}

/// The correlation of each row of `a` (`m` x `T`) with each row of `b` (`n` x `T`), as an `m` x `n` matrix.
pub(crate) fn correlate_rows(a: ArrayView2<f64>, b: ArrayView2<f64>) -> Array2<f64> {
    product(unit_rows(a).view(), unit_rows(b).t()).clamp(-1.0, 1.0)
}
