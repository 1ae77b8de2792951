//! Any transform, written out as a vector for each voxel of its target.

use std::array::from_fn;

use ndarray::Array2;
use rayon::prelude::*;

use super::affine::{Affine, apply, distance, invert};
use super::geometry::Geometry;
use super::linalg::solve;
use super::trilinear::Cell;

/// A voxel's position plus its vector is its position in the source. Both are in mm: right, forward and up.
#[derive(Clone)]
pub(crate) struct DisplacementField {
    pub geometry: Geometry,
    pub vectors: Vec<[f32; 3]>,
}

impl DisplacementField {
    /// The field of a `transform` from positions on the grid of `geometry` to those in the source.
    pub fn of(geometry: &Geometry, transform: impl Fn([f64; 3]) -> [f64; 3] + Sync) -> Self {
        let position_of = geometry.positions();
        let vector = |voxel| {
            let position = position_of(voxel);
            let in_source = transform(position);
            from_fn(|axis| (in_source[axis] - position[axis]) as f32)
        };
        Self { geometry: geometry.clone(), vectors: (0..geometry.voxels()).into_par_iter().map(vector).collect() }
    }

    /// Each voxel's position in the source.
    pub fn targets(&self) -> impl IndexedParallelIterator<Item = [f64; 3]> {
        let position_of = self.geometry.positions();
        self.vectors.par_iter().enumerate().map(move |(voxel, &vector)| moved(position_of(voxel), vector))
    }

    /// The opposite transform, on the grid of `source`. Beyond this field's grid, its affine part goes on.
    pub fn inverse_on(&self, source: &Geometry) -> Self {
        const TOLERANCE_MM: f64 = 1e-3;
        const MAX_STEPS: usize = 100;
        /// Whole steps would overshoot where the field stretches to twice the size.
        const STEP: f64 = 0.7;
        let back = invert(&self.affine_part());
        // What is left without the affine part is small, and so can be undone by repeated corrections.
        let whole = self.transform();
        let rest = Self::of(&self.geometry, |position| apply(&back, whole(position)));
        let without_affine = rest.transform();
        Self::of(source, |in_source| {
            let wanted = apply(&back, in_source);
            let mut position = wanted;
            for _ in 0..MAX_STEPS {
                let reached = without_affine(position);
                if distance(reached, wanted) < TOLERANCE_MM {
                    break;
                }
                position = from_fn(|axis| position[axis] + STEP * (wanted[axis] - reached[axis]));
            }
            position
        })
    }

    /// The transform of any position. Beyond the grid, the vector is that of the nearest side.
    pub fn transform(&self) -> impl Fn([f64; 3]) -> [f64; 3] + Sync + use<'_> {
        let to_voxels = invert(&self.geometry.affine_mm());
        move |position| {
            let cell = Cell::around(apply(&to_voxels, position).map(|index| index as f32), self.geometry.shape);
            moved(position, cell.vector(&self.vectors))
        }
    }

    /// The affine map that fits the field best. It is not finite for a grid of one slice.
    pub fn affine_part(&self) -> Affine {
        /// Twelve numbers need no more voxels than about this.
        const ENOUGH: usize = 10_000;
        let position_of = self.geometry.positions();
        let voxels = Vec::from_iter((0..self.vectors.len()).step_by((self.vectors.len() / ENOUGH) | 1));
        let (mut positions, mut targets) = (Array2::ones((voxels.len(), 4)), Array2::zeros((voxels.len(), 3)));
        for (row, &voxel) in voxels.iter().enumerate() {
            let (position, target) = (position_of(voxel), moved(position_of(voxel), self.vectors[voxel]));
            for axis in 0..3 {
                (positions[[row, axis]], targets[[row, axis]]) = (position[axis], target[axis]);
            }
        }
        let fit = solve(positions.t().dot(&positions).view(), positions.t().dot(&targets).view());
        from_fn(|row| from_fn(|column| fit[[column, row]]))
    }
}

fn moved(position: [f64; 3], vector: [f32; 3]) -> [f64; 3] {
    from_fn(|axis| position[axis] + f64::from(vector[axis]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_takes_every_point_back_also_after_a_half_turn() {
        let bent =
            |[x, y, z]: [f64; 3]| [20.0 - 0.9 * x + 6.0 * (y / 15.0).sin(), -y + 0.2 * z, z + 8.0 * (z / 12.0).sin()];
        let field = DisplacementField::of(&Geometry::centred([61, 63, 59], [2.0; 3]), bent);
        let source = Geometry::centred([12, 13, 14], [4.0; 3]);
        let errors = field
            .inverse_on(&source)
            .targets()
            .enumerate()
            .map(|(voxel, position)| distance(bent(position), source.position_mm(source.index(voxel))))
            .reduce(|| 0.0, f64::max);
        assert!(errors < 0.05, "{errors}");
    }
}
