//! Cubic B-spline interpolation of a volume.

use ndarray::Array2;

use crate::math::affine::{Affine, apply};
use crate::math::linalg::vectorized;
use crate::math::tensor::ModeProducts;
use crate::preprocess::smooth::{gaussian, reflected};

/// The coefficients go on for this many voxels beyond each side of the grid, which is as far as a spline reaches.
const PADDING: usize = 2;
/// This many places are interpolated together, in one vector register.
pub(crate) const LANES: usize = 8;
pub(crate) type Lanes = [f32; LANES];
/// The voxel indices of those places along each axis.
pub(crate) type Places = [Lanes; 3];

/// The spline through the voxels of one volume at a time, which is reflected at the sides of its grid.
pub(crate) struct Spline {
    shape: [usize; 3],
    /// Turns voxels into the spline's coefficients, and holds the coefficients of the current volume.
    filter: ModeProducts<f32>,
}

impl Spline {
    /// A spline that first smooths each volume by a Gaussian of these `full_widths`, which are in voxels.
    pub fn new(shape: [usize; 3], full_widths: Option<[f64; 3]>) -> Self {
        let matrices = [0, 1, 2].map(|axis| {
            // A spare slice lets the last lanes of the last row read beyond its end.
            let interpolation = coefficient_matrix(shape[axis], usize::from(axis == 2));
            match full_widths {
                Some(widths) => interpolation.dot(&gaussian(shape[axis], widths[axis])),
                None => interpolation,
            }
        });
        Self { shape, filter: ModeProducts::new(&shape, matrices.iter().enumerate()) }
    }

    /// Fits the spline to a `volume`, all of whose values are finite.
    pub fn fit(&mut self, volume: &[f32]) {
        self.filter.apply(volume);
    }

    /// The values at `places`. Outside the grid, they are those of the nearest side.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    pub fn at(&self, places: &Places) -> Lanes {
        let (mut cells, mut weights) = ([[0; LANES]; 3], [[[0.0; LANES]; 4]; 3]);
        for axis in 0..3 {
            for lane in 0..LANES {
                let padded = self.padded(places[axis][lane], axis);
                cells[axis][lane] = padded as i32;
                let of_lane = basis(padded - padded.trunc());
                (0..4).for_each(|tap| weights[axis][tap][lane] = of_lane[tap]);
            }
        }
        // Each place has its own coefficients, so here the vectors run along x.
        let mut along_x = [[0.0; 4]; LANES];
        for lane in 0..LANES {
            let rows = self.rows_around::<4>([0, 1, 2].map(|axis| cells[axis][lane] as usize));
            for z in 0..4 {
                let mut in_slice = [0.0; 4];
                for y in 0..4 {
                    add_products(&mut in_slice, &[weights[1][y][lane]; 4], rows(y, z));
                }
                add_products(&mut along_x[lane], &[weights[2][z][lane]; 4], &in_slice);
            }
        }
        let mut values = [0.0; LANES];
        for x in 0..4 {
            (0..LANES).for_each(|lane| values[lane] += weights[0][x][lane] * along_x[lane][x]);
        }
        values
    }

    /// Sets each voxel of `out`, a volume of the given shape, to the value at the place that `map` takes it to. Places
    /// outside the spline's grid give 0.
    pub fn resample(&self, map: &Affine, [width, height, _]: [usize; 3], out: &mut [f32]) {
        vectorized(
            #[inline(always)]
            || {
                for (number, row) in out.chunks_mut(width).enumerate() {
                    let mut x = 0;
                    while x < width {
                        let start = apply(map, [x as f64, (number % height) as f64, (number / height) as f64]);
                        let (values, valid) = self.along_row(start, map);
                        match row[x..].first_chunk_mut() {
                            Some(whole) => *whole = values,
                            None => row[x..].copy_from_slice(&values[..width - x]),
                        }
                        x += valid;
                    }
                }
            },
        );
    }

    /// The values of a row of voxels whose first one `map` takes to `start`, and how many of them are valid.
    ///
    /// A head turns little, so neighbours in a row nearly always fall in neighbouring cells of one row of the source.
    /// Their coefficients then lie side by side. The values are valid up to the first voxel for which that fails.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn along_row(&self, start: [f64; 3], map: &Affine) -> (Lanes, usize) {
        /// The pieces of a spline join so smoothly that each also holds this far into the next cell.
        const OVERLAP: f32 = 1e-3;
        let (mut cell, mut weights) = ([0; 3], [[[0.0; LANES]; 4]; 3]);
        let (mut in_cell, mut in_grid) = ([true; LANES], [1.0; LANES]);
        for axis in 0..3 {
            cell[axis] = self.padded(start[axis] as f32, axis) as usize;
            let cells_per_lane = if axis == 0 { 1.0 } else { 0.0 };
            for lane in 0..LANES {
                let place = start[axis] as f32 + lane as f32 * map[axis][0] as f32;
                let padded = self.padded(place, axis);
                let fraction = padded - (cell[axis] as f32 + lane as f32 * cells_per_lane);
                in_cell[lane] &= (fraction - 0.5).abs() <= 0.5 + OVERLAP;
                in_grid[lane] = if padded == place + PADDING as f32 { in_grid[lane] } else { 0.0 };
                let of_lane = basis(fraction);
                (0..4).for_each(|tap| weights[axis][tap][lane] = of_lane[tap]);
            }
        }
        let (rows, mut values) = (self.rows_around::<{ LANES + 3 }>(cell), [0.0; LANES]);
        for z in 0..4 {
            let mut in_slice = [0.0; LANES];
            for y in 0..4 {
                let mut in_row = [0.0; LANES];
                for x in 0..4 {
                    add_products(&mut in_row, &weights[0][x], rows(y, z)[x..].first_chunk().expect("a whole vector"));
                }
                add_products(&mut in_slice, &weights[1][y], &in_row);
            }
            add_products(&mut values, &weights[2][z], &in_slice);
        }
        let mut in_view = [0.0; LANES];
        add_products(&mut in_view, &values, &in_grid);
        (in_view, in_cell.iter().position(|&is_in_cell| !is_in_cell).unwrap_or(LANES).max(1))
    }

    /// A `place` along `axis` as an index among the coefficients. It is held within the grid.
    #[inline(always)]
    fn padded(&self, place: f32, axis: usize) -> f32 {
        place.max(-0.5).min(self.shape[axis] as f32 - 0.5) + PADDING as f32
    }

    /// Gives the first `N` coefficients of row y of slice z, among the 4 x 4 rows that reach into `cell`.
    #[inline(always)]
    fn rows_around<'a, const N: usize>(&'a self, cell: [usize; 3]) -> impl Fn(usize, usize) -> &'a [f32; N] {
        let row = self.shape[0] + 2 * PADDING;
        let slice = row * (self.shape[1] + 2 * PADDING);
        // A block of a fixed length lets the compiler check the bounds of its rows once for all cells.
        let block = &self.filter.result()[cell[0] - 1 + (cell[1] - 1) * row + (cell[2] - 1) * slice..];
        let block = &block[..3 * (row + slice) + N];
        #[inline(always)]
        move |y, z| block[y * row + z * slice..].first_chunk().expect("a row within the block")
    }
}

#[inline(always)]
fn add_products<const N: usize>(sums: &mut [f32; N], a: &[f32; N], b: &[f32; N]) {
    (0..N).for_each(|lane| sums[lane] += a[lane] * b[lane]);
}

/// The weights of the four coefficients around a place that lies this `fraction` of the way through its cell.
#[inline(always)]
fn basis(fraction: f32) -> [f32; 4] {
    let rest = 1.0 - fraction;
    let outer = |t: f32| t * t * t * (1.0 / 6.0);
    let inner = |t: f32| 2.0 / 3.0 + t * t * (0.5 * t - 1.0);
    [outer(rest), inner(fraction), inner(rest), outer(fraction)]
}

/// The matrix from `size` values to the padded coefficients of their spline, and `spare` more.
fn coefficient_matrix(size: usize, spare: usize) -> Array2<f64> {
    /// Beyond this distance, a value's weight is below single precision.
    const REACH: isize = 13;
    let pole = 3f64.sqrt() - 2.0;
    let mut matrix = Array2::zeros((size + 2 * PADDING + spare, size));
    for (place, mut row) in (-(PADDING as isize)..).zip(matrix.rows_mut()) {
        for offset in -REACH..=REACH {
            row[reflected(place + offset, size)] += 3f64.sqrt() * pole.powi(offset.abs() as i32);
        }
    }
    matrix
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::affine::{IDENTITY, chain, translation};
    use crate::math::tensor::unravel;
    use crate::preprocess::realign::Pose;

    fn places(shape: [usize; 3]) -> impl Iterator<Item = [f64; 3]> {
        let place = move |voxel| Vec::from_iter(unravel(voxel, &shape).map(|index| index as f64)).try_into().unwrap();
        (0..shape.iter().product()).map(place)
    }

    #[test]
    fn a_volume_that_does_not_move_stays_as_it_is() {
        for shape in [[11, 6, 5], [1, 1, 1], [3, 20, 2]] {
            let volume: Vec<f32> =
                (0..shape.iter().product::<usize>()).map(|voxel| (voxel * 37 % 101) as f32).collect();
            let (mut spline, mut out) = (Spline::new(shape, None), vec![0.0; volume.len()]);
            spline.fit(&volume);
            spline.resample(&IDENTITY, spline.shape, &mut out);
            assert!(out.iter().zip(&volume).all(|(a, b)| (a - b).abs() < 1e-3), "{shape:?}");
        }
    }

    #[test]
    fn a_cubic_is_exact_at_any_angle_and_nothing_is_invented_outside() {
        let shape = [37, 30, 28];
        let cubic = |[x, y, z]: [f64; 3]| (x - 15.0).powi(3) / 100.0 + x * y * z / 500.0 - z * z / 10.0;
        let mut spline = Spline::new(shape, None);
        spline.fit(&places(shape).map(|place| cubic(place) as f32).collect::<Vec<_>>());
        for angle in [0.002, 0.1, 2.5] {
            let turn = Pose([18.3, 14.8, 14.1, angle, -angle / 2.0, angle]).matrix();
            let map = chain(&translation([-18.0, -15.0, -13.0]), &turn);
            let mut out = vec![f32::NAN; shape.iter().product()];
            spline.resample(&map, spline.shape, &mut out);
            for (place, value) in places(shape).map(|place| apply(&map, place)).zip(out) {
                let depth = (0..3).map(|axis| place[axis].min((shape[axis] - 1) as f64 - place[axis]));
                match depth.fold(f64::MAX, f64::min) {
                    ..-0.501 => assert_eq!(value, 0.0),
                    -0.499..8.0 => assert!((value - spline.at(&place.map(|at| [at as f32; LANES]))[0]).abs() < 1e-3),
                    8.0.. => assert!((f64::from(value) - cubic(place)).abs() < 1e-3),
                    _ => {}
                }
            }
        }
    }
}
