//! Affine maps of three-dimensional space.

use std::array::from_fn;

/// The top three rows of a 4 x 4 affine.
pub(crate) type Affine = [[f64; 4]; 3];

pub(crate) const IDENTITY: Affine = [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];

#[inline(always)]
pub(crate) fn apply([a, b, c]: &Affine, [x, y, z]: [f64; 3]) -> [f64; 3] {
    let along = |row: &[f64; 4]| row[3] + (row[0] * x + row[1] * y + row[2] * z);
    [along(a), along(b), along(c)]
}

/// The same in single precision, for loops over many places.
#[inline(always)]
pub(crate) fn apply_single([a, b, c]: &[[f32; 4]; 3], [x, y, z]: [f32; 3]) -> [f32; 3] {
    [
        a[0] * x + a[1] * y + a[2] * z + a[3],
        b[0] * x + b[1] * y + b[2] * z + b[3],
        c[0] * x + c[1] * y + c[2] * z + c[3],
    ]
}

/// The map that applies `first`, and then `second`.
pub(crate) fn chain(first: &Affine, second: &Affine) -> Affine {
    from_fn(|i| {
        let mut row = from_fn(|j| (0..3).map(|k| second[i][k] * first[k][j]).sum());
        row[3] += second[i][3];
        row
    })
}

pub(crate) fn translation(shift: [f64; 3]) -> Affine {
    from_fn(|i| [IDENTITY[i][0], IDENTITY[i][1], IDENTITY[i][2], shift[i]])
}

/// The inverse by cofactors. It is not finite if the map flattens space.
pub(crate) fn invert(map: &Affine) -> Affine {
    let scale = determinant(map).recip();
    let linear: Affine = from_fn(|i| from_fn(|j| if j < 3 { scale * cofactor(map, j, i) } else { 0.0 }));
    chain(&translation(map.map(|row| -row[3])), &linear)
}

pub(crate) fn determinant(map: &Affine) -> f64 {
    (0..3).map(|column| map[0][column] * cofactor(map, 0, column)).sum()
}

fn cofactor(map: &Affine, row: usize, column: usize) -> f64 {
    let at = |down: usize, right: usize| map[(row + down) % 3][(column + right) % 3];
    at(1, 1) * at(2, 2) - at(1, 2) * at(2, 1)
}

pub(crate) fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_takes_a_point_back() {
        let map = [[2.0, 0.5, 0.0, 7.0], [-0.3, 0.1, 3.0, -1.0], [0.0, -1.5, 0.2, 4.0]];
        let point = [1.0, -2.0, 3.0];
        assert!(distance(apply(&map, point), [8.0, 7.5, 7.6]) < 1e-12);
        assert!(distance(apply(&invert(&map), [8.0, 7.5, 7.6]), point) < 1e-12);
        assert!(distance(apply(&chain(&map, &translation([1.0; 3])), point), [9.0, 8.5, 8.6]) < 1e-12);
    }
}
