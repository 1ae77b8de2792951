//! The page of a group.

use std::collections::BTreeSet;

use serde::Serialize;

use super::anatomy::{Anatomy, Space};
use super::answers::{Answer, answers, link_to_card};
use super::card::{Card, complete_cards};
use super::description::{Description, describe_group};
use super::page::{Cell, Table, link_to, render};
use super::study_figures::participant_dots;
use crate::group::{ComponentFacts, GroupFacts};
use crate::output::results::{Match, Record, p_text};
use crate::plan::Plan;
use crate::plan::layout::names;

const MAX_SPREADS: usize = 40;
/// A component that correlates less with its best map of the template is not called after it on its card.
const MIN_RESEMBLANCE: f64 = 0.25;

pub(crate) struct GroupPageParts<'a> {
    /// The group's record has a match for each of the signals in `facts`, and the warnings.
    pub record: &'a Record,
    /// The records of the group's runs.
    pub run_records: &'a [Record],
    pub cards: Vec<Card>,
    pub facts: &'a GroupFacts<'a>,
    pub anatomy: Option<&'a Anatomy<'a>>,
}

#[derive(Serialize)]
struct GroupPage {
    title: String,
    subtitle: String,
    answers: Vec<Answer>,
    warnings: Vec<String>,
    space: Option<Space>,
    units: Option<&'static str>,
    has_tensor_method: bool,
    cards: Vec<Card>,
    template_matches: Table,
    matches: Table,
    spread: Option<String>,
    runs: Table,
    left_out: Table,
    runs_page: String,
    description: Description,
}

pub(crate) fn group_page(plan: &Plan, parts: GroupPageParts) -> String {
    let GroupPageParts { record, run_records, mut cards, facts, anatomy } = parts;
    complete_cards(&mut cards, &record.matches, |best| record.corrected_p_value(best));
    for card in &mut cards {
        if let Some(component) = facts.components.iter().find(|component| is_card_of(card, component)) {
            describe_on_card(card, component);
        }
    }
    let participants: BTreeSet<&str> = facts.participants.iter().map(|row| row.participant).collect();
    let spreads = facts.signals.iter().map(|signal| &signal.by_participant[..]);
    let dots: Vec<(&Match, &[f64])> = record.matches.iter().zip(spreads).take(MAX_SPREADS).collect();
    let mut left_out = Table::new(&["left out", "because"]);
    facts.left_out.iter().for_each(|(run, reason)| left_out.add_row([run.clone(), reason.clone()]));

    let page = GroupPage {
        title: plan.group_name.title(),
        subtitle: format!("{} runs of {} participants", facts.runs.members.len(), participants.len()),
        answers: answers(record, &cards),
        warnings: record.warnings.texts(),
        space: anatomy.map(Anatomy::space),
        units: facts.units.map(|units| units.in_words()),
        has_tensor_method: plan.methods.iter().any(|method| method.can_fit_jointly() && method.options.is_tensor()),
        template_matches: template_table(facts, &cards),
        matches: match_table(record, facts, &cards),
        cards,
        spread: (!dots.is_empty()).then(|| participant_dots(&dots)),
        runs: run_table(facts),
        left_out,
        runs_page: format!("{}/{}", names::GROUP_RUNS, names::REPORT),
        description: describe_group(plan, run_records, facts),
    };
    render("group.html", page)
}

fn is_card_of(card: &Card, component: &ComponentFacts) -> bool {
    card.method == component.method && card.component == component.name
}

fn describe_on_card(card: &mut Card, component: &ComponentFacts) {
    let clear_match = component.template_match.as_ref().filter(|best| best.correlation.abs() >= MIN_RESEMBLANCE);
    if component.is_mixture {
        card.known_as = "a mixture".into();
        card.note += " It is a slow course from SOBI, which is made of other components.";
    } else if let Some(best) = clear_match {
        card.known_as = format!("{} (r = {:.2})", best.title(), best.correlation);
    }
}

fn match_table(record: &Record, facts: &GroupFacts, cards: &[Card]) -> Table {
    let mut table =
        Table::new(&["signal", "task", "method", "best match", "mean r", "p", "corrected p", "participants", "design"]);
    for (best, signal) in record.matches.iter().zip(&facts.signals) {
        table.add_row([
            signal.name.clone().into(),
            signal.task.clone().into(),
            best.method.clone().into(),
            link_to_card(best, cards),
            format!("{:.3}", best.correlation).into(),
            p_text(best.p_value).into(),
            p_text(record.corrected_p_value(best)).into(),
            signal.by_participant.len().to_string().into(),
            String::from(if signal.p_design.is_some() { "shared" } else { "separate" }).into(),
        ]);
    }
    table
}

/// The closest matches come first.
fn template_table(facts: &GroupFacts, cards: &[Card]) -> Table {
    let mut named: Vec<_> =
        facts.components.iter().filter_map(|component| Some((component, component.template_match.as_ref()?))).collect();
    named.sort_by(|(_, a), (_, b)| b.correlation.abs().total_cmp(&a.correlation.abs()));
    let mut table = Table::new(&["method", "component", "best map of the template", "r"]);
    for (component, best) in named {
        let link = cards.iter().find(|card| is_card_of(card, component)).map(|card| format!("#{}", card.id));
        let name = if component.is_mixture { format!("{}, a mixture", component.name) } else { component.name.clone() };
        table.add_row([
            component.method.clone().into(),
            Cell { text: name, link },
            best.title().into(),
            format!("{:.2}", best.correlation).into(),
        ]);
    }
    table
}

/// The table of the runs, with those that stand out first.
fn run_table(facts: &GroupFacts) -> Table {
    let mut table = Table::new(&[
        "run",
        "participant",
        "session",
        "task",
        "volumes",
        "dimensions",
        "mean FD (mm)",
        "coverage %",
        "alignment",
        "likeness",
        "remark",
    ]);
    let mut standings: Vec<_> = facts.standings().into_iter().enumerate().collect();
    standings.sort_by_key(|(_, standing)| standing.remark.is_empty());
    for (run, standing) in standings {
        let (member, placement) = (&facts.runs.members[run], facts.placements[run]);
        let page = std::path::Path::new(names::GROUP_RUNS).join(member.name).join(names::REPORT);
        table.add_row([
            Cell { text: member.name.into(), link: Some(link_to(&page)) },
            member.identity.participant.clone().into(),
            member.identity.session.clone().into(),
            member.identity.task.clone().into(),
            facts
                .total_of(&[run], |retained| retained.volumes)
                .map(|count| count.to_string())
                .unwrap_or_default()
                .into(),
            facts.dimensions[run].to_string().into(),
            facts.displacement_of(&[run]).map(|mm| format!("{mm:.2}")).unwrap_or_default().into(),
            format!("{:.0}", 100.0 * placement.coverage).into(),
            format!("{:.2}", placement.alignment).into(),
            standing
                .likeness
                .filter(|likeness| likeness.is_finite())
                .map(|likeness| format!("{likeness:.2}"))
                .unwrap_or_default()
                .into(),
            standing.remark.into(),
        ]);
    }
    table
}
