//! The tables over all units, streamed from their records in the order of the plan.

use super::{Files, Outcome, Record, Records, Scored};
use crate::analysis::Preparation;
use crate::io::rows::{Cell, Rows};
use crate::plan::StudyCase;
use crate::plan::layout::names;
use crate::system::Result;

/// A table with some rows from each unit.
struct UnitTable {
    file: &'static str,
    /// Between the name of the input and, in a study, the columns that place the replicate.
    columns: &'static [&'static str],
    rows: fn(&Record) -> Vec<Vec<Cell>>,
}

const RUNS: UnitTable = UnitTable {
    file: names::RUNS,
    columns: &["method", "status", "converged", "sweeps", "components", "dims", "variance_kept", "error"],
    rows: fit_rows,
};
/// In `runs.csv` of scans, these follow the columns of the fit.
const SCAN_COLUMNS: [&str; 7] =
    ["realigned", "volumes", "censored", "degrees_of_freedom", "mean_fd", "max_fd", "high_motion"];
/// And these follow if the runs are cleaned.
const CLEANING_COLUMNS: [&str; 3] = ["noise_components", "variance_removed", "degrees_of_freedom_cleaned"];
const MATCHES: UnitTable = UnitTable {
    file: names::CORRELATIONS,
    columns: &["method", "signal", "component", "correlation", "abs_correlation", "p_value", "delay", "p_corrected"],
    rows: match_rows,
};
const DISTANCES: UnitTable = UnitTable { file: names::MDI, columns: &["method", "mdi"], rows: distance_rows };

pub(crate) fn write(files: Files, records: &Records, outcome: &Outcome) -> Result<()> {
    let case = records.plan.units[0].case();
    let scores = if matches!(case, Some(StudyCase::Latent { .. })) { DISTANCES } else { MATCHES };
    files.write_table(RUNS.file, || unit_rows(&RUNS, records, case.as_ref(), Some(outcome)))?;
    files.write_table(scores.file, || unit_rows(&scores, records, case.as_ref(), None))?;
    files.write_table(names::SUMMARY, || summary_rows(outcome, case.as_ref()))
}

/// With the `outcome` of all units, the rows also describe their scans, as far as the records allow.
fn unit_rows<'a>(
    table: &'a UnitTable,
    records: &'a Records,
    case: Option<&StudyCase>,
    outcome: Option<&Outcome>,
) -> Rows<'a> {
    let describes_scans = outcome.is_some_and(|outcome| outcome.motion.runs > 0);
    let describes_labels = outcome.is_some_and(|outcome| outcome.cleanings.iter().any(|run| run.labels.is_some()));
    let mut header = [&["input"], table.columns].concat();
    if describes_scans {
        header.extend(SCAN_COLUMNS);
    }
    let describes_cleaning = describes_scans && records.plan.cleaning.is_some();
    if describes_cleaning {
        header.extend(CLEANING_COLUMNS);
    }
    header.extend(describes_labels.then_some("corrected_labels"));
    let describes_slices = outcome.is_some_and(|outcome| outcome.motion.tells_of_slice_timing());
    header.extend(describes_slices.then_some("slice_timing_corrected"));
    if let Some(case) = case {
        header.extend(case.column_names());
        header.push("replicate");
    }
    let rows_of = move |record: Record| {
        let mut place = if describes_scans { scan_cells(&record) } else { case_cells(record.case()) };
        if describes_cleaning {
            place.extend(cleaning_cells(&record));
        }
        if describes_labels {
            place.push(record.cleaning.as_ref().map_or(Cell::Empty, |run| Cell::Text(run.corrections_in_brief())));
        }
        if describes_slices {
            let is_corrected = |preparation: &Preparation| Cell::Flag(preparation.corrections.slice_timing.is_some());
            place.push(record.preparation.as_ref().map_or(Cell::Empty, is_corrected));
        }
        place.extend(record.replicate.as_ref().map(|&(_, number)| Cell::from(number)));
        let rows = (table.rows)(&record).into_iter();
        rows.map(move |row| [vec![Cell::from(&record.input)], row, place.clone()].concat())
    };
    Rows::new(header, records.all().flat_map(rows_of))
}

/// The cells under [`SCAN_COLUMNS`].
fn scan_cells(record: &Record) -> Vec<Cell> {
    let (Some(preparation), Some(retained)) = (&record.preparation, &record.retained) else {
        return vec![Cell::Empty; SCAN_COLUMNS.len()];
    };
    vec![
        Cell::Flag(preparation.corrections.realignment.is_some()),
        retained.volumes.into(),
        retained.censored.into(),
        retained.freedom.into(),
        retained.displacement.map(|displacement| displacement.mean_mm).into(),
        retained.displacement.map(|displacement| displacement.peak_mm).into(),
        retained.has_high_motion().map_or(Cell::Empty, Cell::Flag),
    ]
}

/// The cells under [`CLEANING_COLUMNS`].
fn cleaning_cells(record: &Record) -> Vec<Cell> {
    match &record.cleaning {
        Some(figures) => vec![figures.removed.into(), figures.variance_removed.into(), figures.freedom.into()],
        None => vec![Cell::Empty; CLEANING_COLUMNS.len()],
    }
}

fn case_cells(case: Option<&StudyCase>) -> Vec<Cell> {
    match case {
        None => Vec::new(),
        Some(StudyCase::Scene(name)) => vec![name.into()],
        Some(&StudyCase::Latent { setting, mixing, length }) => {
            vec![setting.name().into(), mixing.name().into(), length.into()]
        }
    }
}

fn summary_rows<'a>(outcome: &'a Outcome, case: Option<&StudyCase>) -> Rows<'a> {
    let mut header = vec!["method", "signal", "count", "mean", "standard_error", "min", "q1", "median", "q3", "max"];
    header.extend(case.map(StudyCase::column_names).unwrap_or_default());
    let row_of = |scored: &Scored| {
        let summary = &scored.summary;
        let mut row = vec![Cell::from(&scored.method), Cell::from(&scored.signal), summary.count.into()];
        row.extend([summary.mean.into(), summary.standard_error.into()]);
        row.extend(summary.quartiles.map(Cell::from));
        row.extend(case_cells(scored.case.as_ref()));
        row
    };
    Rows::new(header, outcome.scored.iter().map(row_of))
}

fn fit_rows(record: &Record) -> Vec<Vec<Cell>> {
    let mut rows = Vec::new();
    for fit in &record.fits {
        let mut row = vec![Cell::from(&fit.method)];
        match &fit.error {
            None if !fit.has_components() => {
                row.push("ok".into());
                row.resize(RUNS.columns.len(), Cell::Empty);
            }
            None => {
                let count: usize = fit.dims.iter().product();
                let sizes: Vec<String> = fit.dims.iter().map(usize::to_string).collect();
                let dims = if sizes.len() == 1 { count.into() } else { Cell::Text(sizes.join("x")) };
                row.extend(["ok".into(), Cell::Flag(fit.converged), fit.sweeps.into(), count.into()]);
                row.extend([dims, fit.variance_kept.into(), Cell::Empty]);
            }
            Some(error) => {
                row.push(fit.state().into());
                row.resize(RUNS.columns.len() - 1, Cell::Empty);
                row.push(Cell::Text(error.to_string().replace("\n ", ";")));
            }
        }
        rows.push(row);
    }
    rows
}

fn match_rows(record: &Record) -> Vec<Vec<Cell>> {
    let mut rows = Vec::new();
    for best in &record.matches {
        let mut row = [&best.method, &best.signal, &best.component].map(Cell::from).to_vec();
        let corrected = record.corrected_p_value(best);
        row.extend([best.correlation, best.correlation.abs(), best.p_value, best.delay, corrected].map(Cell::from));
        rows.push(row);
    }
    rows
}

fn distance_rows(record: &Record) -> Vec<Vec<Cell>> {
    record.fits.iter().map(|fit| vec![Cell::from(&fit.method), fit.mdi.into()]).collect()
}
