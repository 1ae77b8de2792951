//! CSV cells: numbers to ten digits, and text that no spreadsheet runs as a formula.

use std::io::{self, Write};

use ndarray::ArrayView2;

use crate::math::statistics::{ORDINARY_SIZES, to_ten_digits};

pub(crate) fn number(value: f64) -> String {
    if value == 0.0 || !value.is_finite() {
        return if value == 0.0 { "0" } else { "" }.into();
    }
    // Rounding first lets the fast shortest-form printer do the work.
    let rounded = to_ten_digits(value);
    if ORDINARY_SIZES.contains(&value.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// Users' text, with a leading apostrophe where a spreadsheet would take it for a formula.
pub(crate) fn text(value: &str) -> String {
    let risky =
        value.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']) && value.parse::<f64>().is_err();
    if risky { format!("'{value}") } else { value.to_owned() }
}

/// Undoes [`text`].
pub(crate) fn from_text(cell: &str) -> String {
    cell.strip_prefix('\'').filter(|bare| text(bare) == cell).unwrap_or(cell).to_owned()
}

/// Writes a column for each row of `courses`, with no header and any `separator`.
pub(crate) fn write_columns(out: &mut dyn Write, courses: ArrayView2<f64>, separator: &str) -> io::Result<()> {
    for values in courses.columns() {
        let cells: Vec<String> = values.iter().copied().map(number).collect();
        writeln!(out, "{}", cells.join(separator))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_ten_digits_at_any_scale() {
        assert_eq!(
            [0.5, -0.0, 1.0 / 3.0, -1.234_567_890_12e-30, f64::NAN].map(number),
            ["0.5", "0", "0.3333333333", "-1.23456789e-30", ""]
        );
    }

    #[test]
    fn formulas_become_text_and_numbers_stay() {
        assert_eq!(["=1+1", "@x", " -a", "-1", "a=b"].map(text), ["'=1+1", "'@x", "' -a", "-1", "a=b"]);
    }
}
