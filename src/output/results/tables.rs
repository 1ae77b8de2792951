//! The tables over all units, streamed from their records in the order of the plan.

use std::path::Path;

use super::{Folder, Outcome, Record, Records};
use crate::io::csv_output::{CsvTable, number, optional, text};
use crate::plan::Cell;
use crate::plan::layout::names;
use crate::system::error::Result;

/// A table with some rows from each unit.
struct UnitTable {
    file: &'static str,
    /// Between the name of the input and, in a study, the columns that place the replicate.
    columns: &'static [&'static str],
    rows: fn(&Record) -> Vec<Vec<String>>,
}

const RUNS: UnitTable = UnitTable {
    file: names::RUNS,
    columns: &["method", "status", "converged", "sweeps", "components", "dims", "variance_kept", "error"],
    rows: run_rows,
};
const MATCHES: UnitTable = UnitTable {
    file: names::CORRELATIONS,
    columns: &["method", "signal", "component", "correlation", "abs_correlation", "p_value", "delay", "p_corrected"],
    rows: match_rows,
};
const DISTANCES: UnitTable = UnitTable { file: names::MDI, columns: &["method", "mdi"], rows: distance_rows };

pub(crate) fn write(records: &Records, outcome: &Outcome) -> Result<()> {
    let cell = records.plan.units[0].cell();
    let scores = if matches!(cell, Some(Cell::Latent { .. })) { DISTANCES } else { MATCHES };
    for table in [RUNS, scores] {
        write_unit_table(&table, records, cell.as_ref())?;
    }
    write_summary(records.folder, outcome, cell.as_ref())
}

fn write_unit_table(table: &UnitTable, records: &Records, cell: Option<&Cell>) -> Result<()> {
    let mut header = [&["input"], table.columns].concat();
    if let Some(cell) = cell {
        header.extend(cell.column_names());
        header.push("replicate");
    }
    records.folder.write(Path::new(table.file), |out| {
        let mut csv = CsvTable::new(out, header)?;
        for record in records.all() {
            let mut place = cell_values(record.cell());
            if let Some((_, number)) = &record.replicate {
                place.push(number.to_string());
            }
            for row in (table.rows)(&record) {
                csv.row([vec![text(&record.input)], row, place.clone()].concat())?;
            }
        }
        csv.finish()
    })
}

fn cell_values(cell: Option<&Cell>) -> Vec<String> {
    let values = cell.map(Cell::column_values).unwrap_or_default();
    values.iter().map(|value| text(value)).collect()
}

fn write_summary(folder: &Folder, outcome: &Outcome, cell: Option<&Cell>) -> Result<()> {
    let mut header = vec!["method", "signal", "count", "mean", "standard_error", "min", "q1", "median", "q3", "max"];
    header.extend(cell.map(Cell::column_names).unwrap_or_default());
    folder.write(Path::new(names::SUMMARY), |out| {
        let mut csv = CsvTable::new(out, header)?;
        for scored in &outcome.scored {
            let summary = &scored.summary;
            let mut row = vec![text(&scored.method), text(&scored.signal), summary.count.to_string()];
            row.extend([number(summary.mean), optional(summary.standard_error)]);
            row.extend(summary.quartiles.map(number));
            row.extend(cell_values(scored.cell.as_ref()));
            csv.row(row)?;
        }
        csv.finish()
    })
}

fn run_rows(record: &Record) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for fit in &record.fits {
        let mut row = vec![text(&fit.method)];
        match &fit.error {
            None => {
                let count: usize = fit.dims.iter().product();
                let dims: Vec<String> = fit.dims.iter().map(usize::to_string).collect();
                row.extend(["ok".into(), fit.converged.to_string(), fit.sweeps.to_string(), count.to_string()]);
                row.extend([dims.join("x"), optional(fit.variance_kept), String::new()]);
            }
            Some(error) => {
                row.push(fit.state().into());
                row.resize(RUNS.columns.len() - 1, String::new());
                row.push(text(&error.to_string().replace("\n ", ";")));
            }
        }
        rows.push(row);
    }
    rows
}

fn match_rows(record: &Record) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for best in &record.matches {
        let mut row = vec![text(&best.method), text(&best.signal), text(&best.component)];
        row.extend(
            [best.correlation, best.correlation.abs(), best.p_value, best.delay, record.corrected_p_value(best)]
                .map(number),
        );
        rows.push(row);
    }
    rows
}

fn distance_rows(record: &Record) -> Vec<Vec<String>> {
    record.fits.iter().map(|fit| vec![text(&fit.method), optional(fit.mdi)]).collect()
}
