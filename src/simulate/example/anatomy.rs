//! A head of ellipsoids, of a brain's size and in its place in MNI space. Positions are in mm, in that space.

use std::array::from_fn;
use std::f64::consts::TAU;

use crate::math::affine::distance;

pub(super) const CENTRE_MM: [f64; 3] = [0.0, -18.0, 12.0];
const BRAIN_RADII_MM: [f64; 3] = [68.0, 84.0, 62.0];
/// The left ventricle is the mirror image of the right one.
const VENTRICLE_CENTRE_MM: [f64; 3] = [11.0, -14.0, 16.0];
const VENTRICLE_RADII_MM: [f64; 3] = [7.0, 26.0, 9.0];

/// White matter ends at about this share of the brain's radius, and the head at the second.
const WHITE_MATTER_RADIUS: f64 = 0.65;
const OUTER_RADIUS: f64 = 1.15;
/// Folds move the border of the white matter by this share of its radius. They give registration detail to go by.
const FOLD_DEPTH: f64 = 0.25;
const FOLD_PERIOD_MM: f64 = 55.0;
/// One tissue gives way to the next over about this distance.
const BORDER_MM: f64 = 2.0;

/// The brightness of each tissue in one kind of scan.
pub(super) struct Contrast {
    grey_matter: f64,
    white_matter: f64,
    fluid: f64,
    skull: f64,
}

pub(super) const FUNCTIONAL: Contrast =
    Contrast { grey_matter: 1000.0, white_matter: 800.0, fluid: 1400.0, skull: 60.0 };
pub(super) const T1_WEIGHTED: Contrast =
    Contrast { grey_matter: 600.0, white_matter: 900.0, fluid: 200.0, skull: 60.0 };

impl Contrast {
    pub fn brightness_at(&self, position: [f64; 3]) -> f64 {
        if radius_in(position, CENTRE_MM, BRAIN_RADII_MM) > OUTER_RADIUS {
            return 0.0;
        }
        let layers = [
            (brain_at(position), self.grey_matter),
            (white_matter_at(position), self.white_matter),
            (ventricle_at(position), self.fluid),
        ];
        layers.into_iter().fold(self.skull, |around, (share, layer)| around + share * (layer - around))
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

pub(super) fn brain_at(position: [f64; 3]) -> f64 {
    share_in(position, CENTRE_MM, BRAIN_RADII_MM)
}

pub(super) fn ventricle_at([x, y, z]: [f64; 3]) -> f64 {
    share_in([x.abs(), y, z], VENTRICLE_CENTRE_MM, VENTRICLE_RADII_MM)
}

fn white_matter_at(position: [f64; 3]) -> f64 {
    let fold: f64 = position.iter().map(|mm| (TAU * mm / FOLD_PERIOD_MM).cos()).product();
    let share_of_radius = WHITE_MATTER_RADIUS * (1.0 + FOLD_DEPTH * fold);
    share_in(position, CENTRE_MM, BRAIN_RADII_MM.map(|radius| share_of_radius * radius))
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
