//! Orthogonal joint diagonalisation by cyclic Jacobi rotations (Cardoso and Souloumiac, 1996).

use ndarray::{Array2, Axis};

use super::symmetric_set::{LANES, Lanes, SymmetricSet, flattened};

/// Up to here the search is the one in tensorBSS, which then gives up.
const PLAIN_SWEEPS: usize = 100;
/// Later rotations overshoot by this factor, which ends a slow creep much sooner. Any factor below 2
/// still raises the criterion at every step, and has the same solutions.
const OVER_RELAXATION: f64 = 1.95;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stopping {
    /// A sweep in which no rotation has a larger |sine| ends the search.
    pub tolerance: f64,
    pub max_sweeps: usize,
}

pub(crate) struct Rotation {
    /// U' of the paper, with rows in descending order of their share of the criterion.
    pub matrix: Array2<f64>,
    pub sweeps: usize,
    pub converged: bool,
}

/// Maximises the sum over the set of |diag(U' M U)|^2, starting from the identity.
pub(crate) fn joint_diagonalize(mut set: SymmetricSet, stopping: Stopping) -> Rotation {
    let size = set.size;
    let mut rotation: Vec<f64> = Array2::eye(size).into_iter().collect();
    // Where the criterion is flat to rounding error, any angle would do and none would ever settle.
    let flat = 1e-26 * sum_of_squares(&set.entries);
    let (mut sweeps, mut converged) = (0, size < 2);
    while !converged && sweeps < stopping.max_sweeps && !crate::system::interrupt::is_requested() {
        sweeps += 1;
        let stretch = if sweeps > PLAIN_SWEEPS { OVER_RELAXATION } else { 1.0 };
        converged = crate::math::linalg::vectorized(
            #[inline(always)]
            || set.sweep(&mut rotation, stopping.tolerance, flat, stretch),
        );
    }
    let criterion: Vec<f64> = (0..size).map(|i| sum_of_squares(&set.entries[set.entry(i, i)])).collect();
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by(|&a, &b| criterion[b].total_cmp(&criterion[a]));
    let matrix = Array2::from_shape_vec((size, size), rotation).expect("a square matrix").select(Axis(0), &order);
    Rotation { matrix, sweeps, converged }
}

fn sum_of_squares(values: &[Lanes]) -> f64 {
    values.iter().flat_map(|lanes| lanes.0).map(|x| x * x).sum()
}

/// A rotation of the plane `(i, j)`, for some `i < j`.
struct Turn {
    j: usize,
    cos: f64,
    sin: f64,
}

/// A rotation `G` makes `G' M G` of every matrix, which mixes the entries `(i, k)` and `(j, k)` for all `k`. The next
/// angles for this `i` depend only on those with `k >= j`. The others wait until all `j` are done, and can then be
/// walked in the order in which they are stored.
impl SymmetricSet {
    /// Where entry `(i, j)` of all matrices is stored.
    #[inline(always)]
    fn entry(&self, i: usize, j: usize) -> std::ops::Range<usize> {
        let (i, j) = (i.min(j), i.max(j));
        let start = (i * (2 * self.size - i - 1) / 2 + j) * self.groups;
        start..start + self.groups
    }

    /// Returns whether every rotation was below the tolerance.
    #[inline(always)]
    fn sweep(&mut self, rotation: &mut [f64], tolerance: f64, flat: f64, stretch: f64) -> bool {
        let size = self.size;
        let (mut settled, smallest_angle) = (true, tolerance.asin());
        let mut turns = Vec::with_capacity(size);
        for i in 0..size {
            turns.clear();
            for j in i + 1..size {
                let angle = self.best_angle(i, j, flat);
                if angle.abs() > smallest_angle {
                    let (sin, cos) = (stretch * angle).sin_cos();
                    settled = false;
                    self.rotate_ahead(i, j, cos, sin);
                    turns.push(Turn { j, cos, sin });
                    let (above, below) = rotation.split_at_mut(j * size);
                    rotate_slices(&mut above[i * size..][..size], below, cos, sin);
                }
            }
            self.rotate_behind(i, &turns);
        }
        settled
    }

    #[inline(always)]
    fn best_angle(&self, i: usize, j: usize, flat: f64) -> f64 {
        let (ii, jj, ij) =
            (&self.entries[self.entry(i, i)], &self.entries[self.entry(j, j)], &self.entries[self.entry(i, j)]);
        let (mut on, mut off) = ([0.0; LANES], [0.0; LANES]);
        for ((Lanes(ii), Lanes(jj)), Lanes(ij)) in ii.iter().zip(jj).zip(ij) {
            for lane in 0..LANES {
                let (gap, cross) = (ii[lane] - jj[lane], 2.0 * ij[lane]);
                on[lane] += gap * gap - cross * cross;
                off[lane] += 2.0 * gap * cross;
            }
        }
        let (on, off): (f64, f64) = (on.iter().sum(), off.iter().sum());
        if on.abs() + off.abs() > flat { off.atan2(on) / 4.0 } else { 0.0 }
    }

    /// Rotates the entries with `k < j`, for all `turns` of this `i`.
    #[inline(always)]
    fn rotate_behind(&mut self, i: usize, turns: &[Turn]) {
        let Some(last) = turns.last() else { return };
        let mut later_turns = turns;
        for k in (0..last.j).filter(|&k| k != i) {
            while later_turns[0].j <= k {
                later_turns = &later_turns[1..];
            }
            let first_j = i.max(k) + 1;
            let places = [self.entry(i, k), self.entry(k, first_j).start..self.entry(k, last.j).end];
            let [pivot, row] = self.entries.get_disjoint_mut(places).expect("distinct entries");
            // The small sets of SOBI and FOBI keep the pivot in registers.
            match pivot.len() {
                1 => turn_copy::<1>(pivot, row, first_j, later_turns),
                3 => turn_copy::<3>(pivot, row, first_j, later_turns),
                4 => turn_copy::<4>(pivot, row, first_j, later_turns),
                _ => turn_along(pivot, row, first_j, later_turns),
            }
        }
    }

    /// Rotates the entries with `k >= j`.
    #[inline(always)]
    fn rotate_ahead(&mut self, i: usize, j: usize, cos: f64, sin: f64) {
        let beyond_j = |row: usize| self.entry(row, j).end..self.entry(row, self.size - 1).end;
        let places = [beyond_j(i), beyond_j(j)];
        let [row_i, row_j] = self.entries.get_disjoint_mut(places).expect("distinct rows");
        rotate_slices(flattened(row_i), flattened(row_j), cos, sin);

        let corner = [self.entry(i, i), self.entry(j, j), self.entry(i, j)];
        let [ii, jj, ij] = self.entries.get_disjoint_mut(corner).expect("distinct entries").map(flattened);
        let (cc, ss, cs) = (cos * cos, sin * sin, cos * sin);
        for ((ii, jj), ij) in ii.iter_mut().zip(jj).zip(ij) {
            let (a, b, c) = (*ii, *jj, *ij);
            *ii = cc * a + ss * b + 2.0 * cs * c;
            *jj = ss * a + cc * b - 2.0 * cs * c;
            *ij = cs * (b - a) + (cc - ss) * c;
        }
    }
}

/// Rotates `pivot`, the entry `(i, k)`, with the entries `(k, j)` in `row`, which starts at `first_j`.
#[inline(always)]
fn turn_along(pivot: &mut [Lanes], row: &mut [Lanes], first_j: usize, turns: &[Turn]) {
    let groups = pivot.len();
    for &Turn { j, cos, sin } in turns {
        rotate_pairs(pivot, &mut row[(j - first_j) * groups..][..groups], cos, sin);
    }
}

#[inline(always)]
fn turn_copy<const GROUPS: usize>(pivot: &mut [Lanes], row: &mut [Lanes], first_j: usize, turns: &[Turn]) {
    let mut copy: [Lanes; GROUPS] = std::array::from_fn(|group| pivot[group]);
    turn_along(&mut copy, row, first_j, turns);
    pivot.copy_from_slice(&copy);
}

#[inline(always)]
fn rotate_pairs(first: &mut [Lanes], second: &mut [Lanes], cos: f64, sin: f64) {
    for (Lanes(x), Lanes(y)) in first.iter_mut().zip(second) {
        let (old_x, old_y) = (*x, *y);
        *x = std::array::from_fn(|lane| cos * old_x[lane] + sin * old_y[lane]);
        *y = std::array::from_fn(|lane| cos * old_y[lane] - sin * old_x[lane]);
    }
}

#[inline(always)]
fn rotate_slices(first: &mut [f64], second: &mut [f64], cos: f64, sin: f64) {
    for (x, y) in first.iter_mut().zip(second) {
        (*x, *y) = (cos * *x + sin * *y, cos * *y - sin * *x);
    }
}
