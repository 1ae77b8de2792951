//! A target at one coarseness: a lattice over its brain, and the images from which a scan is predicted there.
//!
//! A scan may have any contrast. So it is predicted by a regression on hat functions of the target's brightness,
//! which are taken before smoothing, so that a mixture of tissues is predicted by the same mixture of their values.

use std::array::from_fn;

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::head::Head;
use super::smooth_head::{Appearance, margin_for, trust_at, trust_in};
use crate::math::affine::{apply, chain};
use crate::math::geometry::{Geometry, diagonal};
use crate::math::linalg::{add_gram, mirror_lower, solve};
use crate::math::regions::{dilate, voxels_of};
use crate::math::statistics::{FWHM_PER_DEVIATION, quantile};
use crate::math::tensor::ModeProducts;
use crate::preprocess::{Crop, smoothed};

const HATS: usize = 5;
/// The lattice reaches this far beyond an adult's brain.
const MARGIN_MM: f64 = 12.0;
/// The rim of the brain is where a Gaussian of this full width reaches outside it.
const RIM_MM: f64 = 10.0;

/// How coarse a level is, in mm for an adult.
#[derive(Clone, Copy)]
pub(super) struct Coarseness {
    pub spacing_mm: f64,
    /// The full width of the smoothing.
    pub width_mm: f64,
}

pub(super) struct Level {
    pub appearance: Appearance,
    pub coarseness: Coarseness,
    pub lattice: Geometry,
    /// Regressors x points. The first is constant.
    pub regressors: Array2<f32>,
    /// How much each point counts. That is 0 far from the brain, and outside the target's field of view.
    pub weights: Vec<f32>,
    pub is_brain: Vec<bool>,
}

impl Level {
    pub fn of(head: &Head, appearance: Appearance, coarseness: Coarseness) -> Self {
        let (lattice, mut reducer) = lattice_over(head, coarseness);
        let mut reduce_all = |volume: &[f32]| {
            reducer.apply(volume);
            Array1::from(reducer.result().to_vec())
        };
        let in_view = reduce_all(&Vec::from_iter(head.in_view.iter().copied().map(f32::from)));
        // Only the whole head has values outside the brain.
        let has_value =
            |voxel: &usize| head.in_view[*voxel] && (appearance == Appearance::WholeHead || head.brain[*voxel] != 0.0);
        let (voxels, mut volume) =
            (Vec::from_iter((0..head.brain.len()).filter(has_value)), vec![0.0; head.brain.len()]);
        let mut reduce = |value_at: &dyn Fn(usize) -> f32| {
            voxels.iter().for_each(|&voxel| volume[voxel] = value_at(voxel));
            reduce_all(&volume)
        };
        let divisors = in_view.mapv(|share| share.max(1e-3));
        let brain = reduce(&|voxel| head.brain[voxel]) / &divisors;

        let mut regressors = Array2::ones((1, lattice.voxels()));
        let mut add = |row: Array1<f32>| regressors.push_row(row.view()).expect("a value per point");
        match appearance {
            Appearance::Outline => add(brain.clone()),
            Appearance::Brain => {
                let hats = Hats::over(head, false);
                let in_brain = |hat: usize, voxel: usize| head.brain[voxel] * hats.at(hat, head.brightness[voxel]);
                (0..HATS).for_each(|hat| add(reduce(&|voxel| in_brain(hat, voxel)) / &divisors));
                // Fluid is bright in the ventricles of a functional image, and dark beside the skull.
                let depth = smoothed(&head.brain, head.grid.shape, head.grid.voxel_mm, head.scale * RIM_MM);
                add(reduce(&|voxel| (1.0 - depth[voxel]) * in_brain(0, voxel)) / &divisors);
            }
            // All hats together are the constant.
            Appearance::WholeHead => {
                let hats = Hats::over(head, true);
                (1..HATS).for_each(|hat| add(reduce(&|at| hats.at(hat, head.brightness[at])) / &divisors));
                same_contrast(head, &lattice, coarseness).into_iter().for_each(add);
            }
        }
        let is_brain = Vec::from_iter(brain.iter().map(|&share| share > 0.5));
        let near = dilate(&is_brain, lattice.shape, lattice.voxel_mm(), head.scale * margin_mm(coarseness));
        let (position_of, to_voxels) = (lattice.positions(), head.grid.world_to_voxels());
        let margins = head.grid.voxel_mm.map(|size| margin_for(head.scale * coarseness.width_mm / size));
        let weight_of = |point: usize| {
            let place = apply(&to_voxels, position_of(point));
            let by_sides = (0..3).map(|axis| trust_at(place[axis] as f32, head.grid.shape[axis], margins[axis]));
            if near[point] { by_sides.fold(trust_in(in_view[point]), f32::min) } else { 0.0 }
        };
        let weights = (0..near.len()).map(weight_of).collect();
        Self { appearance, coarseness, lattice, regressors, weights, is_brain }
    }

    /// The weighted regression of a scan's `values` at the points on the regressors.
    pub fn predict(&self, values: &[f32], weights: &[f32]) -> Vec<f32> {
        let mut rows = self.regressors.clone();
        rows.push_row(ArrayView1::from(values)).expect("a value per point");
        rows *= &Array1::from_iter(weights.iter().map(|weight| weight.sqrt()));
        let count = self.regressors.nrows();
        let coefficients = regress(&products_of(&rows), count).index_axis_move(Axis(1), 0);
        combine(&self.regressors, &coefficients).to_vec()
    }
}

/// The `head` on the `lattice` as a scan is looked up, and that times each term of a quadratic in space. These
/// predict another run of the same contrast exactly, also if the head has moved within the bias of the coil.
fn same_contrast(head: &Head, lattice: &Geometry, coarseness: Coarseness) -> Vec<Array1<f32>> {
    let (smooth, position_of) = (head.smoothed(Appearance::WholeHead, coarseness.width_mm), lattice.positions());
    let value_at = |point| smooth.at(apply(&smooth.to_voxels, position_of(point)).map(|index| index as f32)).value;
    let values = Array1::from_shape_fn(lattice.voxels(), value_at);
    let coordinates = [0, 1, 2].map(|axis| {
        Array1::from_shape_fn(lattice.voxels(), |point| {
            lattice.index(point)[axis] as f32 / lattice.shape[axis] as f32 - 0.5
        })
    });
    let mut all = vec![values.clone()];
    for (axis, coordinate) in coordinates.iter().enumerate() {
        all.push(&values * coordinate);
        all.extend(coordinates[axis..].iter().map(|other| &values * coordinate * other));
    }
    all
}

/// The sum of the `rows`, each times its coefficient.
pub(super) fn combine(rows: &Array2<f32>, coefficients: &Array1<f64>) -> Array1<f32> {
    let mut sum = Array1::zeros(rows.ncols());
    for (row, &coefficient) in rows.rows().into_iter().zip(coefficients) {
        sum.scaled_add(coefficient as f32, &row);
    }
    sum
}

/// The product of each of the `rows` with each.
pub(super) fn products_of(rows: &Array2<f32>) -> Array2<f64> {
    /// Single precision keeps enough digits in a sum of this many terms.
    const TERMS: usize = 2048;
    let mut sums = Array2::zeros((rows.nrows(), rows.nrows()));
    for some in rows.axis_chunks_iter(Axis(1), TERMS) {
        let mut part = Array2::zeros(sums.dim());
        add_gram(part.view_mut(), some);
        sums += &part.mapv(f64::from);
    }
    mirror_lower(&mut sums);
    sums
}

/// From the `products` of some rows: the coefficients of the first `count`, with a column for each of the others.
pub(super) fn regress(products: &Array2<f64>, count: usize) -> Array2<f64> {
    /// A little ridge covers the hats that no voxel has.
    const RIDGE: f64 = 1e-7;
    let own = &products.slice(s![..count, ..count]) + Array2::<f64>::eye(count) * RIDGE * products[[0, 0]];
    solve(own.view(), products.slice(s![..count, count..]))
}

/// Evenly spaced hat functions of the brightness. Together, they give any curve of straight pieces.
struct Hats {
    first: f32,
    step: f32,
}

impl Hats {
    /// They span the brightness in the brain, and with `from_black` also all that is darker.
    fn over(head: &Head, from_black: bool) -> Self {
        let voxels = voxels_of(&head.brain_mask());
        let mut values = Vec::from_iter(voxels.into_iter().step_by(7).map(|voxel| f64::from(head.brightness[voxel])));
        values.sort_unstable_by(f64::total_cmp);
        let (first, last) = (if from_black { 0.0 } else { quantile(&values, 0.01) }, quantile(&values, 0.999));
        Self { first: first as f32, step: ((last - first) as f32 / (HATS - 1) as f32).max(1e-3) }
    }

    fn at(&self, hat: usize, brightness: f32) -> f32 {
        let position = ((brightness - self.first) / self.step).clamp(0.0, (HATS - 1) as f32);
        (1.0 - (position - hat as f32).abs()).max(0.0)
    }
}

fn margin_mm(coarseness: Coarseness) -> f64 {
    MARGIN_MM.max(2.0 * coarseness.width_mm)
}

/// A lattice along the axes of the head's grid, and the products that smooth a volume and take it there.
fn lattice_over(head: &Head, coarseness: Coarseness) -> (Geometry, ModeProducts<f32>) {
    let grid = &head.grid;
    let in_voxels = |adult_mm: f64| grid.voxel_mm.map(|size| head.scale * adult_mm / size);
    let (steps, widths) = (in_voxels(coarseness.spacing_mm), in_voxels(coarseness.width_mm));
    let (margins, brain) =
        (in_voxels(margin_mm(coarseness)), Crop::around(&grid.shape, &voxels_of(&head.brain_mask())));

    let (mut shape, mut origin) = ([0; 3], [0.0; 3]);
    let matrices: [Array2<f64>; 3] = from_fn(|axis| {
        let low = (brain.start[axis] as f64 - margins[axis]).max(0.0);
        let high =
            ((brain.start[axis] + brain.size[axis] - 1) as f64 + margins[axis]).min((grid.shape[axis] - 1) as f64);
        shape[axis] = ((high - low) / steps[axis]) as usize + 1;
        let first = (low + high - (shape[axis] - 1) as f64 * steps[axis]) / 2.0;
        origin[axis] = -first / steps[axis];
        let places = (0..shape[axis]).map(|point| first + point as f64 * steps[axis]);
        gaussians_at(&Vec::from_iter(places), widths[axis], grid.shape[axis])
    });
    let mut lattice = Geometry::centred(shape, [1.0; 3]);
    (lattice.qform_code, lattice.sform) = (0, chain(&diagonal(steps, origin), &grid.to_world()));
    (lattice, ModeProducts::new(&grid.shape, matrices.iter().enumerate()))
}

/// A row for each of the `places` among `size` voxels, with the weights of a Gaussian of this full `width`.
fn gaussians_at(places: &[f64], width: f64, size: usize) -> Array2<f64> {
    /// A narrower Gaussian would draw each place towards its nearest voxel.
    const MIN_DEVIATION: f64 = 0.5;
    let deviation = (width / FWHM_PER_DEVIATION).max(MIN_DEVIATION);
    let mut weights = Array2::from_shape_fn((places.len(), size), |(row, voxel)| {
        let offset = (voxel as f64 - places[row]) / deviation;
        if offset.abs() < 4.0 { (-0.5 * offset * offset).exp() } else { 0.0 }
    });
    weights /= &weights.sum_axis(Axis(1)).insert_axis(Axis(1));
    weights
}
