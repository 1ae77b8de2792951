//! A head of ellipsoids, of a brain's size and in its place in MNI space.

use std::array::from_fn;

use ndarray::Array1;

use crate::math::affine::distance;
use crate::math::geometry::Geometry;

const SHAPE: [usize; 3] = [33, 39, 30];
const VOXEL_MM: f64 = 5.0;
const CENTRE_MM: [f64; 3] = [0.0, -18.0, 12.0];
const BRAIN_RADII_MM: [f64; 3] = [68.0, 84.0, 62.0];
/// The left ventricle is the mirror image of the right one.
const VENTRICLE_CENTRE_MM: [f64; 3] = [11.0, -14.0, 16.0];
const VENTRICLE_RADII_MM: [f64; 3] = [7.0, 26.0, 9.0];

/// White matter ends at this share of the brain's radius, and the image is 0 beyond the second.
const WHITE_MATTER_RADIUS: f64 = 0.6;
const OUTER_RADIUS: f64 = 1.15;
const GREY_MATTER_BRIGHTNESS: f64 = 1000.0;
const WHITE_MATTER_BRIGHTNESS: f64 = 800.0;
const FLUID_BRIGHTNESS: f64 = 1400.0;
const SKULL_BRIGHTNESS: f64 = 60.0;
/// One tissue gives way to the next over about this distance.
const BORDER_MM: f64 = 2.0;

/// Positions are in mm. The arrays have a value for each voxel.
pub(crate) struct ExampleHead {
    pub geometry: Geometry,
    pub(super) brightness: Array1<f64>,
    /// The share of each voxel that is brain, and that is ventricle.
    pub brain: Array1<f64>,
    pub(super) ventricles: Array1<f64>,
    positions: Vec<[f64; 3]>,
}

impl ExampleHead {
    pub fn new() -> Self {
        let mut geometry = Geometry::centred(SHAPE, [VOXEL_MM; 3]);
        for (axis, shift) in CENTRE_MM.into_iter().enumerate() {
            geometry.translation[axis] += shift;
            geometry.sform[axis][3] += shift;
        }
        let positions: Vec<_> =
            (0..geometry.voxels()).map(|voxel| geometry.position_mm(geometry.index(voxel))).collect();
        let on_grid = |value_at: fn([f64; 3]) -> f64| positions.iter().copied().map(value_at).collect();
        let (brightness, brain, ventricles) = (on_grid(brightness_at), on_grid(brain_at), on_grid(ventricle_at));
        Self { geometry, brightness, brain, ventricles, positions }
    }

    /// Gaussian patches of this full width at half maximum and a height of 1, as far as they lie in the brain.
    pub(super) fn patches(&self, centres: &[[f64; 3]], width_mm: f64) -> Array1<f64> {
        let height = |position, centre| 0.5_f64.powf((2.0 * distance(position, centre) / width_mm).powi(2));
        let sum_at = |&position: &[f64; 3]| centres.iter().map(|&centre| height(position, centre)).sum::<f64>();
        self.positions.iter().map(sum_at).collect::<Array1<f64>>() * &self.brain
    }

    /// How each voxel's brightness changes when the head moves by 1 mm along an `axis`.
    pub(super) fn change_by_shift(&self, axis: usize) -> Array1<f64> {
        let shifted = |mut position: [f64; 3], mm: f64| {
            position[axis] -= mm;
            brightness_at(position)
        };
        self.positions.iter().map(|&position| shifted(position, 0.5) - shifted(position, -0.5)).collect()
    }

    /// The brain in every second slice.
    pub(super) fn alternate_slices(&self) -> Array1<f64> {
        Array1::from_shape_fn(self.brain.len(), |voxel| (self.geometry.index(voxel)[2] % 2) as f64) * &self.brain
    }
}

/// The points of a line over the top of the brain from front to back, where its largest vein runs.
pub(super) fn sagittal_sinus() -> Vec<[f64; 3]> {
    let point = |degrees: i32| {
        let (sine, cosine) = f64::from(degrees).to_radians().sin_cos();
        let direction = [0.0, cosine, sine];
        from_fn(|axis| CENTRE_MM[axis] + 0.97 * BRAIN_RADII_MM[axis] * direction[axis])
    };
    (30..=170).step_by(5).map(point).collect()
}

fn brightness_at(position: [f64; 3]) -> f64 {
    if radius_in(position, CENTRE_MM, BRAIN_RADII_MM) > OUTER_RADIUS {
        return 0.0;
    }
    let white_matter = share_in(position, CENTRE_MM, BRAIN_RADII_MM.map(|radius| WHITE_MATTER_RADIUS * radius));
    let layers = [
        (brain_at(position), GREY_MATTER_BRIGHTNESS),
        (white_matter, WHITE_MATTER_BRIGHTNESS),
        (ventricle_at(position), FLUID_BRIGHTNESS),
    ];
    layers.into_iter().fold(SKULL_BRIGHTNESS, |around, (share, layer)| around + share * (layer - around))
}

fn brain_at(position: [f64; 3]) -> f64 {
    share_in(position, CENTRE_MM, BRAIN_RADII_MM)
}

fn ventricle_at([x, y, z]: [f64; 3]) -> f64 {
    share_in([x.abs(), y, z], VENTRICLE_CENTRE_MM, VENTRICLE_RADII_MM)
}

/// This is 1 inside an ellipsoid and 0 outside, with a soft border.
fn share_in(position: [f64; 3], centre: [f64; 3], radii: [f64; 3]) -> f64 {
    let shortest_radius = radii.into_iter().fold(f64::INFINITY, f64::min);
    let mm_outside = (radius_in(position, centre, radii) - 1.0) * shortest_radius;
    1.0 / (1.0 + (mm_outside / BORDER_MM).exp())
}

/// The distance from the centre of an ellipsoid, where its surface is 1.
fn radius_in(position: [f64; 3], centre: [f64; 3], radii: [f64; 3]) -> f64 {
    distance(from_fn(|axis| (position[axis] - centre[axis]) / radii[axis]), [0.0; 3])
}
