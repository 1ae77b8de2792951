//! Functions by their series, in single precision. Unlike those of the standard library, they run in SIMD.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2};

/// The natural logarithm of a positive, normal number. Five `TERMS` make it exact in single precision.
#[inline(always)]
pub(crate) fn ln<const TERMS: usize>(x: f32) -> f32 {
    const MANTISSA_BITS: u32 = 23;
    const TWICE_ARTANH: [f32; 5] = [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0];
    // x is m times 2^exponent, where m lies between the roots of 1/2 and of 2, and ln m = 2 artanh s.
    let exponent = (x.to_bits() as i32 - FRAC_1_SQRT_2.to_bits() as i32) >> MANTISSA_BITS;
    let m = f32::from_bits((x.to_bits() as i32 - (exponent << MANTISSA_BITS)) as u32);
    let s = (m - 1.0) / (m + 1.0);
    exponent as f32 * LN_2 + s * horner::<TERMS>(s * s, std::array::from_fn(|term| TWICE_ARTANH[term]))
}

/// The polynomial with these `coefficients`, from the constant one up.
#[inline(always)]
pub(crate) fn horner<const N: usize>(x: f32, coefficients: [f32; N]) -> f32 {
    coefficients[..N - 1].iter().rev().fold(coefficients[N - 1], |sum, coefficient| sum * x + coefficient)
}

#[cfg(test)]
mod tests {
    #[test]
    fn ln_is_as_good_as_the_librarys() {
        for x in (0..=16_000).map(|step| (-f64::from(step) / 1000.0).exp() as f32) {
            let exact = f64::from(x).ln();
            assert!((f64::from(super::ln::<5>(x)) - exact).abs() <= 3e-7 * exact.abs(), "{x}");
        }
    }
}
