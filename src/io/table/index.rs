//! Columns and rows that only count, as pandas, R and people add them.

use super::cell;
use super::split::Row;

const INDEX_NAMES: [&str; 16] = [
    "",
    "#",
    "index",
    "idx",
    "unnamed:_0",
    "id",
    "no",
    "row",
    "t",
    "time",
    "times",
    "seconds",
    "tr",
    "volume",
    "scan",
    "frame",
];

pub(super) fn is_name_of_an_index(name: &str) -> bool {
    INDEX_NAMES.contains(&cell::normalized(name).as_str())
}

/// The numbers in the first column, with NaN where a cell has none.
pub(super) fn first_column(rows: &[Row]) -> Vec<f64> {
    rows.iter().map(|row| cell::number(row.cell(0)).unwrap_or(f64::NAN)).collect()
}

/// Whether the `values` count up in steps of 1, from 0 or from 1.
pub(super) fn counts_rows(values: &[f64]) -> bool {
    [0.0, 1.0].iter().any(|first| values.iter().enumerate().all(|(row, &value)| value == first + row as f64))
}

/// Whether the cells of `row` count up likewise in whole numbers, after any empty ones.
pub(super) fn counts_columns(row: &Row) -> bool {
    let filled = row.cells.iter().skip_while(|cell| cell.is_empty());
    let numbers: Vec<f64> = filled.map(|cell| cell.parse::<u32>().map_or(f64::NAN, f64::from)).collect();
    counts_rows(&numbers)
}

pub(super) fn rises_evenly(values: &[f64]) -> bool {
    let step = (values[values.len() - 1] - values[0]) / (values.len() - 1) as f64;
    step > 0.0 && values.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 0.1 * step)
}
