//! The table and the last words of a run.

use std::path::Path;

use super::{Finished, print, print_error, warn};
use crate::math::tensor::describe_shape;
use crate::output::results::{
    GroupSize, Match, Outcome, Record, TextTable, cleaning_in_words, corrections_in_words, p_text, regions_in_words,
    registration_in_words,
};
use crate::system::Result;

pub(super) fn finish(outcome: Result<Outcome>, out: &Path, quiet: bool) -> Finished {
    finish_with(outcome, quiet, |outcome| {
        print_tables(outcome);
        outcome.motion.sentences().iter().for_each(|sentence| print(sentence));
        print_cleaning(outcome);
        let registrations = [&outcome.later.registered, &outcome.resampled_by_group];
        registrations.into_iter().filter_map(|runs| registration_in_words(runs)).for_each(|sentence| print(&sentence));
        regions_in_words(&outcome.later.regions).iter().for_each(|sentence| print(sentence));
        let GroupSize { runs, left_out } = outcome.group_size;
        if left_out > 0 {
            print(&format!("The group has {runs} of {} runs; its left_out.csv says why.", runs + left_out));
        }
        print_whereabouts(outcome, out);
    })
}

/// As [`finish`], for a job that leaves the scores as they are.
pub(super) fn finish_review(outcome: Result<Outcome>, out: &Path, quiet: bool) -> Finished {
    finish_with(outcome, quiet, |outcome| {
        if outcome.reused == outcome.units {
            print("No run has new labels.");
        }
        print_cleaning(outcome);
        for group in &outcome.updated_groups {
            print(&format!("Updated the group in {}", from_here(group).display()));
        }
        print(&format!("Results are in {}", from_here(out).display()));
    })
}

fn print_cleaning(outcome: &Outcome) {
    for run in &outcome.relabelled {
        print(&format!("Cleaned {run} by its new labels."));
    }
    let sentences = [corrections_in_words(&outcome.cleanings), cleaning_in_words(&outcome.cleanings)];
    sentences.iter().flatten().for_each(|sentence| print(sentence));
}

fn finish_with(outcome: Result<Outcome>, quiet: bool, print_results: impl FnOnce(&Outcome)) -> Finished {
    let outcome = match outcome {
        Ok(outcome) => outcome,
        Err(error) => return Finished::Aborted(error),
    };
    for warning in outcome.study_warnings() {
        warn(warning);
    }
    if !quiet {
        print_results(&outcome);
    }
    let failed = outcome.failed_fits + outcome.joint.as_ref().map_or(0, |joint| joint.failed_fits);
    if failed > 0 {
        print_error(format!("{failed} of the fits failed; runs.csv has the causes"));
    }
    let unregistered = outcome.later.registered.iter().filter(|run| run.written.is_none()).count();
    if unregistered > 0 {
        print_error(format!("{unregistered} of the runs could not be registered; report.html shows them first"));
    }
    let without_regions = outcome.later.regions.iter().filter(|run| run.figures.is_err()).count();
    if without_regions > 0 {
        print_error(format!("{without_regions} of the runs have no regions; report.html has the causes"));
    }
    if failed + unregistered + without_regions == 0 { Finished::Done } else { Finished::WithFailures }
}

fn print_tables(outcome: &Outcome) {
    let table = match &outcome.only {
        Some(record) => match_table(record),
        None => outcome.summary_table(),
    };
    // A run without methods has nothing for a table, and any error of its own has been printed.
    if !table.rows.is_empty() && !outcome.only.as_ref().is_some_and(Record::has_no_method) {
        print(&aligned(table));
    }
    if let Some(joint) = &outcome.joint
        && !joint.scored.is_empty()
    {
        print(&format!("Joint model:\n{}", aligned(joint.summary_table())));
    }
    if !outcome.group_matches.is_empty() {
        let row = |best: &Match| {
            let names = [&best.method, &best.signal, &best.component].map(String::clone);
            [&names[..], &[format!("{:+.3}", best.correlation), p_text(best.p_value)]].concat()
        };
        let header = vec!["method", "signal", "best match", "mean r", "p"];
        let table = TextTable { header, rows: outcome.group_matches.iter().map(row).collect() };
        print(&format!("Across participants:\n{}", aligned(table)));
    }
}

fn print_whereabouts(outcome: &Outcome, out: &Path) {
    let mut line = format!("Results are in {}", from_here(out).display());
    if outcome.reused > 0 {
        line += &format!(" ({} of {} were already there)", outcome.reused, outcome.units);
    }
    if let Some(group) = &outcome.group_folder {
        line += &format!(", and those of the group in {}", from_here(group).display());
    }
    print(&line);
    if let Some(first) = &outcome.first_cleaned_scan {
        let words = if outcome.cleanings.len() > 1 { "The first cleaned scan is" } else { "The cleaned scan is" };
        print(&format!("{words} {}", from_here(&out.join(first)).display()));
    }
    if let Some(first) = outcome.later.registered.iter().find_map(|run| run.written.as_ref()) {
        let words =
            if outcome.later.registered.len() > 1 { "The first registered scan is" } else { "The registered scan is" };
        print(&format!("{words} {}", from_here(&out.join(&first.scan)).display()));
    }
}

fn from_here(path: &Path) -> &Path {
    match path.strip_prefix(std::env::current_dir().unwrap_or_default()) {
        Ok(relative) if relative != Path::new("") => relative,
        _ => path,
    }
}

fn match_table(record: &Record) -> TextTable {
    let mut header = vec!["method", "components", "fit"];
    if !record.matches.is_empty() {
        header.extend(["signal", "best match", "r", "p", "corrected"]);
    }
    let has_delays = record.matches.iter().any(|best| best.delay != 0.0);
    if has_delays {
        header.push("delay");
    }
    let mut rows = Vec::new();
    for fit in &record.fits {
        let start = vec![fit.method.clone(), describe_shape(&fit.dims), fit.state().into()];
        let matches: Vec<_> = record.matches.iter().filter(|best| best.method == fit.method).collect();
        for best in &matches {
            let mut row = start.clone();
            row.extend([
                best.signal.clone(),
                best.component.clone(),
                format!("{:+.3}", best.correlation),
                p_text(best.p_value),
                p_text(record.corrected_p_value(best)),
            ]);
            if has_delays {
                row.push(format!("{} s", best.delay));
            }
            rows.push(row);
        }
        if matches.is_empty() {
            rows.push(start);
        }
    }
    TextTable { header, rows }
}

fn aligned(table: TextTable) -> String {
    let mut rows = table.rows;
    rows.insert(0, table.header.iter().map(|&name| name.to_owned()).collect());
    let mut widths = vec![0; table.header.len()];
    for row in &rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width);
        }
    }
    let mut text = String::new();
    for row in &rows {
        let mut line = String::new();
        for (cell, &width) in row.iter().zip(&widths) {
            line += &format!("{:width$}  ", cell.replace(char::is_control, " "));
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}
