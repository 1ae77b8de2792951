//! Grids of voxels in world coordinates, and transforms between them.

use std::array::from_fn;

use super::affine::{Affine, apply, chain, invert, translation};
use super::geometry::{Geometry, positions_on};
use super::statistics::median_in_place;

#[derive(Clone)]
pub(crate) struct Grid {
    pub geometry: Geometry,
    pub shape: [usize; 3],
    pub voxel_mm: [f64; 3],
    /// The position of the grid's centre in the world, in mm.
    pub centre: [f64; 3],
    /// From voxel indices to mm from that centre, and back.
    pub to_mm: Affine,
    pub to_voxels: Affine,
}

/// A map of the world: a point p goes to `matrix` (p - `centre`) + `centre`, as in ITK's affine transforms.
pub(crate) struct Transform {
    pub matrix: Affine,
    pub centre: [f64; 3],
}

impl Transform {
    /// The same map from voxel indices of the `target` to those of the `source`.
    pub fn in_voxels(&self, target: &Grid, source: &Grid) -> Affine {
        let shift = |from: [f64; 3], to: [f64; 3]| translation(from_fn(|axis| from[axis] - to[axis]));
        let before = chain(&target.to_mm, &shift(target.centre, self.centre));
        let after = chain(&shift(self.centre, source.centre), &source.to_voxels);
        chain(&chain(&before, &self.matrix), &after)
    }
}

impl Grid {
    /// The grid as its header states it.
    pub fn of(geometry: &Geometry) -> Self {
        Self::new(geometry, geometry.voxel_mm())
    }

    /// The axes point as in `geometry`, and the voxels have the size `voxel_mm`, whatever its header says.
    pub fn new(geometry: &Geometry, voxel_mm: [f64; 3]) -> Self {
        let (shape, stated_mm) = (geometry.shape, geometry.voxel_mm());
        let resize = |row: [f64; 4]| from_fn(|j| if j < 3 { row[j] * (voxel_mm[j] / stated_mm[j]) } else { 0.0 });
        let middle = shape.map(|size| (size - 1) as f64 / 2.0);
        let to_mm = chain(&translation(middle.map(|index| -index)), &geometry.affine_mm().map(resize));
        let centre = apply(&geometry.affine_mm(), middle);
        Self { geometry: geometry.clone(), shape, voxel_mm, centre, to_mm, to_voxels: invert(&to_mm) }
    }

    /// From voxel indices to positions in the world.
    pub fn to_world(&self) -> Affine {
        chain(&self.to_mm, &translation(self.centre))
    }

    /// A function that gives the position in the world of each voxel, by its flat index.
    pub fn positions(&self) -> impl Fn(usize) -> [f64; 3] + Copy + Sync + use<> {
        positions_on(self.shape, self.to_world())
    }

    /// From positions in the world to voxel indices.
    pub fn world_to_voxels(&self) -> Affine {
        invert(&self.to_world())
    }

    /// From positions in the world to those that the header states for the same voxels.
    pub fn world_to_header(&self) -> Affine {
        chain(&self.world_to_voxels(), &self.geometry.affine_mm())
    }

    /// A header for this grid that has the true size of its voxels.
    pub fn true_geometry(&self) -> Geometry {
        let stated = &self.geometry;
        let resized = stated.regridded(self.shape, &chain(&self.to_world(), &invert(&stated.affine_mm())));
        if resized.same_grid(stated) { stated.clone() } else { resized }
    }

    /// The middle one of a voxel's three sides.
    pub fn median_voxel_mm(&self) -> f64 {
        median_in_place(&mut { self.voxel_mm })
    }

    /// Whether a map of voxel indices leaves the centre of every voxel within that voxel.
    pub fn keeps_every_voxel(&self, map: &Affine) -> bool {
        let stays = |corner: [f64; 3]| (0..3).all(|axis| (apply(map, corner)[axis] - corner[axis]).abs() < 0.5);
        self.geometry.corners().iter().all(|corner| stays(corner.map(|index| index as f64)))
    }

    /// The flat index of the voxel that a `place` in voxel indices lies in, unless that is outside the grid.
    #[inline(always)]
    pub fn voxel_at(&self, place: [f64; 3]) -> Option<usize> {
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
