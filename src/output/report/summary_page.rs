//! The page of a study or a batch.

use std::cmp::Reverse;

use serde::Serialize;

use super::description::{Description, describe};
use super::page::{Cell, Table, link_to, render};
use super::quality::{FIGURE_NAMES, figures_in_words};
use super::registration_section::RegistrationSection;
use super::review::ReviewedFit;
use super::summary_figure;
use crate::analysis::CleaningLabels;
use crate::io::paths::file_name;
use crate::output::results::group_files::GroupFolder;
use crate::output::results::{
    CleaningFigures, Outcome, Record, RegionsOfRun, ReviewState, cleaning_in_words, corrections_in_words,
    regions_in_words,
};
use crate::plan::Plan;
use crate::plan::layout::names;
use crate::system::Message;

#[derive(Serialize)]
struct SummaryPage {
    title: &'static str,
    /// Whether these are the runs in the folder of a group.
    is_of_group: bool,
    subtitle: String,
    warnings: Vec<String>,
    figure: Option<String>,
    groups: Vec<GroupLink>,
    /// The runs that have a page, in the order of a review.
    runs: Vec<RunLink>,
    summary: Table,
    inputs: Table,
    about_motion: Vec<String>,
    cleaning: Table,
    about_cleaning: Vec<String>,
    regions: Table,
    about_regions: Option<String>,
    registration: Option<RegistrationSection>,
    description: Description,
}

#[derive(Serialize)]
struct GroupLink {
    name: String,
    link: String,
    is_outdated: bool,
}

#[derive(Serialize)]
struct RunLink {
    input: String,
    page: String,
    fit: Option<ReviewedFit>,
}

/// `records` are those of the inputs of a batch, each with its own page.
pub(crate) fn summary_page(
    plan: &Plan,
    outcome: &Outcome,
    records: &[Record],
    groups: &[GroupFolder],
    registration: Option<RegistrationSection>,
    regions: &[RegionsOfRun],
) -> String {
    let mut warnings = Vec::new();
    if outcome.failed_fits > 0 {
        let count = outcome.failed_fits;
        warnings.push(format!("{count} fits failed and are left out of the scores; runs.csv has the causes."));
    }
    warnings.extend(outcome.study_warnings().texts());
    warnings.extend(registration.iter().flat_map(|section| section.doubts.clone()));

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
    let mut for_review: Vec<&Record> = records.iter().collect();
    for_review.sort_by_key(|record| Reverse(record.cleaning_labels().map(CleaningLabels::doubtful_count)));
    let is_study = outcome.first_case().is_some();
    let is_of_group = plan.settings.output.for_group == Some(true);
    let page = SummaryPage {
        title: match (is_study, is_of_group) {
            (true, _) => "Simulation study",
            (false, true) => "The joint model in each run",
            (false, false) => "Results of all inputs",
        },
        is_of_group,
        subtitle: format!("{} {}", outcome.units, if is_study { "replicates" } else { "inputs" }),
        warnings,
        figure: summary_figure(outcome),
        groups: groups.iter().map(group_link).collect(),
        runs: for_review.iter().filter_map(|record| run_link(record)).collect(),
        summary,
        inputs: inputs.without_empty_columns(),
        about_motion: outcome.motion.sentences(),
        cleaning: cleaning_table(&for_review),
        about_cleaning: [cleaning_in_words(&outcome.cleanings), corrections_in_words(&outcome.cleanings)]
            .into_iter()
            .flatten()
            .collect(),
        regions: regions_table(regions, records),
        about_regions: regions_in_words(regions),
        description: describe(plan, records, registration.as_ref().map(|section| &*section.sentence)),
        registration,
    };
    render("summary.html", page)
}

fn group_link(GroupFolder { subfolder, is_outdated, .. }: &GroupFolder) -> GroupLink {
    GroupLink { name: file_name(subfolder), link: link_to(&subfolder.join(names::REPORT)), is_outdated: *is_outdated }
}

fn run_link(record: &Record) -> Option<RunLink> {
    let fit = record.cleaning.as_ref().and_then(ReviewedFit::of);
    Some(RunLink { input: record.input.clone(), page: link_to(record.page()?), fit })
}

fn link_to_page(record: &Record) -> Cell {
    Cell { text: record.input.clone(), link: record.page().map(|page| link_to(page)) }
}

/// A row for each of the `records` that has been cleaned.
fn cleaning_table(records: &[&Record]) -> Table {
    let mut table = Table::new(&[
        "input",
        "review",
        "doubtful labels",
        "components removed",
        "of",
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
            review_in_words(figures),
            // Version 0.3 counted only the doubtful components that it kept.
            figures.labels.as_ref().map_or(figures.unknown, CleaningLabels::doubtful_count).to_string(),
            figures.removed.to_string(),
            figures.components.to_string(),
            format!("{:.1}", 100.0 * figures.variance_removed),
            figures.freedom.to_string(),
            figures.least_effect_kept.map(|share| format!("{:.0}", 100.0 * share)).unwrap_or_default(),
            warnings.join("; "),
        ];
        table.add_row([link_to_page(record)].into_iter().chain(texts.map(Cell::from)));
    }
    table
}

/// A row for each of the `runs`, which leads to the matrix on the page of its record.
fn regions_table(runs: &[RegionsOfRun], records: &[Record]) -> Table {
    let mut table = Table::new(&["input", "missing regions", "degrees of freedom", "mean r", "warnings"]);
    for run in runs {
        let page = records.iter().find(|record| record.input == run.input).and_then(Record::page);
        let texts = match &run.figures {
            Ok(figures) => [
                figures.missing.to_string(),
                figures.freedom.to_string(),
                figures.mean_correlation.map(|r| format!("{r:.2}")).unwrap_or_default(),
                run.warnings.texts().join("; "),
            ],
            Err(cause) => ["all".into(), String::new(), String::new(), cause.to_string()],
        };
        let input = Cell { text: run.input.clone(), link: page.map(|page| link_to(page) + "#regions") };
        table.add_row([input].into_iter().chain(texts.map(Cell::from)));
    }
    table
}

fn review_in_words(figures: &CleaningFigures) -> String {
    match (figures.review, figures.corrected().count()) {
        (ReviewState::NotReviewed, _) => String::new(),
        (ReviewState::SetAside, _) => "set aside: the components have changed".into(),
        (ReviewState::Reviewed, 0) => "done".into(),
        (ReviewState::Reviewed, count) => format!("done, {count} corrected"),
    }
}

fn worst_state(record: &Record) -> &'static str {
    let occurs = |state: &&str| record.fits.iter().any(|fit| fit.state() == *state);
    ["outdated", "failed", "not converged"].into_iter().find(occurs).unwrap_or("ok")
}
