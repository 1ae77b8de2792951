//! The smooth deformation that follows the affine fit.
//!
//! It is composed of many small steps along the gradient of the local correlation between the scan and its prediction
//! from the target. Each step is too short and too smooth to fold space.

use std::array::from_fn;

use super::level::Level;
use super::smooth_head::SmoothHead;
use crate::math::affine::{Affine, apply_single, chain, invert};
use crate::math::displacement_field::DisplacementField;
use crate::math::linalg::vectorized;
use crate::math::tensor::ModeProducts;
use crate::math::trilinear::Cell;
use crate::preprocess::smoother;

/// The full widths, in mm for an adult, by which each step and then the whole field are smoothed.
const STEP_WIDTH_MM: f64 = 11.0;
const FIELD_WIDTH_MM: f64 = 6.0;
/// The full width of the window of the local correlation, in points of the lattice.
const WINDOW_POINTS: f64 = 2.5;
/// No point moves further in one step, in points of the lattice.
const MAX_STEP_POINTS: f32 = 0.5;
/// A weaker gradient than this takes a shorter step, so that a scan which fits already stays as it is.
const MIN_PULL: f32 = 0.05;
/// Local variances below about this are noise. The brain's brightness is 1.
const MIN_VARIANCE: f32 = 3e-4;
/// The scan is predicted anew after this many steps.
const STEPS_PER_PREDICTION: usize = 10;

/// A scan that is being fitted on the lattice of one level.
pub(super) struct Deformation<'a> {
    level: &'a Level,
    scan: &'a SmoothHead,
    /// From indices of the lattice to those of the scan, without the deformation.
    to_scan: [[f32; 4]; 3],
    /// How far each point is displaced, in points of the lattice. It has a whole volume for each axis.
    field: Vec<f32>,
    window: ModeProducts<f32>,
}

/// What the target leads one to expect of the scan at each point, with its local mean and variance.
struct Prediction {
    values: Vec<f32>,
    means: Vec<f32>,
    variances: Vec<f32>,
}

impl<'a> Deformation<'a> {
    /// Starts from the `affine`, and from the deformation of a `coarser` level.
    pub fn new(level: &'a Level, scan: &'a SmoothHead, affine: &Affine, coarser: Option<&DisplacementField>) -> Self {
        let (lattice, points) = (&level.lattice, level.lattice.voxels());
        let mut field = vec![0.0; 3 * points];
        if let Some(coarser) = coarser {
            let to_points = invert(&lattice.affine_mm());
            for (point, vector) in DisplacementField::of(lattice, coarser.transform()).vectors.iter().enumerate() {
                (0..3).for_each(|axis| field[axis * points + point] = turned(&to_points, *vector)[axis]);
            }
        }
        let to_scan = chain(&chain(&lattice.affine_mm(), affine), &scan.to_voxels);
        let window = smoother(lattice.shape, [1.0; 3], WINDOW_POINTS);
        Self { level, scan, to_scan: to_scan.map(|row| row.map(|entry| entry as f32)), field, window }
    }

    pub fn take_steps(&mut self, count: usize) {
        let (shape, spacing) = (self.level.lattice.shape, [self.level.coarseness.spacing_mm; 3]);
        let mut step_smoother = smoother(shape, spacing, STEP_WIDTH_MM);
        let mut field_smoother = smoother(shape, spacing, FIELD_WIDTH_MM);
        let mut prediction = None;
        for number in 0..count {
            let (mut values, weights) = self.sample();
            if number % STEPS_PER_PREDICTION == 0 {
                prediction = None;
            }
            let prediction = prediction.get_or_insert_with(|| self.predict(&values, &weights));
            let gradient = self.gradient(&mut values, &weights, prediction);
            step_smoother.apply(&gradient);
            field_smoother.apply(&self.after_step(step_smoother.result()));
            self.field.copy_from_slice(field_smoother.result());
        }
    }

    /// The deformation as a transform of the target's space.
    pub fn field(&self) -> DisplacementField {
        let (lattice, points) = (&self.level.lattice, self.level.lattice.voxels());
        let to_mm = lattice.affine_mm();
        let vector = |point: usize| turned(&to_mm, from_fn(|axis| self.field[axis * points + point]));
        DisplacementField { geometry: lattice.clone(), vectors: (0..points).map(vector).collect() }
    }

    /// The scan's value and its weight at each point.
    fn sample(&self) -> (Vec<f32>, Vec<f32>) {
        let points = self.level.lattice.voxels();
        let (mut values, mut weights) = (vec![0.0; points], vec![0.0; points]);
        let [along_x, along_y, along_z] = axes_of(&self.field);
        for_each_point(
            self.level.lattice.shape,
            #[inline(always)]
            |point, [x, y, z]| {
                if self.level.weights[point] > 0.0 {
                    let [x, y, z] = [x + along_x[point], y + along_y[point], z + along_z[point]];
                    let sample = self.scan.at(apply_single(&self.to_scan, [x, y, z]));
                    (values[point], weights[point]) = (sample.value, sample.weight * self.level.weights[point]);
                }
            },
        );
        (values, weights)
    }

    fn predict(&mut self, scan: &[f32], weights: &[f32]) -> Prediction {
        let values = self.level.predict(scan, weights);
        self.window.apply(&Vec::from_iter(values.iter().copied().chain(values.iter().map(|value| value * value))));
        let (means, squares) = self.window.result().split_at(values.len());
        let variances = means.iter().zip(squares).map(|(mean, square)| square - mean * mean + MIN_VARIANCE);
        Prediction { means: means.to_vec(), variances: variances.collect(), values }
    }

    /// First sets the `values` that are out of view to their prediction, so that the edge of the view is no contour.
    fn moments(&mut self, values: &mut [f32], weights: &[f32], prediction: &Prediction) -> Moments<'_> {
        for ((value, weight), predicted) in values.iter_mut().zip(weights).zip(&prediction.values) {
            *value = predicted + weight * (*value - predicted);
        }
        let mut all = values.to_vec();
        all.extend(values.iter().map(|value| value * value));
        all.extend(values.iter().zip(&prediction.values).map(|(value, predicted)| value * predicted));
        self.window.apply(&all);
        Moments(axes_of(self.window.result()))
    }

    /// How the squared local correlation changes as each point moves along each axis.
    fn gradient(&mut self, values: &mut [f32], weights: &[f32], prediction: &Prediction) -> Vec<f32> {
        let ([width, depth, _], points) = (self.level.lattice.shape, values.len());
        let moments = self.moments(values, weights, prediction);
        let change_with_value = |point: usize| {
            let (mean, variance, covariance) = moments.at(point, prediction);
            let expected = prediction.values[point] - prediction.means[point];
            let unexplained = expected - covariance / variance * (values[point] - mean);
            // Where the two do not correlate, the scan shows something else than the target, and does not pull.
            weights[point] * unexplained * covariance.max(0.0) / (variance * prediction.variances[point])
        };
        let changes = Vec::from_iter((0..points).map(change_with_value));
        let mut gradient = vec![0.0; 3 * points];
        for (along_axis, stride) in gradient.chunks_mut(points).zip([1, width, width * depth]) {
            let slopes = values.iter().zip(values.iter().skip(2 * stride)).map(|(before, after)| after - before);
            for ((out, change), slope) in along_axis.iter_mut().zip(&changes).skip(stride).zip(slopes) {
                *out = change * slope;
            }
        }
        gradient
    }

    /// The field of a step in this `direction`, followed by the deformation so far.
    fn after_step(&self, direction: &[f32]) -> Vec<f32> {
        let (shape, points) = (self.level.lattice.shape, self.level.lattice.voxels());
        let [along_x, along_y, along_z] = axes_of(direction);
        let square = |point: usize| along_x[point].powi(2) + along_y[point].powi(2) + along_z[point].powi(2);
        let longest = (0..points).map(square).fold(0.0, f32::max).sqrt();
        let factor = MAX_STEP_POINTS / longest.max(MIN_PULL);
        let (earlier, mut field) = (axes_of(&self.field), vec![0.0; 3 * points]);
        for_each_point(
            shape,
            #[inline(always)]
            |point, [x, y, z]| {
                let step = [factor * along_x[point], factor * along_y[point], factor * along_z[point]];
                let cell = Cell::around([x + step[0], y + step[1], z + step[2]], shape);
                for (axis, earlier) in earlier.iter().enumerate() {
                    field[axis * points + point] = step[axis] + cell.value(earlier);
                }
            },
        );
        field
    }
}

/// The local means of the scan, of its square, and of its product with the prediction.
struct Moments<'a>([&'a [f32]; 3]);

impl Moments<'_> {
    /// The scan's local mean and variance, and its covariance with the `prediction`.
    #[inline(always)]
    fn at(&self, point: usize, prediction: &Prediction) -> (f32, f32, f32) {
        let [mean, square, product] = self.0.map(|moment| moment[point]);
        (mean, square - mean * mean + MIN_VARIANCE, product - mean * prediction.means[point])
    }
}

/// The three volumes that lie end to end in `all`.
fn axes_of(all: &[f32]) -> [&[f32]; 3] {
    let points = all.len() / 3;
    from_fn(|axis| &all[axis * points..][..points])
}

/// Shows `visit` the flat index and the three indices of each point.
#[inline(always)]
fn for_each_point([width, depth, height]: [usize; 3], mut visit: impl FnMut(usize, [f32; 3])) {
    vectorized(
        #[inline(always)]
        || {
            for row in 0..depth * height {
                let (y, z) = ((row % depth) as f32, (row / depth) as f32);
                for x in 0..width {
                    visit(row * width + x, [x as f32, y, z]);
                }
            }
        },
    );
}

/// A `vector` under the linear part of a `map`.
fn turned(map: &Affine, vector: [f32; 3]) -> [f32; 3] {
    map.map(|row| (0..3).map(|axis| row[axis] as f32 * vector[axis]).sum())
}
