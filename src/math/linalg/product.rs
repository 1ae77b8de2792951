//! Blocked SIMD matrix products on `ndarray` views. Each sums in a fixed order.

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use super::Real;

/// Columns per task. It is fixed, so that rounding does not depend on the thread count.
const BLOCK: usize = 4096;

pub(super) fn as_faer<T>(view: ArrayView2<'_, T>) -> MatRef<'_, T> {
    let (strides, (rows, columns)) = (view.strides(), view.dim());
    // SAFETY: pointer, shape, strides and lifetime are those of a valid view.
    unsafe { MatRef::from_raw_parts(view.as_ptr(), rows, columns, strides[0], strides[1]) }
}

fn as_faer_mut<T>(mut view: ArrayViewMut2<'_, T>) -> MatMut<'_, T> {
    let (down, across, (rows, columns)) = (view.strides()[0], view.strides()[1], view.dim());
    // SAFETY: as above, and the view was exclusive.
    unsafe { MatMut::from_raw_parts_mut(view.as_mut_ptr(), rows, columns, down, across) }
}

fn multiply<T: Real>(out: ArrayViewMut2<T>, accumulate: Accum, a: ArrayView2<T>, b: ArrayView2<T>) {
    let (out, a, b) = (as_faer_mut(out), as_faer(a), as_faer(b));
    faer::linalg::matmul::matmul(out, accumulate, a, b, T::narrow(1.0), Par::Seq);
    clear_wide_registers();
}

/// faer's kernels leave the upper halves of the AVX registers in use. Until those are cleared, each call of a
/// function such as `ln` or `exp` can take twenty times as long.
pub(super) fn clear_wide_registers() {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx") {
        // SAFETY: the processor has AVX.
        unsafe { std::arch::x86_64::_mm256_zeroupper() };
    }
}

/// `out = a b`
pub(crate) fn set_product<T: Real>(out: ArrayViewMut2<T>, a: ArrayView2<T>, b: ArrayView2<T>) {
    multiply(out, Accum::Replace, a, b);
}

/// `out += a b`
pub(crate) fn add_product<T: Real>(out: ArrayViewMut2<T>, a: ArrayView2<T>, b: ArrayView2<T>) {
    multiply(out, Accum::Add, a, b);
}

/// `a b`
pub(crate) fn product<T: Real>(a: ArrayView2<T>, b: ArrayView2<T>) -> Array2<T> {
    let mut out = Array2::zeros((a.nrows(), b.ncols()));
    set_product(out.view_mut(), a, b);
    out
}

/// `a b` for a `b` with very many columns, in its precision and in parallel over blocks of them.
pub(crate) fn wide_product<T: Real>(a: ArrayView2<f64>, b: ArrayView2<T>) -> Array2<T> {
    let a = a.mapv(T::narrow);
    let mut out = crate::system::memory::zeroed_array((a.nrows(), b.ncols()));
    let blocks: Vec<_> = out.axis_chunks_iter_mut(Axis(1), BLOCK).zip(b.axis_chunks_iter(Axis(1), BLOCK)).collect();
    blocks.into_par_iter().with_max_len(1).for_each(|(out, block)| set_product(out, a.view(), block));
    out
}

/// `out += a b` for a `b` with very many columns, in parallel over blocks of them.
pub(crate) fn add_wide_product<T: Real>(mut out: ArrayViewMut2<T>, a: ArrayView2<T>, b: ArrayView2<T>) {
    let blocks: Vec<_> = out.axis_chunks_iter_mut(Axis(1), BLOCK).zip(b.axis_chunks_iter(Axis(1), BLOCK)).collect();
    blocks.into_par_iter().with_max_len(1).for_each(|(out, block)| add_product(out, a, block));
}

/// `out += a a'` in the lower triangle alone; [`mirror_lower`] completes the sum.
pub(crate) fn add_gram<T: Real>(out: ArrayViewMut2<T>, a: ArrayView2<T>) {
    use BlockStructure::{Rectangular, TriangularUpper};
    // The transpose of a row-major `out` is column-major, which is the layout faer is tuned for.
    let (out, a) = (as_faer_mut(out).transpose_mut(), as_faer(a));
    triangular::matmul(
        out,
        TriangularUpper,
        Accum::Add,
        a,
        Rectangular,
        a.transpose(),
        Rectangular,
        T::narrow(1.0),
        Par::Seq,
    );
    clear_wide_registers();
}

pub(crate) fn mirror_lower(matrix: &mut Array2<f64>) {
    for i in 0..matrix.nrows() {
        for j in 0..i {
            matrix[[j, i]] = matrix[[i, j]];
        }
    }
}

/// `a a'`, from products in `T` over blocks of columns that are summed in double precision.
pub(crate) fn gram<T: Real>(a: ArrayView2<T>) -> Array2<f64> {
    gram_of_all([a].into_iter())
}

/// The sum of [`gram`] over `parts`, of which there is at least one.
pub(crate) fn gram_of_all<'a, T: Real>(parts: impl Iterator<Item = ArrayView2<'a, T>>) -> Array2<f64> {
    let (mut size, mut blocks) = ((0, 0), Vec::new());
    for part in parts {
        size = (part.nrows(), part.nrows());
        for start in (0..part.ncols()).step_by(BLOCK) {
            blocks.push(part.slice_move(s![.., start..part.ncols().min(start + BLOCK)]));
        }
    }
    let mut sum = Array2::zeros(size);
    let work = |part: &mut Array2<T>, block: usize| {
        part.fill(T::narrow(0.0));
        add_gram(part.view_mut(), blocks[block]);
        Ok(())
    };
    let fold = |part: &mut Array2<T>, _| sum.zip_mut_with(part, |sum, &part| *sum += part.into());
    crate::system::parallel::ordered_fold(blocks.len(), || Array2::zeros(size), work, fold)
        .expect("the work cannot fail");
    mirror_lower(&mut sum);
    sum
}
