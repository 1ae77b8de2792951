//! The search for the rotation whose maps are furthest from normal, by Picard-O (Ablin, Cardoso and Gramfort, 2018).
//!
//! It has the solutions of symmetric FastICA. A step is taken only if it raises the criterion, so it cannot cycle.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::contrast::Contrast;
use super::recent_steps::RecentSteps;
use crate::math::linalg::{Eigen, Stopping, product, solve};
use crate::system::Result;

/// The criterion is flat between two normal maps. This floor on its curvature keeps their steps finite.
const MIN_CURVATURE: f64 = 0.01;
/// No map turns by more than about this many radians in one step.
const MAX_TURN: f64 = 1.0;
/// A step that does not raise the criterion is halved at most this often.
const MAX_HALVINGS: usize = 10;

/// The criterion is the sum of the maps' departures from normal. This says which ones count in its favour.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Favoured {
    /// Only long tails, as networks have.
    Sparse,
    /// Long or short tails, whichever a map has.
    Either,
}

pub(super) struct Found {
    /// Orthogonal, with a row per source.
    pub rotation: Array2<f64>,
    /// Per source, how far the contrast is from that of a normal map.
    pub departures: Array1<f64>,
    pub sweeps: usize,
    pub converged: bool,
}

/// Turns `start` (`d` x `d`) until the rows of `rotation` times `white` (`d` x voxels) are as far from normal as they
/// get, in the `favoured` way.
///
/// It has converged when 1 - cosine between every row and its Newton step is below the tolerance, or when no step
/// raises the criterion by more than rounding.
pub(super) fn search(
    white: ArrayView2<f32>,
    start: Array2<f64>,
    favoured: Favoured,
    stopping: Stopping,
) -> Result<Found> {
    let mut search = Search::new(white, start, favoured)?;
    let mut converged = search.has_converged(stopping.tolerance);
    while !converged && search.steps < stopping.max_sweeps {
        crate::system::interrupt::check()?;
        converged = !search.advance() || search.has_converged(stopping.tolerance);
    }
    Ok(Found { rotation: search.rotation, departures: search.contrast.departures, sweeps: search.steps, converged })
}

/// Turns these `rows` of `rotation` among themselves by an orthogonal `turn`, and leaves the others.
pub(super) fn turn_rows(rotation: &mut Array2<f64>, rows: &[usize], turn: &Array2<f64>) {
    let turned = product(turn.view(), rotation.select(Axis(0), rows).view());
    for (&row, values) in rows.iter().zip(turned.rows()) {
        rotation.row_mut(row).assign(&values);
    }
}

struct Search<'a> {
    white: ArrayView2<'a, f32>,
    rotation: Array2<f64>,
    /// The contrast of the maps that `rotation` gives.
    contrast: Contrast,
    favoured: Favoured,
    recent: RecentSteps,
    steps: usize,
}

impl<'a> Search<'a> {
    fn new(white: ArrayView2<'a, f32>, start: Array2<f64>, favoured: Favoured) -> Result<Self> {
        // A nearly singular start comes out only roughly orthogonal the first time, and no step would mend that.
        let rotation = nearest_orthogonal(nearest_orthogonal(start)?)?;
        let contrast = Contrast::of(&rotation, white);
        Ok(Self { white, rotation, contrast, favoured, recent: RecentSteps::default(), steps: 0 })
    }

    fn has_converged(&self, tolerance: f64) -> bool {
        let angle = largest_turn(&(self.gradient() / self.curvatures()));
        angle * angle / 2.0 < tolerance
    }

    /// Takes a step that raises the criterion, if there is one.
    fn advance(&mut self) -> bool {
        while !self.try_step() {
            if self.recent.is_empty() {
                return false;
            }
            // They have misled the search, which tries again without them.
            self.recent = RecentSteps::default();
        }
        self.steps += 1;
        true
    }

    /// Follows the direction that the recent steps suggest, as far as that raises the criterion.
    fn try_step(&mut self) -> bool {
        let (gradient, signs) = (self.gradient(), self.signs(&self.contrast));
        let mut turn = self.recent.direction(&gradient, &self.curvatures());
        turn *= (MAX_TURN / largest_turn(&turn)).min(1.0);
        for _ in 0..=MAX_HALVINGS {
            let rotation = turned(&self.rotation, &turn);
            let contrast = Contrast::of(&rotation, self.white);
            if self.criterion(&contrast) > self.criterion(&self.contrast) {
                // With the old signs, the two gradients are those of one smooth function.
                self.recent.remember(turn, gradient - gradient_of(&contrast, &signs));
                (self.rotation, self.contrast) = (rotation, contrast);
                return true;
            }
            turn /= 2.0;
        }
        false
    }

    /// Per map, the sign with which its departure counts.
    fn signs(&self, contrast: &Contrast) -> Array1<f64> {
        match self.favoured {
            Favoured::Sparse => Array1::from_elem(contrast.departures.len(), -1.0),
            Favoured::Either => contrast.departures.signum(),
        }
    }

    fn criterion(&self, contrast: &Contrast) -> f64 {
        self.signs(contrast).dot(&contrast.departures)
    }

    fn gradient(&self) -> Array2<f64> {
        gradient_of(&self.contrast, &self.signs(&self.contrast))
    }

    /// How fast each entry of the gradient falls with its own angle, if the maps are independent.
    fn curvatures(&self) -> Array2<f64> {
        let Contrast { cross_moments, slopes, .. } = &self.contrast;
        let of_maps = self.signs(&self.contrast) * (&cross_moments.diag() - slopes);
        Array2::from_shape_fn(cross_moments.dim(), |(i, j)| (of_maps[i] + of_maps[j]).max(MIN_CURVATURE))
    }
}

/// Entry (i, j) is the rise of the criterion per radian by which map i turns towards map j.
fn gradient_of(contrast: &Contrast, signs: &Array1<f64>) -> Array2<f64> {
    let signed = &contrast.cross_moments * &signs.view().insert_axis(Axis(1));
    &signed - &signed.t()
}

/// The largest angle by which a skew-symmetric `turn` moves a row.
fn largest_turn(turn: &Array2<f64>) -> f64 {
    turn.rows().into_iter().map(|row| row.dot(&row)).fold(0.0, f64::max).sqrt()
}

/// (I - A/2)^-1 (I + A/2) W. For a skew-symmetric A this is Cayley's transform, which keeps W orthogonal.
fn turned(rotation: &Array2<f64>, turn: &Array2<f64>) -> Array2<f64> {
    let half = turn / 2.0;
    let forward = rotation + product(half.view(), rotation.view());
    solve((Array2::eye(half.nrows()) - half).view(), forward.view())
}

/// (W W')^(-1/2) W
fn nearest_orthogonal(matrix: Array2<f64>) -> Result<Array2<f64>> {
    let mut squares = Eigen::of(product(matrix.view(), matrix.t()).view())?;
    let floor = squares.values[0] * 1e-14;
    squares.values.mapv_inplace(|value| value.max(floor));
    Ok(product(squares.power(-0.5).view(), matrix.view()))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
    use rand_distr::StandardNormal;

    use super::*;
    use crate::math::linalg::orthonormal_rows;
    use crate::math::statistics::unit_rows;
    use crate::separate::spatial::ICA_STOPPING;

    /// White mixtures of sparse, flat, two-valued, normal and overlapping maps. Few voxels make the criterion rugged.
    fn small_problem(random: &mut Xoshiro256PlusPlus) -> Array2<f64> {
        let (count, voxels) = (random.random_range(1..=12), random.random_range(40..=700));
        let shared: Vec<f64> = (0..voxels).map(|_| random.random()).collect();
        let kinds: Vec<u8> = (0..count).map(|_| random.random_range(0..6)).collect();
        let maps = Array2::from_shape_fn((count, voxels), |(map, voxel)| {
            let normal: f64 = random.sample(StandardNormal);
            match kinds[map] {
                0 => normal.powi(3),
                1 => random.random(),
                2 => normal.signum(),
                3 => normal * shared[voxel],
                _ => normal,
            }
        });
        orthonormal_rows(unit_rows(maps.view()).view()) * (voxels as f64).sqrt()
    }

    fn random_start(count: usize, random: &mut Xoshiro256PlusPlus) -> Array2<f64> {
        Array2::from_shape_fn((count, count), |_| random.sample(StandardNormal))
    }

    /// The criterion as its formula has it, in double precision.
    fn plain_criterion(rotation: &Array2<f64>, white: &Array2<f64>, favoured: Favoured) -> f64 {
        let departures = rotation.dot(white).cosh().ln().mean_axis(Axis(1)).unwrap() - 0.374_567_207_491_438;
        if favoured == Favoured::Sparse { -departures.sum() } else { departures.abs().sum() }
    }

    /// The most that the plain criterion rises per radian when one pair of maps turns, either way.
    fn steepest_slope(rotation: &Array2<f64>, white: &Array2<f64>, favoured: Favoured) -> f64 {
        let angle = 1e-4_f64;
        let (count, here) = (rotation.nrows(), plain_criterion(rotation, white, favoured));
        let mut best = 0.0;
        for (i, j) in (0..count).flat_map(|i| (0..count).map(move |j| (i, j))).filter(|(i, j)| i != j) {
            let mut turn = Array2::eye(count);
            (turn[[i, i]], turn[[i, j]]) = (angle.cos(), angle.sin());
            (turn[[j, i]], turn[[j, j]]) = (-angle.sin(), angle.cos());
            best = f64::max(best, plain_criterion(&turn.dot(rotation), white, favoured) - here);
        }
        best / angle
    }

    #[test]
    fn the_criterion_never_falls_and_the_search_always_converges() {
        const ROUNDING: f64 = 2e-6;
        const TOLERANCE: f64 = ICA_STOPPING.tolerance / 10.0;
        for seed in 0..200 {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
            let white = small_problem(&mut random);
            let (single, count) = (white.mapv(|value| value as f32), white.nrows());
            let favoured = if seed % 2 == 0 { Favoured::Sparse } else { Favoured::Either };
            let mut search = Search::new(single.view(), random_start(count, &mut random), favoured).unwrap();
            let mut criterion = plain_criterion(&search.rotation, &white, favoured);
            while !search.has_converged(TOLERANCE) && search.advance() {
                let next = plain_criterion(&search.rotation, &white, favoured);
                assert!(next > criterion - ROUNDING, "seed {seed}: from {criterion} to {next}");
                assert!(search.steps < 150, "seed {seed}");
                criterion = next;
            }
            let identity = search.rotation.dot(&search.rotation.t());
            assert!((identity - Array2::<f64>::eye(count)).abs().sum() < 1e-8, "seed {seed}");
            let slope = steepest_slope(&search.rotation, &white, favoured);
            // The tolerance allows this angle, and no curvature is above 2.
            assert!(slope < 2.0 * (2.0 * TOLERANCE).sqrt(), "seed {seed}: {slope}");
        }
    }

    #[test]
    fn a_tolerance_below_rounding_ends_the_search_too() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..20 {
            let white = small_problem(&mut random);
            let (start, stopping) =
                (random_start(white.nrows(), &mut random), Stopping { tolerance: 1e-30, ..ICA_STOPPING });
            let found = search(white.mapv(|value| value as f32).view(), start, Favoured::Sparse, stopping).unwrap();
            assert!(found.converged && steepest_slope(&found.rotation, &white, Favoured::Sparse) < 1e-3);
        }
    }
}
