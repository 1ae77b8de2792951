//! From results to the contents of report pages.

use super::description::describe;
use super::fit::{Bases, Fit, Fitter};
use super::inspect::Inspection;
use super::output::{Match, Outcome, Record, Run, Scored, names};
use super::plan::Plan;
use super::prepare::Prepared;
use crate::reduce::Size;
use crate::report::figures::{Scree, scree_plots};
use crate::report::page::{Answer, Card, Cell, METRIC_NAMES, ScanPage, SummaryPage, Table, metric_cells};
use crate::tensor::describe_shape;

const SIGNIFICANT: f64 = 0.05;
const MOST_ANSWERS: usize = 12;
const MOST_ROWS: usize = 2000;

fn cells<const N: usize>(texts: [String; N]) -> Vec<Cell> {
    texts.map(Cell::from).into()
}

pub(super) fn scan_page(
    plan: &Plan,
    prepared: &Prepared,
    record: &Record,
    scree: Option<String>,
    inspections: Vec<Inspection>,
) -> ScanPage {
    let omitted = inspections.iter().map(|inspection| inspection.omitted).sum();
    let (mut cards, mut components): (Vec<Card>, _) = (Vec::new(), Vec::new());
    for (mut card, metrics) in inspections.into_iter().flat_map(|inspection| inspection.cards) {
        card.id = format!("card{}", cards.len() + 1);
        let own = record.matches.iter().filter(|best| best.method == card.method && best.component == card.component);
        card.matches = own
            .take(3)
            .map(|best| format!("matches {}, r = {:.2}, p {}", best.signal, best.correlation, p_relation(best)))
            .collect();
        card.show_metrics(&metrics);
        let name = Cell { text: card.component.clone(), link: Some(format!("#{}", card.id)) };
        components.push([card.method.clone().into(), name].into_iter().chain(cells(metric_cells(&metrics))).collect());
        cards.push(card);
    }
    let linked = |best: &Match| {
        let card = cards.iter().find(|card| card.method == best.method && card.component == best.component);
        Cell { text: best.component.clone(), link: card.map(|card| format!("#{}", card.id)) }
    };
    // The first method answers: picking the best of several would make its p-value too small.
    let answers =
        record.matches.iter().take_while(|best| best.method == record.matches[0].method).take(MOST_ANSWERS).map(
            |best| Answer {
                signal: best.signal.clone(),
                method: best.method.clone(),
                component: linked(best),
                correlation: format!("{:.2}", best.correlation),
                p_value: p_relation(best),
                significant: best.p_value < SIGNIFICANT,
                delay: best.delay,
            },
        );
    let matches = record.matches.iter().take(MOST_ROWS).map(|best| {
        let mut row = cells([
            best.signal.clone(),
            best.method.clone(),
            format!("{:.3}", best.correlation.abs()),
            best.p_text(),
            best.delay.to_string(),
        ]);
        row.insert(2, linked(best));
        row
    });
    let fit = |run: &Run| {
        let kept = run.variance_kept.map(|share| format!("{:.1}", 100.0 * share)).unwrap_or_default();
        cells([run.method.clone(), describe_shape(&run.dims), kept, run.state().into()])
    };
    let volumes = &prepared.scan.volumes;
    let tr = prepared.timing.tr.map(|tr| format!(", TR {tr} s")).unwrap_or_default();
    ScanPage {
        title: record.input.clone(),
        subtitle: format!("{} volumes of {}{tr}", volumes.count(), describe_shape(volumes.shape())),
        answers: answers.collect(),
        warnings: record.errors().chain(&record.warnings).cloned().collect(),
        matches: Table::new(&["signal", "method", "best match", "|r|", "p", "delay (s)"], matches),
        fits: Table::new(&["method", "components", "variance kept %", "fit"], record.runs.iter().map(fit)),
        components: Table::new(&[&["method", "component"][..], &METRIC_NAMES].concat(), components),
        description: describe(plan),
        scree,
        cards,
        omitted,
    }
}

fn p_relation(best: &Match) -> String {
    let text = best.p_text();
    if text.starts_with('<') { text } else { format!("= {text}") }
}

pub(super) fn scree<'a>(plan: &Plan, fitter: &Fitter, fits: impl Iterator<Item = &'a Fit> + Clone) -> Option<String> {
    let modes = &fitter.spectra.modes;
    let cuts = |mode: usize| {
        fits.clone()
            .filter(|fit| matches!(fit.bases, Bases::Modes(_)))
            .map(|fit| fit.dims[mode])
            .collect::<std::collections::BTreeSet<_>>()
    };
    let panel = |mode: usize| Scree {
        title: format!("mode {}", mode + 1),
        quantity: "eigenvalue",
        values: modes[mode].values.view(),
        cuts: cuts(mode).into_iter().collect(),
    };
    let is_auto = plan.methods.iter().any(|method| method.size == Some(Size::Auto));
    let criteria = if is_auto { fitter.spectra.order_criteria(plan.seed()) } else { Vec::new() };
    let criterion = |mode: usize| Scree { quantity: "order criterion", values: criteria[mode].view(), ..panel(mode) };
    let panels: Vec<Scree> = (0..modes.len()).map(panel).chain((0..criteria.len()).map(criterion)).collect();
    (!modes.is_empty()).then(|| scree_plots(&panels, modes.len().min(3)))
}

/// `records` are those of the inputs of a batch, each with its own page.
pub(super) fn summary_page(
    plan: &Plan,
    outcome: &Outcome,
    records: impl Iterator<Item = Record>,
    joint: bool,
) -> SummaryPage {
    let mut warnings: Vec<String> = outcome.study_warnings().collect();
    let input = |record: Record| {
        warnings.extend(record.errors().map(|error| format!("{}: {error}", record.input)));
        let page = record.files.iter().find(|file| file.ends_with(names::REPORT));
        let encode = |byte: u8| {
            if byte.is_ascii_alphanumeric() || b"/-_.".contains(&byte) {
                char::from(byte).to_string()
            } else {
                format!("%{byte:02X}")
            }
        };
        let link = page.map(|page| page.to_string_lossy().replace('\\', "/").bytes().map(encode).collect());
        let worst =
            ["failed", "not converged"].into_iter().find(|state| record.runs.iter().any(|run| run.state() == *state));
        vec![
            Cell { text: record.input, link },
            worst.unwrap_or("ok").to_owned().into(),
            record.warnings.join("; ").into(),
        ]
    };
    let inputs = Table::new(&["input", "fits", "warnings"], records.map(input));
    if outcome.failed_runs > 0 {
        warnings.insert(
            0,
            format!("{} fits failed and are left out of the scores; runs.csv has the causes.", outcome.failed_runs),
        );
    }
    let (header, rows) = outcome.summary_rows();
    let is_study = outcome.scored.iter().any(|Scored { cell, .. }| cell.is_some());
    SummaryPage {
        title: if is_study { "Simulation study" } else { "Results of all inputs" }.into(),
        subtitle: format!("{} {}", outcome.units, if is_study { "replicates" } else { "inputs" }),
        figure: outcome.figure(),
        see_also: (joint && plan.joint).then(|| {
            (
                format!("{}/{}", plan.subfolder(names::GROUP).display(), names::REPORT),
                "The joint model and its group maps",
            )
        }),
        cards: Vec::new(),
        summary: Table::new(&header, rows.into_iter().map(|row| row.into_iter().map(Cell::from).collect())),
        description: describe(plan),
        warnings,
        inputs,
    }
}
