//! The rigid movement between one volume and the reference, by inverse-compositional Gauss-Newton steps.
//! The reference's gradients are computed once, so that a step only has to look up the volume.

use std::array::from_fn;

use ndarray::{Array1, Array2, Zip, aview1, s};

use super::points::{Points, moved};
use super::pose::Pose;
use crate::math::affine::{Affine, IDENTITY, chain, invert, translation};
use crate::math::grid::{Grid, Transform};
use crate::math::linalg::{add_gram, mirror_lower, solve, vectorized};
use crate::math::statistics::{DEVIATION_PER_MAD, median_in_place};
use crate::preprocess::resample::spline::{LANES, Spline};

/// Three shifts and three turns, then the gain and the offset of the brightness.
const TERMS: usize = 8;
const GAIN: usize = 6;
const OFFSET: usize = 7;
const MAX_STEPS: usize = 40;
/// The search ends with a step that moves the head by less than this share of the smoothing's width.
const TOLERANCE: f64 = 1e-3;
/// A residual of this many robust standard deviations halves a point's weight. Activation and artefacts are no
/// movement, and so lose their say.
const CAUCHY_WIDTH: f32 = 1.5;
/// A fit needs this share of the points in the field of view.
const MIN_IN_VIEW: f32 = 0.25;

/// The smoothed reference at the points where volumes are compared with it.
pub(super) struct Reference<'a> {
    grid: &'a Grid,
    points: &'a Points,
    /// The width of the smoothing along each axis, in voxels.
    widths: [f64; 3],
    tolerance_mm: f64,
    /// Terms x points: how the reference changes with each term. It is in standard deviations from its mean, and so
    /// the row of the gain is the reference itself.
    slopes: Array2<f32>,
    /// That standard deviation over that mean.
    contrast: f32,
    /// Steps turn about the centre of the points. Their angles are scaled to mm by the radius.
    centre: [f64; 3],
    radius: f64,
}

/// The result of aligning one volume with the reference.
#[derive(Clone, Copy)]
pub(super) struct Fit {
    pub movement: Affine,
    /// The share of the volume's variance over the points that the reference does not explain.
    pub mismatch: f64,
    /// The same where the search began.
    pub first_mismatch: f64,
}

/// A volume at the moved points.
struct Samples {
    values: Array1<f32>,
    /// How far each point is in view, from 0 to 1.
    in_view: Array1<f32>,
}

/// A volume is about `offset` plus `gain` times the reference.
#[derive(Clone, Copy)]
struct Brightness {
    gain: f32,
    offset: f32,
}

impl<'a> Reference<'a> {
    /// Volumes are smoothed to a full width of `smoothing_mm`.
    pub fn new(reference: &[f32], grid: &'a Grid, points: &'a Points, smoothing_mm: f64) -> Self {
        /// Even large voxels are smoothed by this many, because their finest detail cannot be interpolated.
        const MIN_WIDTH: f64 = 1.6;
        let widths = grid.voxel_mm.map(|size| (smoothing_mm / size).max(MIN_WIDTH));
        let mut spline = Spline::new(grid.shape, Some(widths));
        spline.fit(reference);
        let shifted = |shift| Samples::of(&spline, points, grid, &translation(shift)).values.mapv(f64::from);
        let values = shifted([0.0; 3]);
        let (mean, deviation) = (values.sum() / values.len() as f64, values.std(0.0));
        let gradients: [Array1<f64>; 3] = from_fn(|axis| {
            let half_step = smoothing_mm / 10.0;
            let step = |sign: f64| from_fn(|along| if along == axis { sign * half_step } else { 0.0 });
            (shifted(step(1.0)) - shifted(step(-1.0))) / (2.0 * half_step * deviation)
        });

        let (centre, radius) = points.centre_and_radius();
        let mut slopes = Array2::zeros((TERMS, values.len()));
        for (point, position) in points.positions.iter().enumerate() {
            let [dx, dy, dz] = from_fn(|axis| gradients[axis][point]);
            let [x, y, z] = from_fn(|axis| (position[axis] - centre[axis]) / radius);
            let value = (values[point] - mean) / deviation;
            let of_point = [dx, dy, dz, y * dz - z * dy, z * dx - x * dz, x * dy - y * dx, value, 1.0];
            slopes.column_mut(point).assign(&aview1(&of_point.map(|slope| slope as f32)));
        }
        let (contrast, tolerance_mm) = ((deviation / mean) as f32, TOLERANCE * smoothing_mm);
        Self { grid, points, widths, tolerance_mm, slopes, contrast, centre, radius }
    }

    /// A spline that smooths volumes as the reference was.
    pub fn spline(&self) -> Spline {
        Spline::new(self.grid.shape, Some(self.widths))
    }

    /// Searches for the movement of the `volume`, from an earlier fit or else from where the head is in the reference.
    /// Returns `None` if the search does not come to rest.
    pub fn fit(&self, volume: &Spline, start: Option<Fit>) -> Option<Fit> {
        let mut movement = start.map_or(IDENTITY, |fit| fit.movement);
        let mut samples = Samples::of(volume, self.points, self.grid, &movement);
        let first_mismatch = start.map_or_else(|| self.mismatch(&samples), |fit| fit.first_mismatch);
        let mean = samples.values.mean()?;
        let mut brightness = Brightness { gain: self.contrast * mean, offset: mean };
        for _ in 0..MAX_STEPS {
            let step = self.step(&samples, brightness)?;
            let turn = Pose(from_fn(|term| if term < 3 { step[term] } else { step[term] / self.radius })).matrix();
            let about_centre = chain(&chain(&translation(self.centre.map(|at| -at)), &turn), &translation(self.centre));
            movement = chain(&invert(&about_centre), &movement);
            brightness.offset += brightness.gain * step[OFFSET] as f32;
            brightness.gain *= 1.0 + step[GAIN] as f32;
            if step[..GAIN].iter().map(|mm| mm * mm).sum::<f64>().sqrt() < self.tolerance_mm {
                return Some(Fit { movement, mismatch: self.mismatch(&samples), first_mismatch });
            }
            samples = Samples::of(volume, self.points, self.grid, &movement);
        }
        None
    }

    /// The weighted regression of the residuals on the slopes. Returns `None` if the volume is empty or out of view.
    fn step(&self, samples: &Samples, Brightness { gain, offset }: Brightness) -> Option<[f64; TERMS]> {
        /// Residuals below this are rounding error, as when the volume is the reference.
        const MIN_SPREAD: f32 = 1e-4;
        if gain <= 0.0 || samples.in_view.mean()? < MIN_IN_VIEW {
            return None;
        }
        let residuals = (&samples.values - offset) / gain - self.slopes.row(GAIN);
        let some_in_view = (0..residuals.len()).step_by(LANES).filter(|&point| samples.in_view[point] > 0.0);
        let mut sizes: Vec<f32> = some_in_view.map(|point| residuals[point].abs()).collect();
        let width = CAUCHY_WIDTH * (DEVIATION_PER_MAD * median_in_place(&mut sizes)).max(MIN_SPREAD);
        let root_of_weight = |in_view: &f32, residual: &f32| (in_view / (1.0 + (residual / width).powi(2))).sqrt();
        let roots = Zip::from(&samples.in_view).and(&residuals).map_collect(root_of_weight);

        let mut weighted = Array2::zeros((TERMS + 1, residuals.len()));
        for (out, row) in weighted.rows_mut().into_iter().zip(self.slopes.rows().into_iter().chain([residuals.view()]))
        {
            Zip::from(out).and(row).and(&roots).for_each(|out, value, root| *out = value * root);
        }
        let mut products = Array2::zeros((TERMS + 1, TERMS + 1));
        add_gram(products.view_mut(), weighted.view());
        let mut products = products.mapv(f64::from);
        mirror_lower(&mut products);
        let step = solve(products.slice(s![..TERMS, ..TERMS]), products.slice(s![..TERMS, TERMS..]));
        step.iter().all(|term| term.is_finite()).then(|| from_fn(|term| step[[term, 0]]))
    }

    /// One less the squared correlation of the `samples` in view with the reference.
    fn mismatch(&self, Samples { values, in_view }: &Samples) -> f64 {
        let [mut count, mut x, mut y, mut xx, mut yy, mut xy] = [0.0; 6];
        Zip::from(self.slopes.row(GAIN)).and(values).and(in_view).for_each(|&reference, &value, &weight| {
            let (reference, value, weight) = (f64::from(reference), f64::from(value), f64::from(weight));
            (count, x, y) = (count + weight, x + weight * reference, y + weight * value);
            (xx, yy, xy) =
                (xx + weight * reference * reference, yy + weight * value * value, xy + weight * reference * value);
        });
        1.0 - (xy - x * y / count).powi(2) / ((xx - x * x / count) * (yy - y * y / count))
    }
}

impl Samples {
    fn of(volume: &Spline, points: &Points, grid: &Grid, movement: &Affine) -> Self {
        let map = Transform { matrix: *movement, centre: grid.centre }
            .in_voxels(grid, grid)
            .map(|row| row.map(|entry| entry as f32));
        let mut values = vec![[0.0; LANES]; points.groups.len()];
        let mut in_view = values.clone();
        vectorized(
            #[inline(always)]
            || {
                for ((group, values), in_view) in points.groups.iter().zip(&mut values).zip(&mut in_view) {
                    let (places, weights) = moved(group, &map, grid.shape);
                    (*values, *in_view) = (volume.at(&places), weights);
                }
            },
        );
        Self { values: values.into_flattened().into(), in_view: in_view.into_flattened().into() }
    }
}
