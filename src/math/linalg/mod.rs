//! Matrix kernels. Only this module knows which library does the work.

mod dots;
mod eigen;
mod gram_panel;
mod jacobi;
mod least_squares;
mod orthonormal;
mod peak;
mod product;
mod real;
mod solve;
mod symmetric_set;

pub(crate) use dots::add_dots;
pub(crate) use eigen::Eigen;
pub(crate) use gram_panel::{GramPanel, MAX_PANEL_ROWS};
pub(crate) use jacobi::{Rotation, Stopping, joint_diagonalize};
pub(crate) use least_squares::LeastSquares;
pub(crate) use orthonormal::{NOTHING_NEW, extend_orthonormal, orthonormal_rows};
pub(crate) use peak::{largest_entry_is_negative, position_of_peak};
pub(crate) use product::{
    add_gram, add_product, add_wide_product, gram, gram_of_all, mirror_lower, product, set_product, wide_product,
};
pub(crate) use real::Real;
pub(crate) use solve::solve;
pub(crate) use symmetric_set::{SetBuilder, SymmetricSet, upper_pairs};

/// Runs `work`, an `#[inline(always)]` closure, compiled for the widest SIMD that this processor has.
///
/// The `FnOnce` bound matters: a closure inferred as `Fn` would be called through a shim that is
/// compiled for the baseline processor.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// A matrix of `rows`, of which there is at least one.
pub(crate) fn stack_rows<'a>(rows: impl Iterator<Item = ndarray::ArrayView1<'a, f64>>) -> ndarray::Array2<f64> {
    ndarray::stack(ndarray::Axis(0), &rows.collect::<Vec<_>>()).expect("rows of one length")
}
