//! The tables over all units, streamed from their records in the order of the plan.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use serde_json::json;

use super::{Folder, Match, Record, Run, names};
use crate::error::Result;
use crate::evaluate::Summary;
use crate::experiment::plan::Plan;
use crate::experiment::settings::FORMAT;
use crate::io::csv_output::{CsvTable, number, optional, text};

/// The scores of one method on one signal, over inputs or replicates.
pub(crate) struct Scored {
    pub method: String,
    pub signal: String,
    pub values: Vec<f64>,
    pub summary: Summary,
}

/// What the closing table says.
#[derive(Default)]
pub(crate) struct Outcome {
    /// The record, if there is just one.
    pub only: Option<Record>,
    pub scored: Vec<Scored>,
    pub units: usize,
    pub reused: usize,
    pub failed_runs: usize,
    /// Per method, the number of units in which it did not converge.
    pub unconverged: BTreeMap<String, usize>,
}

pub(crate) fn gather(plan: &Plan, folder: &Folder, started: Instant) -> Result<Outcome> {
    let records = || plan.units.iter().filter_map(|unit| folder.record(&unit.name));
    let outcome = Outcome::of(records());

    folder.write(Path::new(names::RUNS), |out| {
        let header =
            ["input", "method", "status", "converged", "sweeps", "components", "dims", "variance_kept", "error"];
        CsvTable::new(out, header)?
            .rows(records().flat_map(|record| record.runs.iter().map(|run| run_row(&record, run)).collect::<Vec<_>>()))
    })?;
    folder.write(Path::new(names::CORRELATIONS), |out| {
        let header = ["input", "method", "signal", "component", "correlation", "abs_correlation"];
        CsvTable::new(out, header)?.rows(
            records().flat_map(|record| record.matches.iter().map(|best| match_row(&record, best)).collect::<Vec<_>>()),
        )
    })?;
    folder.write(Path::new(names::SUMMARY), |out| {
        let rows = outcome.scored.iter().map(|scored| {
            [text(&scored.method), text(&scored.signal)].into_iter().chain(summary_cells(&scored.summary))
        });
        CsvTable::new(out, ["method", "signal"].iter().chain(&SUMMARY_COLUMNS))?.rows(rows)
    })?;
    folder.write(Path::new(names::PROVENANCE), |out| {
        let describe = |record: Record| json!({ "input": record.input, "read": record.fingerprint, "voxels": record.voxels, "seconds": record.seconds, "warnings": record.warnings });
        let provenance = json!({
            "format": FORMAT,
            "version": env!("CARGO_PKG_VERSION"),
            "eigensolver": if cfg!(feature = "lapack") { "lapack" } else { "faer" },
            "command": std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect::<Vec<_>>(),
            "seconds": started.elapsed().as_secs_f64(),
            "inputs": records().map(describe).collect::<Vec<_>>(),
        });
        Ok(serde_json::to_writer_pretty(out, &provenance)?)
    })?;
    Ok(outcome)
}

impl Outcome {
    fn of(records: impl Iterator<Item = Record>) -> Self {
        let mut outcome = Self::default();
        // Keyed for speed, and numbered to keep the order of first appearance.
        let mut scores: BTreeMap<(String, String), (usize, Vec<f64>)> = BTreeMap::new();
        for record in records {
            for best in &record.matches {
                let position = scores.len();
                scores
                    .entry((best.method.clone(), best.signal.clone()))
                    .or_insert((position, Vec::new()))
                    .1
                    .push(best.correlation.abs());
            }
            for run in &record.runs {
                if run.error.is_some() {
                    outcome.failed_runs += 1;
                } else if !run.converged {
                    *outcome.unconverged.entry(run.method.clone()).or_default() += 1;
                }
            }
            outcome.units += 1;
            outcome.only = (outcome.units == 1).then_some(record);
        }
        let mut scores: Vec<_> = scores.into_iter().collect();
        scores.sort_by_key(|(_, (position, _))| *position);
        outcome.scored = scores
            .into_iter()
            .map(|((method, signal), (_, mut values))| Scored {
                method,
                signal,
                summary: Summary::of(&mut values),
                values,
            })
            .collect();
        outcome
    }
}

const SUMMARY_COLUMNS: [&str; 8] = ["count", "mean", "standard_error", "min", "q1", "median", "q3", "max"];

fn summary_cells(summary: &Summary) -> impl Iterator<Item = String> {
    [summary.count.to_string(), number(summary.mean), optional(summary.standard_error)]
        .into_iter()
        .chain(summary.quartiles.map(number))
}

fn run_row(record: &Record, run: &Run) -> Vec<String> {
    let if_ok = |cell: String| if run.error.is_none() { cell } else { String::new() };
    vec![
        text(&record.input),
        text(&run.method),
        if run.error.is_none() { "ok" } else { "failed" }.into(),
        if_ok(run.converged.to_string()),
        if_ok(run.sweeps.to_string()),
        if_ok(run.dims.iter().product::<usize>().to_string()),
        run.dims.iter().map(usize::to_string).collect::<Vec<_>>().join("x"),
        optional(run.variance_kept),
        text(&run.error.as_deref().unwrap_or_default().replace("\n ", ";")),
    ]
}

fn match_row(record: &Record, best: &Match) -> Vec<String> {
    vec![
        text(&record.input),
        text(&best.method),
        text(&best.signal),
        text(&best.component),
        number(best.correlation),
        number(best.correlation.abs()),
    ]
}
