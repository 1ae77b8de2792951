//! The example's anatomy on a grid of voxels: in the template's space, or as one participant lies in the scanner.

use std::array::from_fn;

use ndarray::Array1;
use rand::RngExt;

use super::Random;
use super::anatomy::{CENTRE_MM, FUNCTIONAL, T1_WEIGHTED, brain_at, ventricle_at};
use crate::math::affine::{Affine, IDENTITY, apply, chain, distance, invert, translation};
use crate::math::geometry::{Geometry, diagonal};
use crate::preprocess::realign::Pose;

const VOXEL_MM: f64 = 5.0;
const STANDARD_SHAPE: [usize; 3] = [33, 39, 30];
pub(super) const SCANNER_SHAPE: [usize; 3] = [34, 42, 32];

/// The arrays have a value for each voxel.
pub(crate) struct ExampleHead {
    pub geometry: Geometry,
    /// The share of each voxel that is brain.
    pub brain: Array1<f64>,
    /// From the world coordinates of the grid to the template's space.
    to_template: Affine,
}

impl ExampleHead {
    /// The head as preprocessed runs show it.
    pub fn in_standard_space() -> Self {
        Self::new(grid_around_the_head(STANDARD_SHAPE, VOXEL_MM), IDENTITY)
    }

    /// The same head in voxels of half the size.
    pub fn of_template() -> Self {
        Self::new(grid_around_the_head(STANDARD_SHAPE.map(|size| 2 * size - 1), VOXEL_MM / 2.0), IDENTITY)
    }

    /// A head with a size and a pose of its own.
    pub(super) fn in_scanner(random: &mut Random) -> Self {
        const SCANNER_CODE: i16 = 1;
        const MAX_SHIFT_MM: f64 = 6.0;
        /// People nod more than they tilt or turn their heads.
        const MAX_DEGREES: [f64; 3] = [12.0, 5.0, 5.0];

        let size = random.random_range(0.9..1.03);
        let stretch = diagonal(from_fn(|_| size * random.random_range(0.97..1.03)), [0.0; 3]);
        let [x, y, z] = from_fn(|_| random.random_range(-MAX_SHIFT_MM..MAX_SHIFT_MM));
        let [pitch, roll, yaw] = MAX_DEGREES.map(|limit| random.random_range(-limit..limit).to_radians());
        let placement = chain(&stretch, &Pose([x, y, z, pitch, roll, yaw]).matrix());

        let centred = Geometry::centred(SCANNER_SHAPE, [VOXEL_MM; 3]);
        let geometry = Geometry { qform_code: SCANNER_CODE, sform_code: SCANNER_CODE, ..centred };
        Self::new(geometry, chain(&invert(&placement), &translation(CENTRE_MM)))
    }

    fn new(geometry: Geometry, to_template: Affine) -> Self {
        let brain = sample(&geometry, &to_template, brain_at);
        Self { geometry, brain, to_template }
    }

    /// Evaluates a function of the position in the template's space at each voxel.
    pub(super) fn sample<T>(&self, value_at: impl Fn([f64; 3]) -> T) -> Array1<T> {
        sample(&self.geometry, &self.to_template, value_at)
    }

    pub fn t1_weighted(&self) -> Array1<f64> {
        self.sample(|position| T1_WEIGHTED.brightness_at(position))
    }

    /// The functional image of the head after it has moved to `pose`.
    pub(super) fn brightness(&self, pose: Pose) -> Array1<f64> {
        let to_template = chain(&invert(&pose.matrix()), &self.to_template);
        sample(&self.geometry, &to_template, |position| FUNCTIONAL.brightness_at(position))
    }

    pub(super) fn ventricles(&self) -> Array1<f64> {
        self.sample(ventricle_at)
    }

    /// Gaussian patches of this full width at half maximum and a height of 1, as far as they lie in the brain.
    pub(super) fn patches(&self, centres: &[[f64; 3]], width_mm: f64) -> Array1<f64> {
        let height = |position, centre| 0.5_f64.powf((2.0 * distance(position, centre) / width_mm).powi(2));
        self.sample(|position| centres.iter().map(|&centre| height(position, centre)).sum::<f64>()) * &self.brain
    }

    /// How each voxel's brightness changes when the head moves by 1 mm along an `axis`.
    pub(super) fn change_by_shift(&self, axis: usize) -> Array1<f64> {
        let shifted = |mm: f64| self.brightness(Pose(from_fn(|parameter| if parameter == axis { mm } else { 0.0 })));
        shifted(0.5) - shifted(-0.5)
    }

    /// The brain in every second slice.
    pub(super) fn alternate_slices(&self) -> Array1<f64> {
        Array1::from_shape_fn(self.brain.len(), |voxel| (self.geometry.index(voxel)[2] % 2) as f64) * &self.brain
    }
}

fn grid_around_the_head(shape: [usize; 3], voxel_mm: f64) -> Geometry {
    let mut geometry = Geometry::centred(shape, [voxel_mm; 3]);
    for (axis, shift) in CENTRE_MM.into_iter().enumerate() {
        geometry.translation[axis] += shift;
        geometry.sform[axis][3] += shift;
    }
    geometry
}

fn sample<T>(geometry: &Geometry, to_template: &Affine, value_at: impl Fn([f64; 3]) -> T) -> Array1<T> {
    let position_of = geometry.positions();
    Array1::from_shape_fn(geometry.voxels(), |voxel| value_at(apply(to_template, position_of(voxel))))
}
