//! Linear interpolation between the voxels of a volume.

/// The eight voxels around a place, and where the place lies between them.
pub(crate) struct Cell {
    first: usize,
    /// The distance to the next voxel along each axis, in flat indices.
    strides: [usize; 3],
    fractions: [f32; 3],
}

impl Cell {
    /// `place` is in voxel indices. One outside the grid counts as the nearest place on its sides.
    #[inline(always)]
    pub fn around(place: [f32; 3], shape: [usize; 3]) -> Self {
        let (mut cell, mut stride) = (Self { first: 0, strides: [0; 3], fractions: [0.0; 3] }, 1);
        for axis in 0..3 {
            let last = shape[axis] as i32 - 1;
            let inside = place[axis].max(0.0).min(last as f32);
            let below = (inside as i32).min(last - 1).max(0);
            cell.first += below as usize * stride;
            cell.strides[axis] = if last > 0 { stride } else { 0 };
            cell.fractions[axis] = inside - below as f32;
            stride *= shape[axis];
        }
        cell
    }

    #[inline(always)]
    pub fn value(&self, volume: &[f32]) -> f32 {
        self.value_and_slopes(volume).0
    }

    /// The value, and its change per voxel along each axis.
    #[inline(always)]
    pub fn value_and_slopes(&self, volume: &[f32]) -> (f32, [f32; 3]) {
        let ([to_x, to_y, to_z], [x, y, z]) = (self.strides, self.fractions);
        let row = |start: usize| (volume[start], volume[start + to_x] - volume[start]);
        let slice = |start: usize| {
            let ((near, near_slope), (far, far_slope)) = (row(start), row(start + to_y));
            let (near, far) = (near + x * near_slope, far + x * far_slope);
            (between(near, far, y), between(near_slope, far_slope, y), far - near)
        };
        let (low, high) = (slice(self.first), slice(self.first + to_z));
        (between(low.0, high.0, z), [between(low.1, high.1, z), between(low.2, high.2, z), high.0 - low.0])
    }

    /// The value of a volume that has a vector at each voxel.
    #[inline(always)]
    pub fn vector(&self, volume: &[[f32; 3]]) -> [f32; 3] {
        let ([to_x, to_y, to_z], [x, y, z]) = (self.strides, self.fractions);
        let mix = |a: [f32; 3], b: [f32; 3], share| [0, 1, 2].map(|axis| between(a[axis], b[axis], share));
        let row = |start: usize| mix(volume[start], volume[start + to_x], x);
        let slice = |start: usize| mix(row(start), row(start + to_y), y);
        mix(slice(self.first), slice(self.first + to_z), z)
    }
}

#[inline(always)]
fn between(from: f32, to: f32, share: f32) -> f32 {
    from + share * (to - from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_is_exact_inside_and_level_outside() {
        let ramp = Vec::from_iter((0..24).map(|at| (at % 4 + 10 * (at / 4 % 3) + 100 * (at / 12)) as f32));
        assert_eq!(Cell::around([2.5, 0.25, 1.0], [4, 3, 2]).value_and_slopes(&ramp), (105.0, [1.0, 10.0, 100.0]));
        assert_eq!(Cell::around([-3.0, 9.0, 0.5], [4, 3, 2]).value(&ramp), 70.0);
        assert_eq!(Cell::around([1.5, 0.3, 0.3], [24, 1, 1]).value(&ramp), 1.5);
    }
}
