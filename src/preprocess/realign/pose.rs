//! Rigid movements of the head, and where they take the voxels of a grid.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use crate::math::affine::{Affine, IDENTITY, apply, chain, invert, translation};
use crate::math::geometry::Geometry;
use crate::math::statistics::median_in_place;

/// Three shifts in mm, then three right-handed angles in radians, along and about the axes of the world.
///
/// A point p of the reference lies at R (p - c) + c + shift, where R = Rx Ry Rz and c is the centre of the grid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pose(pub [f64; 6]);

impl Pose {
    /// The movement as a map of positions that are measured from the centre of the grid.
    pub fn matrix(self) -> Affine {
        let [x, y, z, angles @ ..] = self.0;
        let mut rotation = IDENTITY;
        for axis in [2, 1, 0] {
            let ((sine, cosine), next, last) = (angles[axis].sin_cos(), (axis + 1) % 3, (axis + 2) % 3);
            let mut turn = IDENTITY;
            (turn[next][next], turn[next][last], turn[last][next], turn[last][last]) = (cosine, -sine, sine, cosine);
            rotation = chain(&rotation, &turn);
        }
        chain(&rotation, &translation([x, y, z]))
    }

    /// The pose of a rigid `matrix`. It is rounded far below its precision, so that tables show all its digits.
    pub fn of_matrix(matrix: &Affine) -> Self {
        let angles = [(-matrix[1][2]).atan2(matrix[2][2]), matrix[0][2].asin(), (-matrix[0][1]).atan2(matrix[0][0])];
        // Adding 0 turns -0 into 0.
        let rounded = |value: f64, steps_per_unit: f64| (value * steps_per_unit).round() / steps_per_unit + 0.0;
        Self(from_fn(|k| if k < 3 { rounded(matrix[k][3], 1e6) } else { rounded(angles[k - 3], 1e8) }))
    }
}

/// A grid of voxels in the world, whose origin is moved to the centre of the grid.
#[derive(Clone)]
pub(crate) struct Space {
    pub shape: [usize; 3],
    pub voxel_mm: [f64; 3],
    pub(super) to_world: Affine,
    pub(super) to_grid: Affine,
    corners: [[f64; 3]; 8],
}

impl Space {
    /// The axes point as in `geometry`, and the voxels have the size `voxel_mm`, whatever its header says.
    pub fn new(geometry: &Geometry, voxel_mm: [f64; 3]) -> Self {
        let stated_mm = geometry.voxel_mm();
        let resize = |row: [f64; 4]| from_fn(|j| if j < 3 { row[j] * (voxel_mm[j] / stated_mm[j]) } else { 0.0 });
        let to_centre = translation(geometry.shape.map(|size| -((size - 1) as f64) / 2.0));
        let to_world = chain(&to_centre, &geometry.affine_mm().map(resize));
        let corners = geometry.corners().map(|corner| corner.map(|index| index as f64));
        Self { shape: geometry.shape, voxel_mm, to_world, to_grid: invert(&to_world), corners }
    }

    /// The middle one of a voxel's three sides.
    pub(super) fn usual_voxel_mm(&self) -> f64 {
        median_in_place(&mut { self.voxel_mm })
    }

    /// The `movement` of the world as a map from voxel indices of the reference to those of the moved volume.
    pub(super) fn in_voxels(&self, movement: &Affine) -> Affine {
        chain(&chain(&self.to_world, movement), &self.to_grid)
    }

    /// Whether a map of voxel indices leaves the centre of every voxel within that voxel.
    pub(super) fn keeps_every_voxel(&self, map: &Affine) -> bool {
        let stays = |&corner: &[f64; 3]| (0..3).all(|axis| (apply(map, corner)[axis] - corner[axis]).abs() < 0.5);
        self.corners.iter().all(stays)
    }

    /// The flat index of the voxel that a `place` in voxel indices lies in, unless that is outside the grid.
    #[inline(always)]
    pub(super) fn voxel_at(&self, place: [f64; 3]) -> Option<usize> {
        let mut flat = 0;
        for axis in [2, 1, 0] {
            let from_edge = place[axis] + 0.5;
            if !(0.0..self.shape[axis] as f64).contains(&from_edge) {
                return None;
            }
            flat = flat * self.shape[axis] + from_edge as usize;
        }
        Some(flat)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use super::*;
    use crate::math::affine::distance;

    #[test]
    fn the_turn_about_z_comes_first_and_is_right_handed() {
        // z takes the x axis to y, and x then takes that to z.
        let pose = Pose([10.0, 0.0, 0.0, FRAC_PI_2, 0.0, FRAC_PI_2]);
        assert!(distance(apply(&pose.matrix(), [1.0, 0.0, 0.0]), [10.0, 0.0, 1.0]) < 1e-12);
        let pose = Pose([1.0, -2.0, 3.0, 0.3, -0.2, 0.1]);
        assert_eq!(Pose::of_matrix(&pose.matrix()), pose);
    }
}
