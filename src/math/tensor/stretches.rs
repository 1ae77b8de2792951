//! Picking the same positions from many volumes.

use std::ops::Range;

use ndarray::{Array2, ArrayView2};

/// Positions as stretches of neighbours, which a mask has many of and which are quicker to copy.
pub(crate) struct Stretches(Vec<Range<usize>>);

impl Stretches {
    pub fn of(positions: &[usize]) -> Self {
        let neighbours = positions.chunk_by(|a, b| a + 1 == *b);
        Self(neighbours.map(|stretch| stretch[0]..stretch[0] + stretch.len()).collect())
    }

    /// Fills `out` with the `values` at these positions.
    pub fn pick(&self, values: &[f32], out: &mut [f32]) {
        let mut filled = 0;
        for stretch in &self.0 {
            out[filled..][..stretch.len()].copy_from_slice(&values[stretch.clone()]);
            filled += stretch.len();
        }
    }

    /// These columns of a `matrix` whose rows are contiguous.
    pub fn pick_columns(&self, matrix: ArrayView2<f32>) -> Array2<f32> {
        let mut picked = Array2::zeros((matrix.nrows(), self.count()));
        for (row, out) in matrix.rows().into_iter().zip(picked.rows_mut()) {
            self.pick(row.to_slice().expect("contiguous rows"), out.into_slice().expect("contiguous rows"));
        }
        picked
    }

    /// The number of positions.
    pub fn count(&self) -> usize {
        self.0.iter().map(Range::len).sum()
    }
}
