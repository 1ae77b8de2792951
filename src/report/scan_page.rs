//! The page of one run.

use std::collections::BTreeSet;

use serde::Serialize;

use super::card::{Card, METRIC_NAMES, number_cards};
use super::description::{Description, describe};
use super::figures::{Scree, scree_plots};
use super::page::{Cell, Table, render};
use super::slices::{Anatomy, Plane};
use crate::analysis::{Analysis, MapGrid};
use crate::evaluate::SIGNIFICANT;
use crate::plan::Plan;
use crate::reduce::Size;
use crate::results::{Match, Record, p_text};
use crate::settings::Preprocess;
use crate::tensor::describe_shape;

const MOST_ANSWERS: usize = 12;
const MOST_MATCHES_PER_CARD: usize = 3;
const MOST_ROWS: usize = 2000;

/// The cards of all methods.
#[derive(Default)]
pub(crate) struct Gallery {
    pub cards: Vec<Card>,
    /// Components with a map or match that have no card, for lack of space.
    pub omitted: usize,
}

#[derive(Serialize)]
struct ScanPage {
    title: String,
    subtitle: String,
    answers: Vec<Answer>,
    warnings: Vec<String>,
    matches: Table,
    fits: Table,
    scree: Option<String>,
    mask: Option<MaskView>,
    components: Table,
    cards: Vec<Card>,
    omitted: usize,
    description: Description,
}

/// The best match of one signal.
#[derive(Serialize)]
struct Answer {
    signal: String,
    method: String,
    component: Cell,
    correlation: String,
    p_value: String,
    significant: bool,
    delay: f64,
}

#[derive(Serialize)]
struct MaskView {
    planes: Vec<Plane>,
    voxels: usize,
    constant: usize,
    oriented: bool,
}

/// `image` is absent for videos and arrays.
pub(crate) fn scan_page(
    plan: &Plan,
    analysis: &Analysis,
    preprocess: &Preprocess,
    record: &Record,
    gallery: Gallery,
    image: Option<(&MapGrid, &Anatomy)>,
) -> String {
    let Gallery { mut cards, omitted } = gallery;
    number_cards(&mut cards);
    for card in &mut cards {
        card.matches = matches_in_words(card, record);
    }
    let mask = image.map(|(grid, anatomy)| MaskView {
        planes: anatomy.mask(&grid.mask),
        voxels: grid.mask.iter().filter(|&&inside| inside).count(),
        constant: analysis.scan.raw_survey().constant_count(),
        oriented: grid.geometry.oriented,
    });
    let page = ScanPage {
        title: record.input.clone(),
        subtitle: subtitle(analysis),
        answers: answers(record, &cards),
        warnings: record.errors().into_iter().chain(&record.warnings).cloned().collect(),
        matches: match_table(record, &cards),
        fits: fit_table(record),
        scree: scree(analysis),
        mask,
        components: component_table(&cards),
        cards,
        omitted,
        description: describe(plan, Some((analysis, preprocess))),
    };
    render("scan.html", page)
}

fn subtitle(analysis: &Analysis) -> String {
    let scan = &analysis.scan;
    let tr = analysis.options.tr.map(|tr| format!(", TR {tr} s")).unwrap_or_default();
    format!("{} volumes of {}{tr}", scan.volumes().count(), describe_shape(&scan.crop.full))
}

fn is_about(card: &Card, best: &Match) -> bool {
    card.method == best.method && card.component == best.component
}

fn matches_in_words(card: &Card, record: &Record) -> Vec<String> {
    let own = record.matches.iter().filter(|best| is_about(card, best)).take(MOST_MATCHES_PER_CARD);
    own.map(|best| {
        format!(
            "matches {}, r = {:.2}, corrected p {}",
            best.signal,
            best.correlation,
            p_relation(record.corrected_p_value(best))
        )
    })
    .collect()
}

fn p_relation(p_value: f64) -> String {
    let text = p_text(p_value);
    if text.starts_with('<') { text } else { format!("= {text}") }
}

/// The name of the matching component, linked to its card if it has one.
fn link_to_card(best: &Match, cards: &[Card]) -> Cell {
    let card = cards.iter().find(|card| is_about(card, best));
    Cell { text: best.component.clone(), link: card.map(|card| format!("#{}", card.id)) }
}

/// Each signal's most convincing match. The corrected p-value pays for that choice.
fn answers(record: &Record, cards: &[Card]) -> Vec<Answer> {
    // Below this the null cannot rank them, and the stronger correlation wins.
    const TINY: f64 = 1e-3;
    let evidence =
        |best: &Match| (-record.corrected_p_value(best).max(TINY), -best.p_value.max(TINY), best.correlation.abs());
    let mut chosen: Vec<&Match> = Vec::new();
    for best in &record.matches {
        match chosen.iter_mut().find(|earlier| earlier.signal == best.signal) {
            Some(earlier) if evidence(best) > evidence(earlier) => *earlier = best,
            Some(_) => {}
            None => chosen.push(best),
        }
    }
    if chosen.len() > MOST_ANSWERS {
        chosen.sort_by(|a, b| a.p_value.total_cmp(&b.p_value));
    }
    let answer = |best: &Match| Answer {
        signal: best.signal.clone(),
        method: best.method.clone(),
        component: link_to_card(best, cards),
        correlation: format!("{:.2}", best.correlation),
        p_value: p_relation(record.corrected_p_value(best)),
        significant: record.corrected_p_value(best) < SIGNIFICANT,
        delay: best.delay,
    };
    chosen.into_iter().take(MOST_ANSWERS).map(answer).collect()
}

fn match_table(record: &Record, cards: &[Card]) -> Table {
    let mut table = Table::new(&["signal", "method", "best match", "|r|", "p", "corrected p", "delay (s)"]);
    for best in record.matches.iter().take(MOST_ROWS) {
        table.add_row([
            best.signal.clone().into(),
            best.method.clone().into(),
            link_to_card(best, cards),
            format!("{:.3}", best.correlation.abs()).into(),
            p_text(best.p_value).into(),
            p_text(record.corrected_p_value(best)).into(),
            best.delay.to_string().into(),
        ]);
    }
    table
}

fn fit_table(record: &Record) -> Table {
    let mut table = Table::new(&["method", "components", "variance kept %", "fit"]);
    for run in &record.runs {
        let kept = run.variance_kept.map(|share| format!("{:.1}", 100.0 * share)).unwrap_or_default();
        table.add_row([run.method.clone(), describe_shape(&run.dims), kept, run.state().into()]);
    }
    table
}

fn component_table(cards: &[Card]) -> Table {
    let mut table = Table::new(&[&["method", "component"][..], &METRIC_NAMES].concat());
    for card in cards {
        let name = Cell { text: card.component.clone(), link: Some(format!("#{}", card.id)) };
        let mut row = vec![card.method.clone().into(), name];
        row.extend(card.metrics.iter().map(|(_, value)| value.clone().into()));
        table.add_row(row);
    }
    table
}

/// Each mode's eigenvalues, and its order criterion if that chose a size.
fn scree(analysis: &Analysis) -> Option<String> {
    let (methods, modes) = (&analysis.options.methods, &analysis.spectra.modes);
    if modes.is_empty() {
        return None;
    }
    let mut cuts = vec![BTreeSet::new(); modes.len()];
    for (method, result) in methods.iter().zip(&analysis.results) {
        if let Ok(found) = result
            && method.is_tensor()
            && method.uses_spectra()
        {
            for (cuts, &dim) in cuts.iter_mut().zip(&found.components.dims) {
                cuts.insert(dim);
            }
        }
    }
    let mut panels = Vec::new();
    for (mode, eigen) in modes.iter().enumerate() {
        panels.push(Scree { mode, quantity: "eigenvalue", values: eigen.values.view(), cuts: &cuts[mode] });
    }
    if methods.iter().any(|method| method.size == Some(Size::Auto)) {
        for (mode, criterion) in analysis.spectra.order_criteria().iter().enumerate() {
            panels.push(Scree { mode, quantity: "order criterion", values: criterion.view(), cuts: &cuts[mode] });
        }
    }
    Some(scree_plots(&panels, modes.len().min(3)))
}
