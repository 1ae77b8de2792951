//! A set of symmetric matrices, laid out for joint diagonalisation.

use ndarray::{Array2, ArrayView2, Axis, concatenate};

use super::{Eigen, add_gram, mirror_lower};
use crate::system::Result;

pub(super) const LANES: usize = 4;

/// One entry of so many matrices. It is aligned, so that no load spans two cache lines.
#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub(super) struct Lanes(pub [f64; LANES]);

// SAFETY: it holds only numbers, with no padding.
unsafe impl bytemuck::Zeroable for Lanes {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Lanes {}

pub(super) fn flattened(groups: &mut [Lanes]) -> &mut [f64] {
    bytemuck::cast_slice_mut(groups)
}

/// The entries `(i, j)` with `i <= j` of a `size` x `size` matrix, in the order that sets store them.
pub(crate) fn upper_pairs(size: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..size).flat_map(move |i| (i..size).map(move |j| (i, j)))
}

/// One triangle of each matrix, with the matrix index innermost: a rotation is a vector operation.
pub(crate) struct SymmetricSet {
    pub(super) size: usize,
    /// Groups of [`LANES`] matrices per entry. The last group is padded with zero matrices.
    pub(super) groups: usize,
    pub(super) entries: Vec<Lanes>,
}

impl SymmetricSet {
    /// The symmetric parts of `matrices`, which all have one size.
    pub fn symmetrized(matrices: &[Array2<f64>]) -> Self {
        let size = matrices[0].nrows();
        let pairs: Vec<_> = upper_pairs(size).collect();
        let entry = |(pair, k): (usize, usize)| {
            let (i, j) = pairs[pair];
            (matrices[k][[i, j]] + matrices[k][[j, i]]) / 2.0
        };
        Self::from_columns(size, Array2::from_shape_fn((pairs.len(), matrices.len()), entry).view())
    }

    /// Each column holds one matrix, in the order of [`upper_pairs`].
    fn from_columns(size: usize, columns: ArrayView2<f64>) -> Self {
        let groups = columns.ncols().div_ceil(LANES).max(1);
        let mut entries: Vec<Lanes> = crate::system::memory::zeroed(columns.nrows() * groups);
        for (stored, given) in entries.chunks_mut(groups).zip(columns.rows()) {
            flattened(stored).iter_mut().zip(given).for_each(|(stored, &given)| *stored = given);
        }
        Self { size, groups, entries }
    }
}

/// Collects a large set. The criterion of joint diagonalisation depends on the set only through
/// the sum of vec(M) vec(M)', so a set with more matrices than entries is replaced, exactly, by
/// the scaled eigenvectors of that sum.
pub(crate) struct SetBuilder {
    size: usize,
    /// The matrices themselves while there are few, and afterwards the sum.
    held: Array2<f64>,
    compressed: bool,
}

impl SetBuilder {
    pub fn new(size: usize) -> Self {
        Self { size, held: Array2::zeros((size * (size + 1) / 2, 0)), compressed: false }
    }

    /// Adds one matrix per column, each in the order of [`upper_pairs`].
    pub fn extend(&mut self, columns: ArrayView2<f64>) {
        let entries = self.held.nrows();
        if !self.compressed && self.held.ncols() + columns.ncols() > entries {
            let few = std::mem::replace(&mut self.held, Array2::zeros((entries, entries)));
            add_gram(self.held.view_mut(), few.view());
            self.compressed = true;
        }
        if self.compressed {
            add_gram(self.held.view_mut(), columns);
        } else {
            self.held = concatenate![Axis(1), self.held, columns];
        }
    }

    pub fn finish(mut self) -> Result<SymmetricSet> {
        if self.compressed {
            mirror_lower(&mut self.held);
            let eigen = Eigen::of(self.held.view())?;
            let rank = eigen.rank(1e-15);
            self.held = eigen.leading(rank).reversed_axes() * eigen.values.slice(ndarray::s![..rank]).sqrt();
        }
        Ok(SymmetricSet::from_columns(self.size, self.held.view()))
    }
}
