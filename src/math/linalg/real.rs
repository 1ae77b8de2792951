//! The two precisions that kernels work in.

use pulp::Simd;

/// The precision of a product: `f32` for passes over a large scan, `f64` for all else.
pub(crate) trait Real: faer::traits::RealField + ndarray::NdFloat + bytemuck::Pod + Into<f64> {
    /// Eigenvalues below this share of the largest are rounding noise.
    const RANK_TOLERANCE: f64;
    /// A vector of as many values as a register holds.
    type Wide<S: Simd>: bytemuck::Pod;

    fn narrow(value: f64) -> Self;
    /// Whole registers, and the values that are left over.
    fn as_wide<S: Simd>(values: &[Self]) -> (&[Self::Wide<S>], &[Self]);
    /// `a b + sum`
    fn wide_mul_add<S: Simd>(simd: S, a: Self::Wide<S>, b: Self::Wide<S>, sum: Self::Wide<S>) -> Self::Wide<S>;
    fn wide_sum<S: Simd>(simd: S, values: Self::Wide<S>) -> Self;

    #[inline(always)]
    fn transposed(block: [[Self; 4]; 4]) -> [[Self; 4]; 4] {
        std::array::from_fn(|row| block.map(|column| column[row]))
    }
}

impl Real for f32 {
    const RANK_TOLERANCE: f64 = 2e-7;
    type Wide<S: Simd> = S::f32s;

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn as_wide<S: Simd>(values: &[f32]) -> (&[S::f32s], &[f32]) {
        S::as_simd_f32s(values)
    }

    #[inline(always)]
    fn wide_mul_add<S: Simd>(simd: S, a: S::f32s, b: S::f32s, sum: S::f32s) -> S::f32s {
        simd.mul_add_e_f32s(a, b, sum)
    }

    #[inline(always)]
    fn wide_sum<S: Simd>(simd: S, values: S::f32s) -> f32 {
        simd.reduce_sum_f32s(values)
    }

    /// The compiler would move the values one by one.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn transposed(block: [[f32; 4]; 4]) -> [[f32; 4]; 4] {
        let [mut a, mut b, mut c, mut d] = bytemuck::cast(block);
        // SAFETY: it needs SSE, which every x86-64 processor has.
        unsafe { std::arch::x86_64::_MM_TRANSPOSE4_PS(&mut a, &mut b, &mut c, &mut d) };
        bytemuck::cast([a, b, c, d])
    }
}

impl Real for f64 {
    const RANK_TOLERANCE: f64 = 1e-13;
    type Wide<S: Simd> = S::f64s;

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn as_wide<S: Simd>(values: &[f64]) -> (&[S::f64s], &[f64]) {
        S::as_simd_f64s(values)
    }

    #[inline(always)]
    fn wide_mul_add<S: Simd>(simd: S, a: S::f64s, b: S::f64s, sum: S::f64s) -> S::f64s {
        simd.mul_add_e_f64s(a, b, sum)
    }

    #[inline(always)]
    fn wide_sum<S: Simd>(simd: S, values: S::f64s) -> f64 {
        simd.reduce_sum_f64s(values)
    }
}
