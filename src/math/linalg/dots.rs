//! Inner products of a few long rows, where a blocked product would spend its time packing.

use ndarray::{ArrayView2, ArrayViewMut2};
use pulp::{Simd, WithSimd};

use super::Real;

/// Above this many inner products, packing pays.
const MAX_DOTS: usize = 600;

/// `out += a b'`
pub(crate) fn add_dots(out: ArrayViewMut2<f64>, a: ArrayView2<f64>, b: ArrayView2<f64>) {
    if out.len() <= MAX_DOTS && a.strides()[1] == 1 && b.strides()[1] == 1 {
        pulp::Arch::new().dispatch(Dots { out: out.reborrow(), a: a.reborrow(), b: b.reborrow(), lower_only: false });
    } else {
        super::add_product(out, a, b.t());
    }
}

/// `out += a a'` in the lower triangle and a little beyond it. `a` has contiguous rows.
pub(super) fn add_lower_dots<T: Real>(out: ArrayViewMut2<T>, a: ArrayView2<T>) {
    pulp::Arch::new().dispatch(Dots { out: out.reborrow(), a: a.reborrow(), b: a.reborrow(), lower_only: true });
}

struct Dots<'a, T> {
    out: ArrayViewMut2<'a, T>,
    a: ArrayView2<'a, T>,
    b: ArrayView2<'a, T>,
    lower_only: bool,
}

impl<T: Real> WithSimd for Dots<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let rows = self.out.nrows();
        // Four by three sums, with their factors, just fill sixteen registers.
        for i in (0..rows).step_by(4) {
            match rows - i {
                1 => self.strip::<S, 1>(simd, i),
                2 => self.strip::<S, 2>(simd, i),
                3 => self.strip::<S, 3>(simd, i),
                _ => self.strip::<S, 4>(simd, i),
            }
        }
    }
}

impl<T: Real> Dots<'_, T> {
    /// The `M` rows of results from `i`.
    #[inline(always)]
    fn strip<S: Simd, const M: usize>(&mut self, simd: S, i: usize) {
        let columns = if self.lower_only { i + M } else { self.out.ncols() };
        for j in (0..columns).step_by(3) {
            match columns - j {
                1 => self.tile::<S, M, 1>(simd, i, j),
                2 => self.tile::<S, M, 2>(simd, i, j),
                _ => self.tile::<S, M, 3>(simd, i, j),
            }
        }
    }

    /// The `M` x `N` results from row `i` and column `j`, summed in registers.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn tile<S: Simd, const M: usize, const N: usize>(&mut self, simd: S, i: usize, j: usize) {
        let a: [_; M] =
            std::array::from_fn(|m| T::as_wide::<S>(self.a.row(i + m).to_slice().expect("contiguous rows")));
        let b: [_; N] =
            std::array::from_fn(|n| T::as_wide::<S>(self.b.row(j + n).to_slice().expect("contiguous rows")));
        let steps = a[0].0.len();
        let (wide_a, wide_b) = (a.map(|row| &row.0[..steps]), b.map(|row| &row.0[..steps]));
        let mut sums = [[<T::Wide<S> as bytemuck::Zeroable>::zeroed(); N]; M];
        for step in 0..steps {
            for m in 0..M {
                for n in 0..N {
                    sums[m][n] = T::wide_mul_add(simd, wide_a[m][step], wide_b[n][step], sums[m][n]);
                }
            }
        }
        for m in 0..M {
            for n in 0..N {
                let tail = a[m].1.iter().zip(b[n].1).fold(T::narrow(0.0), |sum, (&x, &y)| sum + x * y);
                self.out[[i + m, j + n]] += T::wide_sum(simd, sums[m][n]) + tail;
            }
        }
    }
}
