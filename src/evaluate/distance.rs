//! The minimum distance index (Ilmonen, Nordhausen, Oja and Ollila, 2010).

use ndarray::{AsArray, Axis, Ix2};

use crate::math::linalg::product;
use crate::system::{Error, Result};

/// How far `unmixing` is from inverting `mixing`, up to the order, signs and scales of its rows:
/// 0 for perfect separation and at most 1. Both are `p` x `p`.
///
/// # Errors
/// If the matrices are not square and of one size, or a row of their product is zero or not finite.
pub fn minimum_distance_index<'a, 'b>(
    unmixing: impl AsArray<'a, f64, Ix2>,
    mixing: impl AsArray<'b, f64, Ix2>,
) -> Result<f64> {
    let (unmixing, mixing) = (unmixing.into(), mixing.into());
    let size = unmixing.nrows();
    if unmixing.dim() != (size, size) || mixing.dim() != (size, size) || size == 0 {
        let (unmixing, mixing) = (unmixing.dim(), mixing.dim());
        return Err(Error::data(format!("the unmixing matrix is {unmixing:?} and the mixing matrix {mixing:?}"))
            .help("the index needs two square matrices of one size, so fit without reduction"));
    }
    let squares = product(unmixing, mixing).pow2();
    let shares = &squares / &squares.sum_axis(Axis(1)).insert_axis(Axis(1));
    let degenerate = || Error::data("a row of unmixing x mixing is zero or not finite");
    if shares.iter().any(|share| !share.is_finite()) {
        return Err(degenerate());
    }
    let (_, assigned) = lsap::solve(size, size, &shares.iter().copied().collect(), true).map_err(|_| degenerate())?;
    // Summing what is left over, rather than subtracting the trace from p, keeps small indices exact.
    let left_over: f64 =
        shares.indexed_iter().filter(|((row, column), _)| assigned[*row] != *column).map(|(_, share)| share).sum();
    Ok((left_over.max(0.0) / (size - 1).max(1) as f64).sqrt())
}
