//! The Gram matrix of a few rows that come in many pieces, such as the flattening of a volume.
//!
//! A blocked product has tiles so wide that symmetry saves it little at this size. Here the pieces are gathered into
//! a panel of long rows, and only the inner products of the lower triangle are taken.

use ndarray::{Array2, ArrayView2, s};

use super::Real;
use super::dots::add_lower_dots;

/// With more, a blocked product is as fast.
pub(crate) const MAX_PANEL_ROWS: usize = 96;
const COLUMNS: usize = 1024;
/// From one row to the next. Rows that lie a power of two apart would compete for the same places in the cache.
const STRIDE: usize = COLUMNS + 16;
const CACHE_LINE_BYTES: usize = 64;

pub(crate) struct GramPanel<'a, T> {
    sum: &'a mut Array2<T>,
    /// Its rows start at cache lines, so that no load spans two.
    panel: &'a mut [T],
}

impl<'a, T: Real> GramPanel<'a, T> {
    /// It adds to the lower triangle of `sum`. `scratch` can be used again for the next one.
    pub fn new(sum: &'a mut Array2<T>, scratch: &'a mut Vec<T>) -> Self {
        let (length, slack) = (sum.nrows() * STRIDE, CACHE_LINE_BYTES / size_of::<T>());
        scratch.resize(scratch.len().max(length + slack), T::narrow(0.0));
        let start = scratch.as_ptr().align_offset(CACHE_LINE_BYTES).min(slack);
        Self { sum, panel: &mut scratch[start..start + length] }
    }

    /// `values` holds whole columns, end to end.
    pub fn add_columns(mut self, values: &[T]) {
        let rows = self.sum.nrows();
        for columns in values.chunks(rows * COLUMNS) {
            transpose(columns, rows, self.panel);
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
        self.panel.chunks_exact_mut(STRIDE)
    }

    fn add_panel(&mut self, columns: usize) {
        let panel = ArrayView2::from_shape((self.sum.nrows(), STRIDE), self.panel).expect("whole rows");
        add_lower_dots(self.sum.view_mut(), panel.slice(s![.., ..columns]));
    }
}

/// Writes `columns` of `size` values each into the rows of `panel`, in blocks of four by four as far as those go.
fn transpose<T: Real>(columns: &[T], size: usize, panel: &mut [T]) {
    for (number, four) in columns.chunks_exact(4 * size).enumerate() {
        let [a, b, c, d] = [0, 1, 2, 3].map(|column| four[column * size..][..size].as_chunks::<4>().0);
        let blocks = a.iter().zip(b).zip(c).zip(d).map(|(((&a, &b), &c), &d)| [a, b, c, d]);
        for (rows, block) in panel.chunks_exact_mut(4 * STRIDE).zip(blocks) {
            for (row, values) in rows.chunks_exact_mut(STRIDE).zip(T::transposed(block)) {
                row[4 * number..][..4].copy_from_slice(&values);
            }
        }
    }
    let columns_in_blocks = columns.len() / size / 4 * 4;
    for (index, column) in columns.chunks_exact(size).enumerate() {
        let first_left_out = if index < columns_in_blocks { size / 4 * 4 } else { 0 };
        for row in first_left_out..size {
            panel[row * STRIDE + index] = column[row];
        }
    }
}
