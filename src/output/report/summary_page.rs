//! The page of a study or a batch.

use std::path::PathBuf;

use serde::Serialize;

use super::description::{Description, describe};
use super::page::{Cell, Table, link_to, render};
use super::quality::{FIGURE_NAMES, figures_in_words};
use super::summary_figure;
use crate::io::paths::file_name;
use crate::output::results::{Outcome, Record, cleaning_in_words};
use crate::plan::Plan;
use crate::plan::layout::names;
use crate::system::Message;

#[derive(Serialize)]
struct SummaryPage {
    title: &'static str,
    subtitle: String,
    warnings: Vec<String>,
    figure: Option<String>,
    group_pages: Vec<Cell>,
    summary: Table,
    inputs: Table,
    about_motion: Vec<String>,
    cleaning: Table,
    about_cleaning: Option<String>,
    description: Description,
}

/// `records` are those of the inputs of a batch, each with its own page. `groups` are the folders of its groups.
pub(crate) fn summary_page(plan: &Plan, outcome: &Outcome, records: &[Record], groups: &[PathBuf]) -> String {
    let mut warnings = Vec::new();
    if outcome.failed_fits > 0 {
        let count = outcome.failed_fits;
        warnings.push(format!("{count} fits failed and are left out of the scores; runs.csv has the causes."));
    }
    warnings.extend(outcome.study_warnings().texts());

    let mut inputs = Table::new(&[&["input", "fits"], &FIGURE_NAMES[..], &["best |r|", "warnings"]].concat());
    for record in records {
        warnings.extend(record.errors().iter().map(|error| format!("{}: {error}", record.input)));
        let best = record.matches.iter().map(|best| best.correlation.abs()).reduce(f64::max);
        let mut texts = vec![worst_state(record).to_owned()];
        let figures = record.quality.as_ref().map(|quality| figures_in_words(quality, record.retained.as_ref()));
        texts.extend(figures.unwrap_or_default());
        texts.extend([best.map(|best| format!("{best:.2}")).unwrap_or_default(), record.warnings.texts().join("; ")]);
        inputs.add_row([link_to_page(record)].into_iter().chain(texts.into_iter().map(Cell::from)));
    }

    let scores = outcome.summary_table();
    let mut summary = Table::new(&scores.header);
    for row in scores.rows {
        summary.add_row(row);
    }
    let is_study = outcome.first_case().is_some();
    let page = SummaryPage {
        title: if is_study { "Simulation study" } else { "Results of all inputs" },
        subtitle: format!("{} {}", outcome.units, if is_study { "replicates" } else { "inputs" }),
        warnings,
        figure: summary_figure(outcome),
        group_pages: groups
            .iter()
            .map(|group| Cell { text: file_name(group), link: Some(link_to(&group.join(names::REPORT))) })
            .collect(),
        summary,
        inputs,
        about_motion: outcome.motion.sentences(),
        cleaning: cleaning_table(records),
        about_cleaning: cleaning_in_words(&outcome.cleanings),
        description: describe(plan, records),
    };
    render("summary.html", page)
}

fn link_to_page(record: &Record) -> Cell {
    Cell { text: record.input.clone(), link: record.page().map(|page| link_to(page)) }
}

/// A row for each of the `records` that has been cleaned.
fn cleaning_table(records: &[Record]) -> Table {
    let mut table = Table::new(&[
        "input",
        "components removed",
        "of",
        "doubtful ones kept",
        "variance removed %",
        "degrees of freedom left",
        "least effect kept %",
        "warnings",
    ]);
    for record in records {
        let Some(figures) = &record.cleaning else { continue };
        let places = record.warnings.iter().filter_map(Message::split_place);
        let warnings: Vec<String> =
            places.filter(|(place, _)| *place == names::CLEANING).map(|(_, warning)| warning.to_string()).collect();
        let texts = [
            figures.removed.to_string(),
            figures.components.to_string(),
            figures.unknown.to_string(),
            format!("{:.1}", 100.0 * figures.variance_removed),
            figures.freedom.to_string(),
            figures.least_effect_kept.map(|share| format!("{:.0}", 100.0 * share)).unwrap_or_default(),
            warnings.join("; "),
        ];
        table.add_row([link_to_page(record)].into_iter().chain(texts.map(Cell::from)));
    }
    table
}

fn worst_state(record: &Record) -> &'static str {
    let occurs = |state: &&str| record.fits.iter().any(|fit| fit.state() == *state);
    ["outdated", "failed", "not converged"].into_iter().find(occurs).unwrap_or("ok")
}
