//! Gram-Schmidt orthonormalisation.

use ndarray::{Array2, ArrayView2};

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
    for row in rows.rows() {
        let mut rest = row.to_owned();
        // The second round removes what rounding left of the first.
        for _ in 0..2 {
            for earlier in basis.rows() {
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
