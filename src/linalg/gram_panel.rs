//! The Gram matrix of a few rows that come in many pieces, such as the flattening of a volume.
//!
//! A blocked product has tiles so wide that symmetry saves it little at this size. Here the pieces are gathered into
//! a panel of long rows, and only the inner products of the lower triangle are taken.

use ndarray::{Array2, s};

use super::Real;
use super::dots::add_lower_dots;

/// With more, a blocked product is as fast.
pub(crate) const MOST_PANEL_ROWS: usize = 96;
const COLUMNS: usize = 1024;
/// Rows that lie a power of two apart would compete for the same places in the cache.
const PADDING: usize = 16;

pub(crate) struct GramPanel<'a, T> {
    sum: &'a mut Array2<T>,
    panel: Array2<T>,
}

impl<'a, T: Real> GramPanel<'a, T> {
    /// It adds to the lower triangle of `sum`.
    pub fn new(sum: &'a mut Array2<T>) -> Self {
        Self { panel: Array2::zeros((sum.nrows(), COLUMNS + PADDING)), sum }
    }

    /// `values` holds whole columns, end to end.
    pub fn add_columns(mut self, values: &[T]) {
        /// These many columns stay in the nearest cache while their rows are picked out.
        const TILE: usize = 32;
        let rows = self.sum.nrows();
        for columns in values.chunks(rows * COLUMNS) {
            for (number, tile) in columns.chunks(rows * TILE).enumerate() {
                for (row, out) in self.rows_mut().enumerate() {
                    for (out, column) in out[number * TILE..].iter_mut().zip(tile.chunks_exact(rows)) {
                        *out = column[row];
                    }
                }
            }
            self.add_panel(columns.len() / rows);
        }
    }

    /// `values` holds whole matrices of `width` columns, row by row.
    pub fn add_matrices(mut self, values: &[T], width: usize) {
        let mut filled = 0;
        for matrix in values.chunks(self.sum.nrows() * width) {
            let mut taken = 0;
            while taken < width {
                let count = (width - taken).min(COLUMNS - filled);
                for (out, row) in self.rows_mut().zip(matrix.chunks_exact(width)) {
                    out[filled..filled + count].copy_from_slice(&row[taken..taken + count]);
                }
                (taken, filled) = (taken + count, filled + count);
                if filled == COLUMNS {
                    self.add_panel(std::mem::take(&mut filled));
                }
            }
        }
        if filled > 0 {
            self.add_panel(filled);
        }
    }

    fn rows_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        self.panel.as_slice_mut().expect("a contiguous matrix").chunks_exact_mut(COLUMNS + PADDING)
    }

    fn add_panel(&mut self, columns: usize) {
        add_lower_dots(self.sum.view_mut(), self.panel.slice(s![.., ..columns]));
    }
}
