//! The rigid or affine transform under which a target predicts a scan best, by Gauss-Newton steps.
//!
//! The cost is the share of the scan's variance that the target does not explain. A plain residual would be least
//! with the whole target placed on one point of the scan.

use std::array::from_fn;

use ndarray::{Array1, Array2, Axis, Zip, s};

use super::level::{Level, combine, products_of, regress};
use super::smooth_head::{Sample, SmoothHead};
use crate::math::affine::{Affine, IDENTITY, apply_single, chain, determinant, translation};
use crate::math::linalg::{solve, vectorized};
use crate::preprocess::realign::Pose;

/// The three shifts and the three turns come first among the terms of a step.
pub(super) const RIGID_TERMS: usize = 6;
/// Then come the size, and five changes of shape that keep the volume.
pub(super) const AFFINE_TERMS: usize = 12;
const FIRST_SHAPE_TERM: usize = 7;
/// The search ends with a step that moves the brain by less than this share of the lattice's spacing.
const TOLERANCE: f64 = 2e-3;
/// More points add time, and hardly any precision.
const MAX_POINTS: usize = 30_000;
/// A residual of so many times the root mean square halves a point's weight, so that lesions and signal loss count less.
const CAUCHY_WIDTH: f32 = 2.0;
/// What a squared strain adds to the cost. A whole brain hardly feels it, but it keeps a slab from being stretched.
const STIFFNESS: f64 = 0.3;
/// This keeps a step short along what the images do not settle, such as the turning of a ball.
const DAMPING: f64 = 1e-3;
/// A fit needs this share of the points in the scan's field of view.
const MIN_IN_VIEW: f64 = 0.05;

#[derive(Clone, Copy)]
pub(super) struct LinearFit {
    /// From positions in the target to those in the scan.
    pub affine: Affine,
    /// The share of the scan's variance that the target does not explain.
    pub mismatch: f64,
    /// The share of the target's points that lie in the field of view of both.
    pub in_view: f64,
}

/// The points of a level that count in a linear fit.
pub(super) struct Points {
    /// A column per point: its position from the `centre` in units of the `radius`, and then a 1.
    offsets: Array2<f32>,
    centre: [f64; 3],
    radius: f64,
    regressors: Array2<f32>,
    weights: Vec<f32>,
    tolerance_mm: f64,
}

impl Points {
    pub fn of(level: &Level, centre: [f64; 3], radius: f64) -> Self {
        /// Multiples of the golden ratio pick points evenly, and in no pattern of rows.
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let mut chosen = Vec::from_iter((0..level.weights.len()).filter(|&point| level.weights[point] > 0.0));
        let share = MAX_POINTS as f64 / chosen.len() as f64;
        chosen.retain(|&point| (point as f64 * GOLDEN).fract() < share);
        let position_of = level.lattice.positions();
        let offset = |(axis, column): (usize, usize)| match axis {
            0..3 => ((position_of(chosen[column])[axis] - centre[axis]) / radius) as f32,
            _ => 1.0,
        };
        Self {
            offsets: Array2::from_shape_fn((4, chosen.len()), offset),
            centre,
            radius,
            regressors: level.regressors.select(Axis(1), &chosen).as_standard_layout().into_owned(),
            weights: chosen.iter().map(|&point| level.weights[point]).collect(),
            tolerance_mm: TOLERANCE * level.lattice.voxel_mm()[0],
        }
    }

    /// Changes the first `terms` of the transform from the `start`. Returns `None` if the scan slips out of view.
    pub fn fit(&self, scan: &SmoothHead, start: Affine, terms: usize, max_steps: usize) -> Option<LinearFit> {
        let (mut step, mut fit) = self.step(scan, start, terms)?;
        for _ in 0..max_steps {
            let affine = chain(&self.map_of(&step), &fit.affine);
            if step.dot(&step).sqrt() * self.radius < self.tolerance_mm {
                return Some(LinearFit { affine, ..fit });
            }
            (step, fit) = self.step(scan, affine, terms)?;
        }
        Some(fit)
    }

    /// How well the `affine` fits as it is.
    pub fn judge(&self, scan: &SmoothHead, affine: Affine) -> Option<LinearFit> {
        Some(self.step(scan, affine, RIGID_TERMS)?.1)
    }

    /// The next step from the transform `affine`, and the fit before it.
    fn step(&self, scan: &SmoothHead, affine: Affine, terms: usize) -> Option<(Array1<f64>, LinearFit)> {
        let count = self.regressors.nrows();
        let (mut rows, weights) = self.sample(scan, &affine, terms);
        let in_view = f64::from(weights.mean()?);
        if in_view < MIN_IN_VIEW {
            return None;
        }
        let (robust_weights, mismatch) = self.weigh_by_residuals(rows.slice(s![..=count, ..]).to_owned(), &weights)?;
        rows *= &robust_weights.sqrt();
        let products = products_of(&rows);

        // The products of the scan and its slopes: less their means, and less all that the target explains.
        let left_by = |regressors: usize| {
            let explained = products
                .slice(s![count.., ..regressors])
                .dot(&regress(&products, regressors).slice(s![.., count - regressors..]));
            &products.slice(s![count.., count..]) - explained
        };
        let (centred, residual) = (left_by(1), left_by(count));
        let (variance, unexplained) = (centred[[0, 0]], residual[[0, 0]] / centred[[0, 0]]);
        let mut gradient = (&residual.slice(s![1.., ..1]) - &centred.slice(s![1.., ..1]) * unexplained) / variance;
        let mut curvature = &residual.slice(s![1.., 1..]) / variance + Array2::<f64>::eye(terms) * DAMPING;
        for term in FIRST_SHAPE_TERM..terms {
            gradient[[term, 0]] += STIFFNESS * strain_along(term, &affine);
            curvature[[term, term]] += STIFFNESS;
        }
        let step = -solve(curvature.view(), gradient.view()).index_axis_move(Axis(1), 0);
        step.iter().all(|term| term.is_finite()).then_some((step, LinearFit { affine, mismatch, in_view }))
    }

    /// Rows for the regressors, the scan and its slope along each term, with a column per point; and the points' weights.
    fn sample(&self, scan: &SmoothHead, affine: &Affine, terms: usize) -> (Array2<f32>, Array1<f32>) {
        let from_offsets = chain(&scaling(self.radius), &translation(self.centre));
        let map = chain(&chain(&from_offsets, affine), &scan.to_voxels).map(|row| row.map(|entry| entry as f32));
        let (count, points) = (self.regressors.nrows(), self.weights.len());
        let mut rows = Array2::zeros((count + 1 + terms, points));
        rows.slice_mut(s![..count, ..]).assign(&self.regressors);
        let (mut gradients, mut weights) = (Array2::zeros((3, points)), Array1::zeros(points));
        vectorized(
            #[inline(always)]
            || {
                for point in 0..points {
                    let [x, y, z] = [self.offsets[[0, point]], self.offsets[[1, point]], self.offsets[[2, point]]];
                    let Sample { value, slopes, weight } = scan.at(apply_single(&map, [x, y, z]));
                    for axis in 0..3 {
                        gradients[[axis, point]] =
                            slopes[0] * map[0][axis] + slopes[1] * map[1][axis] + slopes[2] * map[2][axis];
                    }
                    (rows[[count, point]], weights[point]) = (value, weight * self.weights[point]);
                }
            },
        );
        for (term, mut row) in rows.rows_mut().into_iter().skip(count + 1).enumerate() {
            for (motion, gradient) in generator(term).into_iter().zip(gradients.rows()) {
                for (factor, offsets) in
                    motion.into_iter().zip(self.offsets.rows()).filter(|(factor, _)| *factor != 0.0)
                {
                    Zip::from(&mut row)
                        .and(gradient)
                        .and(offsets)
                        .for_each(|slope, along, offset| *slope += factor as f32 * along * offset);
                }
            }
        }
        (rows, weights)
    }

    /// From the `rows` of the regressors and the scan: the `weights` lowered where the scan is not as predicted, and
    /// the mismatch. Returns `None` if the scan is the same at all points.
    fn weigh_by_residuals(&self, rows: Array2<f32>, weights: &Array1<f32>) -> Option<(Array1<f32>, f64)> {
        let count = self.regressors.nrows();
        let products = products_of(&(&rows * &weights.sqrt()));
        let coefficients = regress(&products, count).index_axis_move(Axis(1), 0);
        let residuals = &rows.row(count) - combine(&self.regressors, &coefficients);
        let squares = f64::from((&residuals * weights).dot(&residuals));
        let variance = products[[count, count]] - products[[0, count]].powi(2) / products[[0, 0]];
        let width = (CAUCHY_WIDTH * (squares / products[[0, 0]]).sqrt() as f32).max(1e-4);
        let robust = weights / residuals.mapv(|residual| 1.0 + (residual / width).powi(2));
        (variance > 1e-5 * products[[count, count]]).then_some((robust, squares / variance))
    }

    /// A `step` as a map of positions in the target.
    fn map_of(&self, step: &Array1<f64>) -> Affine {
        let mut strain = IDENTITY;
        for (term, amount) in step.iter().enumerate().skip(RIGID_TERMS) {
            let generator = generator(term);
            strain = from_fn(|i| from_fn(|j| strain[i][j] + amount * generator[i][j]));
        }
        let pose = Pose(from_fn(|term| if term < 3 { step[term] * self.radius } else { step[term] }));
        about(self.centre, &chain(&strain, &pose.matrix()), self.centre)
    }
}

/// The map that takes `from` to `to`, and applies `linear` to the offsets from there.
pub(super) fn about(from: [f64; 3], linear: &Affine, to: [f64; 3]) -> Affine {
    chain(&chain(&translation(from.map(|at| -at)), linear), &translation(to))
}

pub(super) fn scaling(factor: f64) -> Affine {
    IDENTITY.map(|row| row.map(|entry| factor * entry))
}

/// How a point moves with one `term` of a step, as a map of its offset.
fn generator(term: usize) -> Affine {
    let (mut map, axis) = (Affine::default(), term % 3);
    let (next, last, half) = ((axis + 1) % 3, (axis + 2) % 3, 0.5_f64.sqrt());
    match term {
        0..3 => map[axis][3] = 1.0,
        3..6 => (map[last][next], map[next][last]) = (1.0, -1.0),
        6 => map = IDENTITY,
        7 => (map[0][0], map[1][1]) = (half, -half),
        8 => [map[0][0], map[1][1], map[2][2]] = [1.0, 1.0, -2.0].map(|entry| entry / 6_f64.sqrt()),
        _ => (map[last][next], map[next][last]) = (half, half),
    }
    map
}

/// How far `affine` has changed the shape along one `term`, whatever the size.
fn strain_along(term: usize, affine: &Affine) -> f64 {
    let (generator, square_of_size) = (generator(term), determinant(affine).powf(2.0 / 3.0));
    let mut strain = 0.0;
    for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
        strain += generator[i][j] * affine.iter().map(|row| row[i] * row[j]).sum::<f64>() / square_of_size / 2.0;
    }
    strain
}

/// The size of all changes of shape in `affine`. A stretch of one axis by a tenth gives 0.08.
pub(super) fn strain_of(affine: &Affine) -> f64 {
    (FIRST_SHAPE_TERM..AFFINE_TERMS).map(|term| strain_along(term, affine).powi(2)).sum::<f64>().sqrt()
}
