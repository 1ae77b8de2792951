//! The sections of a run's page that depend on the labels of its cleaning.

use std::collections::BTreeMap;

use serde::Serialize;

use super::description::{Description, describe};
use super::page::{Table, render};
use super::quality::cleaned_carpet;
use super::review::ReviewedFit;
use super::sections::{place_of, replace_sections};
use crate::analysis::NoiseRemoval;
use crate::evaluate::{Effect, Quality};
use crate::output::results::{Record, cleaning_in_words, corrections_in_words};
use crate::plan::Plan;

/// The sections of `removal.html`.
const SECTIONS: [&str; 5] = ["warnings", "cleaning", "effects", "cleaned_carpet", "methods"];

pub(crate) struct RemovalParts<'a> {
    pub record: &'a Record,
    /// A run that is not cleaned has only its warnings and its methods paragraph here.
    pub removal: Option<&'a NoiseRemoval>,
    pub quality: Option<&'a Quality>,
}

#[derive(Serialize)]
struct Values {
    warnings: Vec<String>,
    cleaning: Option<String>,
    corrections: Option<String>,
    removed: Vec<String>,
    fit: Option<ReviewedFit>,
    effects: Table,
    /// A PNG in base 64.
    cleaned_carpet: Option<String>,
    description: Description,
}

/// The HTML of each section, by its name.
pub(super) fn sections(plan: &Plan, parts: RemovalParts) -> BTreeMap<&'static str, String> {
    let all = render_sections(plan, parts);
    SECTIONS
        .into_iter()
        .map(|name| (name, all[place_of(name, &all).expect("a section of the template")].into()))
        .collect()
}

fn render_sections(plan: &Plan, RemovalParts { record, removal, quality }: RemovalParts) -> String {
    let censored = record.preparation.as_ref().map(|run| run.corrections.censored()).unwrap_or_default();
    let values = Values {
        warnings: record.errors().iter().map(ToString::to_string).chain(record.warnings.texts()).collect(),
        cleaning: cleaning_in_words(record.cleaning.as_slice()),
        corrections: corrections_in_words(record.cleaning.as_slice()),
        removed: removal.map(|removal| removal.labels.noise_names()).unwrap_or_default(),
        fit: record.cleaning.as_ref().and_then(ReviewedFit::of),
        effects: effect_table(removal.map_or(&[], |removal| &removal.effects)),
        cleaned_carpet: quality
            .zip(removal)
            .map(|(quality, removal)| cleaned_carpet(quality, &removal.noise, &censored)),
        description: describe(plan, std::slice::from_ref(record), None),
    };
    render("removal.html", values)
}

/// The `page` of a run with the sections of a new removal.
pub(crate) fn with_new_removal(page: &str, plan: &Plan, parts: RemovalParts) -> String {
    replace_sections(page.to_owned(), &SECTIONS, &render_sections(plan, parts))
}

/// The effects of the task before and after cleaning. Those beyond chance come first, from the one that keeps least.
fn effect_table(effects: &[Effect]) -> Table {
    let mut table = Table::new(&["contrast", "effect kept %", "t before", "t after", "significant voxels"]);
    let mut effects: Vec<&Effect> = effects.iter().collect();
    let rank_of = |effect: &Effect| effect.kept_if_significant().unwrap_or(f64::INFINITY);
    effects.sort_by(|a, b| rank_of(a).total_cmp(&rank_of(b)));
    for Effect { contrast, change } in effects {
        let figures = match change {
            Some(change) => [
                change.kept.map(|share| format!("{:.0}", 100.0 * share)).unwrap_or_default(),
                format!("{:.1}", change.t_before),
                format!("{:.1}", change.t_after),
                change.significant_voxels.to_string(),
            ],
            None => ["repeats other conditions", "", "", ""].map(String::from),
        };
        table.add_row([contrast.clone()].into_iter().chain(figures));
    }
    table
}
