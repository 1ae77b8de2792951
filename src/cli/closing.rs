//! The table and the last words of a run.

use std::path::Path;

use super::{Finished, print, print_to_stderr};
use crate::experiment::output::{Outcome, Record};
use crate::tensor::describe_shape;

pub(super) fn finish(outcome: &Outcome, out: &Path, quiet: bool) -> Finished {
    outcome.study_warnings().for_each(|warning| print_to_stderr(&format!("warning: {warning}")));
    if !quiet {
        let rows = outcome.only.as_ref().map_or_else(|| summary_rows(outcome), match_rows);
        if rows.len() > 1 {
            print(&aligned(&rows));
        }
        if let Some(rows) = outcome.joint.as_deref().map(summary_rows).filter(|rows| rows.len() > 1) {
            print(&format!("Joint model:\n{}", aligned(&rows)));
        }
        let reused = if outcome.reused > 0 {
            format!(" ({} of {} were already there)", outcome.reused, outcome.units)
        } else {
            String::new()
        };
        let here = std::env::current_dir().unwrap_or_default();
        let shown = out.strip_prefix(here).ok().filter(|path| !path.as_os_str().is_empty()).unwrap_or(out);
        print(&format!("Results are in {}{reused}", shown.display()));
    }
    let failed = outcome.failed_runs + outcome.joint.as_ref().map_or(0, |joint| joint.failed_runs);
    if failed == 0 {
        return Finished::Done;
    }
    print_to_stderr(&format!("error: {failed} of the fits failed; runs.csv has the causes"));
    Finished::WithFailures
}

fn match_rows(record: &Record) -> Vec<Vec<String>> {
    let header: &[&str] = if record.matches.is_empty() {
        &["method", "components", "fit"]
    } else {
        &["method", "components", "fit", "signal", "best match", "r", "p", "delay"]
    };
    let mut rows = vec![header.iter().map(|&name| name.to_owned()).collect()];
    for run in &record.runs {
        let start = vec![run.method.clone(), describe_shape(&run.dims), run.state().into()];
        let matches = record.matches.iter().filter(|best| best.method == run.method);
        let full = matches.map(|best| {
            [
                start.clone(),
                vec![
                    best.signal.clone(),
                    best.component.clone(),
                    format!("{:+.3}", best.correlation),
                    best.p_text(),
                    format!("{} s", best.delay),
                ],
            ]
            .concat()
        });
        let before = rows.len();
        rows.extend(full);
        if rows.len() == before {
            rows.push(start);
        }
    }
    if record.matches.iter().all(|best| best.delay == 0.0) {
        rows.iter_mut().for_each(|row| row.truncate(7));
    }
    rows
}

fn summary_rows(outcome: &Outcome) -> Vec<Vec<String>> {
    let (header, rows) = outcome.summary_rows();
    [vec![header.into_iter().map(String::from).collect()], rows].concat()
}

fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{:width$}", cell.replace(char::is_control, " ")))
            .collect();
        format!("{}\n", cells.join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}
