//! The tables over all units, streamed from their records in the order of the plan.

use std::path::Path;
use std::time::Instant;

use serde_json::json;

use super::{Cell, Folder, Match, Outcome, Record, Run, Scored, names};
use crate::error::Result;
use crate::experiment::pages::summary_page;

use crate::experiment::plan::{Plan, Work};
use crate::experiment::settings::FORMAT;
use crate::io::csv_output::{CsvTable, number, optional, text};

pub(crate) fn gather(plan: &Plan, folder: &Folder, started: Instant) -> Result<Outcome> {
    let records = || plan.units.iter().filter_map(|unit| folder.record(&unit.name));
    let inputs = || records().take_while(|record| record.replicate.is_none());
    let mut outcome = Outcome::of(records());
    // One finished input of a batch still makes a batch.
    outcome.only = outcome.only.filter(|_| plan.units.len() == 1);

    let cell = match &plan.units[0].work {
        Work::Replicate(study, _) => Some(&study.cell),
        Work::Scan(_) => None,
    };
    let cell_names = || cell.into_iter().flat_map(Cell::columns).map(|(name, _)| name);
    let per_unit = |file: &str, header: &[&'static str], rows: &dyn Fn(&Record) -> Vec<Vec<String>>| {
        let header = ["input"].iter().chain(header).copied().chain(cell_names()).chain(cell.map(|_| "replicate"));
        let complete = |record: Record| {
            let place: Vec<String> = record
                .replicate
                .iter()
                .flat_map(|(cell, number)| cell_values(cell).chain([number.to_string()]))
                .collect();
            rows(&record).into_iter().map(move |row| [&[text(&record.input)], &row[..], &place].concat())
        };
        folder.write(Path::new(file), |out| CsvTable::new(out, header)?.rows(records().flat_map(complete)))
    };

    per_unit(names::RUNS, &RUN_COLUMNS, &|record| record.runs.iter().map(run_row).collect())?;
    if matches!(cell, Some(Cell::Latent { .. })) {
        let row = |run: &Run| vec![text(&run.method), optional(run.mdi)];
        per_unit(names::MDI, &["method", "mdi"], &|record| record.runs.iter().map(row).collect())?;
    } else {
        per_unit(names::CORRELATIONS, &MATCH_COLUMNS, &|record| record.matches.iter().map(match_row).collect())?;
    }
    folder.write(Path::new(names::SUMMARY), |out| {
        CsvTable::new(out, SUMMARY_COLUMNS.into_iter().chain(cell_names()))?
            .rows(outcome.scored.iter().map(summary_row))
    })?;
    if let Some(figure) = outcome.figure() {
        folder.write(Path::new(names::SUMMARY_FIGURE), |out| out.write_all(figure.as_bytes()))?;
    }
    if plan.reports() {
        let only_page = outcome.only.iter().flat_map(|record| &record.files).find(|file| file.ends_with(names::REPORT));
        folder.write(Path::new(names::REPORT), |out| match only_page {
            Some(page) => std::io::copy(&mut std::fs::File::open(folder.path(page))?, out).map(drop),
            None => out.write_all(
                summary_page(plan, &outcome, inputs(), folder.record(names::GROUP).is_some()).render().as_bytes(),
            ),
        })?;
    }
    folder.write(Path::new(names::PROVENANCE), |out| {
        let describe = |record: Record| json!({ "input": record.input, "read": record.fingerprint, "voxels": record.voxels, "seconds": record.seconds, "warnings": record.warnings });
        let provenance = json!({
            "format": FORMAT,
            "version": env!("CARGO_PKG_VERSION"),
            "eigensolver": if cfg!(feature = "lapack") { "lapack" } else { "faer" },
            "command": std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect::<Vec<_>>(),
            "seconds": started.elapsed().as_secs_f64(),
            "units": outcome.units,
            "inputs": inputs().map(describe).collect::<Vec<_>>(),
        });
        Ok(serde_json::to_writer_pretty(out, &provenance)?)
    })?;
    Ok(outcome)
}

fn cell_values(cell: &Cell) -> impl Iterator<Item = String> {
    cell.columns().into_iter().map(|(_, value)| text(&value))
}

const SUMMARY_COLUMNS: [&str; 10] =
    ["method", "signal", "count", "mean", "standard_error", "min", "q1", "median", "q3", "max"];

fn summary_row(Scored { cell, method, signal, summary, .. }: &Scored) -> Vec<String> {
    let start =
        [text(method), text(signal), summary.count.to_string(), number(summary.mean), optional(summary.standard_error)];
    start.into_iter().chain(summary.quartiles.map(number)).chain(cell.iter().flat_map(cell_values)).collect()
}

const RUN_COLUMNS: [&str; 8] =
    ["method", "status", "converged", "sweeps", "components", "dims", "variance_kept", "error"];

fn run_row(run: &Run) -> Vec<String> {
    let if_ok = |cell: String| if run.error.is_none() { cell } else { String::new() };
    vec![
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

const MATCH_COLUMNS: [&str; 7] =
    ["method", "signal", "component", "correlation", "abs_correlation", "p_value", "delay"];

fn match_row(best: &Match) -> Vec<String> {
    vec![
        text(&best.method),
        text(&best.signal),
        text(&best.component),
        number(best.correlation),
        number(best.correlation.abs()),
        number(best.p_value),
        number(best.delay),
    ]
}
