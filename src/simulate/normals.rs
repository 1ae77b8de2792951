//! Standard normal numbers in bulk.
//!
//! A replicate needs 200 million of them, and `rand_distr` draws one at a time. This runs sixteen
//! xoshiro128++ generators side by side and a branch-free Box-Muller transform, both of which
//! vectorise. It uses only exactly rounded operations, so every processor gives the same numbers.

use std::f32::consts::FRAC_PI_2;

use rand::RngExt;

use crate::math::series_expansions::{horner, ln};

use super::Random;

const LANES: usize = 16;
pub(super) const BLOCK: usize = 1024;
pub(super) type Block = [f32; BLOCK];

pub(super) struct Normals {
    state: [[u32; LANES]; 4],
}

impl Normals {
    pub fn new(random: &mut Random) -> Self {
        Self { state: std::array::from_fn(|_| std::array::from_fn(|_| random.random())) }
    }

    /// Two independent blocks.
    #[inline(always)]
    pub fn fill(&mut self, first: &mut Block, second: &mut Block) {
        let mut bits = [0; 2 * BLOCK];
        let [mut a, mut b, mut c, mut d] = self.state;
        for out in bits.as_chunks_mut::<LANES>().0 {
            for lane in 0..LANES {
                out[lane] = a[lane].wrapping_add(d[lane]).rotate_left(7).wrapping_add(a[lane]);
                let shifted = b[lane] << 9;
                c[lane] ^= a[lane];
                d[lane] ^= b[lane];
                b[lane] ^= c[lane];
                a[lane] ^= d[lane];
                c[lane] ^= shifted;
                d[lane] = d[lane].rotate_left(11);
            }
        }
        self.state = [a, b, c, d];
        for i in 0..BLOCK {
            (first[i], second[i]) = box_muller(bits[i], bits[BLOCK + i]);
        }
    }
}

#[inline(always)]
fn box_muller(radius_bits: u32, angle_bits: u32) -> (f32, f32) {
    const TO_UNIT: f32 = 1.0 / (1_u32 << 31) as f32;
    let radius = (-2.0 * ln::<4>(((radius_bits >> 1 | 1) as i32) as f32 * TO_UNIT)).sqrt();
    // The angle covers the right half circle, and its lowest bit mirrors it to the left.
    let angle = angle_bits as i32 as f32 * (TO_UNIT * FRAC_PI_2);
    let square = angle * angle;
    let sin =
        angle * horner(square, [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0, -1.0 / 39_916_800.0]);
    let cos = horner(square, [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0, -1.0 / 3_628_800.0]);
    (radius * sin, f32::from_bits((radius * cos).to_bits() ^ angle_bits << 31))
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    #[test]
    fn the_numbers_are_standard_normal_and_independent() {
        let mut normals = Normals::new(&mut crate::simulate::stream(1, "", 1));
        let (mut a, mut b, mut all) = ([0.0; BLOCK], [0.0; BLOCK], Vec::new());
        for _ in 0..500 {
            normals.fill(&mut a, &mut b);
            all.extend(a.iter().chain(&b).map(|&x| f64::from(x)));
        }
        let count = all.len() as f64;
        for lag in [1, LANES, BLOCK] {
            let mean = |f: fn(f64) -> f64| all.iter().zip(&all[lag..]).map(|(&x, &y)| f(x) * f(y)).sum::<f64>() / count;
            assert!(mean(|x| x).abs() < 4.0 / count.sqrt() && mean(|x| x * x - 1.0).abs() < 8.0 / count.sqrt());
        }
        all.sort_by(f64::total_cmp);
        let kolmogorov = all
            .iter()
            .enumerate()
            .map(|(rank, &x)| (Normal::standard().cdf(x) - rank as f64 / count).abs())
            .fold(0.0, f64::max);
        assert!(kolmogorov < 1.63 / count.sqrt() && all[0] < -4.2 && all[all.len() - 1] > 4.2);
    }
}
