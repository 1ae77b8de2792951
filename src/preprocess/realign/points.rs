//! The places in the head at which volumes are compared.

use std::array::from_fn;

use crate::math::affine::{Affine, apply, distance};
use crate::math::grid::Grid;
use crate::math::regions::{complement, dilate, intersection, voxels_of};
use crate::preprocess::Crop;
use crate::preprocess::resample::spline::{LANES, Lanes, Places};

/// More points add time, and hardly any precision.
const MAX_POINTS: usize = 12_000;
/// The points keep this many voxels from the sides of the grid, beyond which smoothing has to guess.
const FROM_SIDES: f32 = 1.0;
/// They keep this many voxels from a gap. The edge of a mask stays where it is when the head moves.
const FROM_GAPS: f64 = 2.0;

/// Places in voxel indices, in groups that are interpolated together.
///
/// They lie between the voxels. Interpolation lowers noise the more, the further it is from a voxel's centre, so points
/// at the centres would draw the fit towards shifts of half a voxel.
pub(super) struct Points {
    pub groups: Vec<Places>,
    /// The same places in mm from the centre of the grid.
    pub positions: Vec<[f64; 3]>,
}

impl Points {
    /// Spreads points over the `head` and its edge.
    pub fn over(head: &[bool], has_data: &[bool], grid: &Grid) -> Self {
        let near_gap = dilate(&complement(has_data), grid.shape, [1.0; 3], FROM_GAPS);
        let allowed = intersection(&dilate(head, grid.shape, [1.0; 3], 1.0), &complement(&near_gap));
        let mut places = spread_over(&allowed, grid);
        places.truncate(places.len() / LANES * LANES);
        let group_of = |points: &[[f64; 3]]| from_fn(|axis| from_fn(|lane| points[lane][axis] as f32));
        Self {
            groups: places.chunks(LANES).map(group_of).collect(),
            positions: places.iter().map(|&place| apply(&grid.to_mm, place)).collect(),
        }
    }

    /// How far `movement` takes the points, as a root mean square in mm.
    pub fn displacement(&self, movement: &Affine) -> f64 {
        let some = self.positions.iter().step_by(LANES);
        root_mean_square(some.map(|&position| distance(apply(movement, position), position)))
    }

    /// The mean of the points, and the root mean square of their distance from it.
    pub fn centre_and_radius(&self) -> ([f64; 3], f64) {
        let count = self.positions.len() as f64;
        let centre = from_fn(|axis| self.positions.iter().map(|position| position[axis]).sum::<f64>() / count);
        (centre, root_mean_square(self.positions.iter().map(|&position| distance(position, centre))))
    }
}

/// Places in the `allowed` voxels, in the order in which those are stored.
fn spread_over(allowed: &[bool], grid: &Grid) -> Vec<[f64; 3]> {
    /// Steps of these shares of each side fill a box evenly. They are powers of the inverse root of x^4 = x + 1.
    const STEPS: [f64; 3] = [0.819_172_513_396_164_4, 0.671_043_606_703_789_2, 0.549_700_477_901_970_3];
    let voxels = voxels_of(allowed);
    if voxels.is_empty() {
        return Vec::new();
    }
    let Crop { start, size, .. } = Crop::around(&grid.shape, &voxels);
    let per_voxel = (MAX_POINTS as f64 / voxels.len() as f64).min(1.0);
    let tries = (per_voxel * size.iter().product::<usize>() as f64) as usize;

    let mut points = Vec::new();
    for number in 1..=tries {
        let place =
            from_fn(|axis| start[axis] as f64 - 0.5 + (number as f64 * STEPS[axis]).fract() * size[axis] as f64);
        if let Some(voxel) = grid.voxel_at(place).filter(|&voxel| allowed[voxel])
            && (0..3).all(|axis| depth(place[axis] as f32, grid.shape[axis]) >= FROM_SIDES)
        {
            points.push((voxel, place));
        }
    }
    points.sort_by_key(|&(voxel, _)| voxel);
    points.into_iter().map(|(_, place)| place).collect()
}

/// Where `map` takes the `places`, and the weight of each there. That fades as a place nears a side of the grid, so
/// that a fit changes smoothly with the movement.
#[inline(always)]
pub(super) fn moved(places: &Places, map: &[[f32; 4]; 3], shape: [usize; 3]) -> (Places, Lanes) {
    let (mut moved, mut weights) = ([[0.0; LANES]; 3], [1.0_f32; LANES]);
    for (axis, [x, y, z, shift]) in map.iter().enumerate() {
        for lane in 0..LANES {
            moved[axis][lane] = x * places[0][lane] + y * places[1][lane] + z * places[2][lane] + shift;
            weights[lane] = weights[lane].min(depth(moved[axis][lane], shape[axis]) - FROM_SIDES + 0.5).max(0.0);
        }
    }
    (moved, weights)
}

/// How far an index lies from the nearer outermost voxel of an axis of this `size`.
#[inline(always)]
fn depth(index: f32, size: usize) -> f32 {
    index.min((size - 1) as f32 - index)
}

fn root_mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}
