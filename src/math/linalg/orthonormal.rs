//! Gram-Schmidt orthonormalisation.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::product;

/// A row with less than this share of its length left adds nothing. Tables are often stored with six digits,
/// so a dependent column is only that dependent.
pub(crate) const NOTHING_NEW: f64 = 1e-7;

/// An orthonormal basis of the span of `rows`, in their order. Rows that add nothing are dropped.
pub(crate) fn orthonormal_rows(rows: ArrayView2<f64>) -> Array2<f64> {
    let mut basis = Array2::zeros((0, rows.ncols()));
    extend_orthonormal(&mut basis, rows);
    basis
}

/// Adds to an orthonormal `basis` what each of `rows` has beyond it.
pub(crate) fn extend_orthonormal(basis: &mut Array2<f64>, rows: ArrayView2<f64>) {
    /// So many rows at a time are freed of the basis by matrix products, which is many times faster than one by one.
    const BLOCK: usize = 64;
    for (number, block) in rows.axis_chunks_iter(Axis(0), BLOCK).enumerate() {
        // The first block is usually the only one, and too small to gain by that.
        let done = if number == 0 { 0 } else { basis.nrows() };
        let (mut rests, earlier) = (block.to_owned(), basis.slice(s![..done, ..]));
        // Here and below, the second round removes what rounding left of the first.
        for _ in 0..2 {
            rests -= &product(product(rests.view(), earlier.t()).view(), earlier);
        }
        for (row, rest) in block.rows().into_iter().zip(rests.rows()) {
            let mut rest = rest.to_owned();
            for _ in 0..2 {
                for earlier in basis.rows().into_iter().skip(done) {
                    let share: f64 = rest.dot(&earlier);
                    rest.scaled_add(-share, &earlier);
                }
            }
            let length = rest.dot(&rest).sqrt();
            if length > NOTHING_NEW * row.dot(&row).sqrt() {
                basis.push_row((rest / length).view()).expect("rows of one length");
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_rows_get_an_orthonormal_basis_without_those_that_repeat_others() {
        let mut rows = Array2::from_shape_fn((150, 200), |(row, t)| (((row + 2) * (t * t + row) % 997) as f64).sqrt());
        let mixture = &rows.row(3) - &rows.row(135);
        rows.row_mut(140).assign(&mixture);
        let basis = orthonormal_rows(rows.view());
        assert!((basis.dot(&basis.t()) - Array2::<f64>::eye(149)).abs().sum() < 1e-9);
        assert!((rows.dot(&basis.t()).dot(&basis) - &rows).abs().sum() < 1e-7);
    }
}
