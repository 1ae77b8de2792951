//! Inner products of a few long rows, where a blocked product would spend its time packing.

use ndarray::{ArrayView2, ArrayViewMut2};
use pulp::{Simd, WithSimd};

/// Above this many inner products, packing pays.
const MOST_DOTS: usize = 600;

/// `out += a b'`
pub(crate) fn add_dots(out: ArrayViewMut2<f64>, a: ArrayView2<f64>, b: ArrayView2<f64>) {
    if out.len() <= MOST_DOTS && a.strides()[1] == 1 && b.strides()[1] == 1 {
        pulp::Arch::new().dispatch(Dots { out: out.reborrow(), a: a.reborrow(), b: b.reborrow() });
    } else {
        super::add_product(out, a, b.t());
    }
}

struct Dots<'a> {
    out: ArrayViewMut2<'a, f64>,
    a: ArrayView2<'a, f64>,
    b: ArrayView2<'a, f64>,
}

impl WithSimd for Dots<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (rows, columns) = self.out.dim();
        for i in (0..rows).step_by(3) {
            for j in (0..columns).step_by(3) {
                match (rows - i, columns - j) {
                    (1, 1) => self.tile::<S, 1, 1>(simd, i, j),
                    (1, 2) => self.tile::<S, 1, 2>(simd, i, j),
                    (1, _) => self.tile::<S, 1, 3>(simd, i, j),
                    (2, 1) => self.tile::<S, 2, 1>(simd, i, j),
                    (2, 2) => self.tile::<S, 2, 2>(simd, i, j),
                    (2, _) => self.tile::<S, 2, 3>(simd, i, j),
                    (_, 1) => self.tile::<S, 3, 1>(simd, i, j),
                    (_, 2) => self.tile::<S, 3, 2>(simd, i, j),
                    _ => self.tile::<S, 3, 3>(simd, i, j),
                }
            }
        }
    }
}

impl Dots<'_> {
    /// The `M` x `N` results from row `i` and column `j`, summed in registers.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn tile<S: Simd, const M: usize, const N: usize>(&mut self, simd: S, i: usize, j: usize) {
        let a: [_; M] =
            std::array::from_fn(|m| S::as_simd_f64s(self.a.row(i + m).to_slice().expect("contiguous rows")));
        let b: [_; N] =
            std::array::from_fn(|n| S::as_simd_f64s(self.b.row(j + n).to_slice().expect("contiguous rows")));
        let steps = a[0].0.len();
        let (wide_a, wide_b) = (a.map(|row| &row.0[..steps]), b.map(|row| &row.0[..steps]));
        let mut sums = [[simd.splat_f64s(0.0); N]; M];
        for step in 0..steps {
            for m in 0..M {
                for n in 0..N {
                    sums[m][n] = simd.mul_add_e_f64s(wide_a[m][step], wide_b[n][step], sums[m][n]);
                }
            }
        }
        for m in 0..M {
            for n in 0..N {
                let tail: f64 = a[m].1.iter().zip(b[n].1).map(|(x, y)| x * y).sum();
                self.out[[i + m, j + n]] += simd.reduce_sum_f64s(sums[m][n]) + tail;
            }
        }
    }
}
