//! Rigid movements of the head.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use crate::math::affine::{Affine, IDENTITY, chain, translation};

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

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use super::*;
    use crate::math::affine::{apply, distance};

    #[test]
    fn the_turn_about_z_comes_first_and_is_right_handed() {
        // z takes the x axis to y, and x then takes that to z.
        let pose = Pose([10.0, 0.0, 0.0, FRAC_PI_2, 0.0, FRAC_PI_2]);
        assert!(distance(apply(&pose.matrix(), [1.0, 0.0, 0.0]), [10.0, 0.0, 1.0]) < 1e-12);
        let pose = Pose([1.0, -2.0, 3.0, 0.3, -0.2, 0.1]);
        assert_eq!(Pose::of_matrix(&pose.matrix()), pose);
    }
}
