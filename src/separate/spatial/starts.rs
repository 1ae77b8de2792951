//! Rough solutions of ICA from random starts, and how far they agree. Any one start may miss a source.

use ndarray::{Array1, Array2, ArrayView2, Axis};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::search::{Favoured, search, turn_rows};
use crate::math::linalg::{Stopping, product, wide_product};
use crate::system::Result;

/// More starts make real runs no more repeatable, however short they are.
pub(crate) const STARTS: usize = 10;
const ROUGHLY: Stopping = Stopping { tolerance: 1e-3, max_sweeps: 60 };
/// A map whose contrast departs from a normal one's by less than this is not clearly sparse.
const CLEARLY_SPARSE: f64 = -0.01;

pub(super) struct Starts {
    /// The rotation that each start has led to.
    solutions: Vec<Array2<f64>>,
}

impl Starts {
    /// `white` is `d` x voxels. No search takes more than `max_sweeps`.
    pub fn solve(white: ArrayView2<f32>, max_sweeps: usize, seed: u64) -> Result<Self> {
        let stopping = Stopping { max_sweeps: max_sweeps.min(ROUGHLY.max_sweeps), ..ROUGHLY };
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let generators: Vec<_> = (0..STARTS).map(|_| Xoshiro256PlusPlus::from_rng(&mut random)).collect();
        let solve = |mut random| rough_solution(white, stopping, &mut random);
        Ok(Self { solutions: generators.into_par_iter().with_max_len(1).map(solve).collect::<Result<_>>()? })
    }

    /// The sum of all solutions, aligned with the one that the others agree with most.
    pub fn consensus(&self) -> Array2<f64> {
        let (mut best, mut best_agreement) = (self.solutions[0].clone(), 0.0);
        for reference in &self.solutions {
            let sum = self.sum_aligned_with(reference);
            let agreement = (&sum * reference).sum();
            if agreement > best_agreement {
                (best, best_agreement) = (sum, agreement);
            }
        }
        best
    }

    /// Per row of `rotation`, its map's mean |r| with the matching map of each start.
    pub fn stability(&self, rotation: &Array2<f64>) -> Array1<f64> {
        let sums = (self.sum_aligned_with(rotation) * rotation).sum_axis(Axis(1));
        (sums / self.solutions.len() as f64).clamp(0.0, 1.0)
    }

    fn sum_aligned_with(&self, reference: &Array2<f64>) -> Array2<f64> {
        let mut sum = Array2::zeros(reference.dim());
        for solution in &self.solutions {
            sum += &aligned(solution, reference);
        }
        sum
    }
}

/// Finds the sparse maps first, and then any maps with short tails among what is left. In one search for both, the
/// mixtures of two networks would count as short-tailed maps, and trap it.
fn rough_solution(white: ArrayView2<f32>, stopping: Stopping, random: &mut Xoshiro256PlusPlus) -> Result<Array2<f64>> {
    let mut random_start = |size: usize| Array2::from_shape_fn((size, size), |_| random.sample(StandardNormal));
    let sparse = search(white, random_start(white.nrows()), Favoured::Sparse, stopping)?;
    let mut rotation = sparse.rotation;

    let rows: Vec<usize> = (0..white.nrows()).filter(|&row| sparse.departures[row] > CLEARLY_SPARSE).collect();
    if rows.len() < 2 {
        return Ok(rotation);
    }
    let left = rotation.select(Axis(0), &rows);
    let within = search(wide_product(left.view(), white).view(), random_start(rows.len()), Favoured::Either, stopping)?;
    if within.departures.abs().sum() > sparse.departures.select(Axis(0), &rows).abs().sum() {
        turn_rows(&mut rotation, &rows, &within.rotation);
    }
    Ok(rotation)
}

/// The rows of `solution` in the order and with the signs that match those of `reference` best.
fn aligned(solution: &Array2<f64>, reference: &Array2<f64>) -> Array2<f64> {
    let (cosines, size) = (product(reference.view(), solution.t()), reference.nrows());
    let likeness = cosines.iter().map(|cosine| cosine.abs()).collect();
    let (_, partners) = lsap::solve(size, size, &likeness, true).expect("finite cosines of orthogonal matrices");
    let mut matched = solution.select(Axis(0), &partners);
    for (row, mut values) in matched.rows_mut().into_iter().enumerate() {
        values *= cosines[[row, partners[row]]].signum();
    }
    matched
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::linalg::orthonormal_rows;
    use crate::math::statistics::unit_rows;

    #[test]
    fn the_starts_agree_on_flat_maps_beside_sparse_and_normal_ones() {
        const VOXELS: usize = 8000;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for (flat, sparse, normal) in [(0, 6, 0), (3, 3, 0), (6, 0, 0), (2, 3, 8)] {
            let count = flat + sparse + normal;
            let maps = Array2::from_shape_fn((count, VOXELS), |(map, _)| {
                let value: f64 = random.sample(StandardNormal);
                if map < flat { random.random() } else { value.powi(if map < flat + sparse { 3 } else { 1 }) }
            });
            let white = orthonormal_rows(unit_rows(maps.view()).view()) * (VOXELS as f64).sqrt();
            let starts = Starts::solve(white.mapv(|value| value as f32).view(), 100, 1).unwrap();
            let with_truth = starts.stability(&Array2::eye(count));
            assert!(with_truth.iter().take(flat + sparse).all(|&r| r > 0.9), "{flat}, {sparse}: {with_truth}");
        }
    }
}
