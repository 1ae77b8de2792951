//! The page of a group.

use std::collections::BTreeSet;
use std::path::Path;

use serde::Serialize;

use super::anatomy::{Anatomy, Space};
use super::answers::{Answer, answers, link_to_card};
use super::card::{Card, complete_cards};
use super::cluster_names::with_named_clusters;
use super::description::{Description, describe_group};
use super::page::{Cell, Table, link_to, render, way_to_top};
use super::regions_section::RegionsSection;
use super::registration_section::RegistrationSection;
use super::study_figures::participant_dots;
use crate::group::{ComponentFacts, GroupConnectivity, GroupFacts, SignalFacts};
use crate::io::atlas::AtlasFile;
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
    /// The file of the template that the components have been named after.
    pub template: Option<&'a Path>,
    pub registration: Option<RegistrationSection>,
    pub regions: Option<(&'a AtlasFile, &'a GroupConnectivity)>,
}

#[derive(Serialize)]
struct GroupPage {
    title: String,
    subtitle: String,
    top: &'static str,
    answers: Vec<Answer>,
    warnings: Vec<String>,
    space: Option<Space>,
    units: Option<&'static str>,
    has_methods: bool,
    has_tensor_method: bool,
    cards: Vec<Card>,
    template_matches: Table,
    matches: Table,
    spread: Option<String>,
    regions: Option<RegionsSection>,
    runs: Table,
    left_out: Table,
    runs_page: String,
    registration: Option<RegistrationSection>,
    description: Description,
}

pub(crate) fn group_page(plan: &Plan, parts: GroupPageParts) -> String {
    let GroupPageParts { record, run_records, mut cards, facts, anatomy, template, registration, regions } = parts;
    let has_methods = plan.has_joint_methods();
    let untested = |best: &Match| {
        let signal = facts.signals.iter().find(|signal| signal.method == best.method && signal.title == best.signal)?;
        why_untested(facts, signal)
    };
    complete_cards(&mut cards, &record.matches, |best| {
        untested(best).is_none().then(|| record.corrected_p_value(best))
    });
    for card in &mut cards {
        if let Some(component) = facts.components.iter().find(|component| is_card_of(card, component)) {
            describe_on_card(card, component);
        }
    }
    let participants: BTreeSet<&str> = facts.participants.iter().map(|row| row.participant).collect();
    let spreads = facts.signals.iter().map(|signal| &signal.by_participant[..]);
    let dots: Vec<_> = record.matches.iter().zip(spreads).take(MAX_SPREADS).collect();
    let mut left_out = Table::new(&["left out", "because"]);
    facts.left_out.iter().for_each(|(run, reason)| left_out.add_row([run.clone(), reason.clone()]));

    let page = GroupPage {
        title: plan.group_name.title(),
        subtitle: match participants.len() {
            1 => format!("{} runs of one participant", facts.runs.members.len()),
            count => format!("{} runs of {count} participants", facts.runs.members.len()),
        } + registration.as_ref().map_or("", |section| &section.whereabouts),
        top: way_to_top(plan),
        answers: answers(plan, record, &cards, untested),
        warnings: record.warnings.texts(),
        space: anatomy.map(Anatomy::space),
        units: facts.units.map(|units| units.in_words()),
        has_methods,
        has_tensor_method: plan.methods.iter().any(|method| method.can_fit_jointly() && method.options.is_tensor()),
        template_matches: template_table(facts, &cards),
        matches: match_table(record, facts, &cards),
        cards,
        spread: (!dots.is_empty()).then(|| participant_dots(&dots)),
        regions: regions.map(|(atlas, connectivity)| RegionsSection::of_group(atlas, connectivity)),
        runs: run_table(facts, run_records, has_methods),
        left_out,
        runs_page: format!("{}/{}", names::GROUP_RUNS, names::REPORT),
        description: describe_group(
            plan,
            run_records,
            facts,
            template,
            registration.as_ref().map(|section| &*section.sentence),
        ),
        registration,
    };
    let page = render("group.html", page);
    let Some(((AtlasFile { atlas, .. }, _), anatomy)) = regions.zip(anatomy) else { return page };
    with_named_clusters(&page, &atlas.regions, Some(&atlas.image.on_grid(anatomy.geometry)))
}

fn why_untested(facts: &GroupFacts, signal: &SignalFacts) -> Option<&'static str> {
    match signal.by_participant.len() {
        0 | 1 => Some("not tested, with one participant"),
        _ if facts.can_test(signal) => None,
        _ => Some("too few participants to test it"),
    }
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
    let mut table = Table::new(&[
        "signal",
        "task",
        "method",
        "best match",
        "mean r",
        "p",
        "corrected p",
        "participants",
        "weakest",
        "design",
    ]);
    for (best, signal) in record.matches.iter().zip(&facts.signals) {
        let has_several = signal.by_participant.len() > 1;
        let if_tested = |p_value: f64| if has_several { p_text(p_value) } else { String::new() };
        let along_mean = |r: &f64| r * best.correlation.signum();
        let weakest = signal.by_participant.iter().min_by(|(_, a), (_, b)| along_mean(a).total_cmp(&along_mean(b)));
        table.add_row([
            signal.name.clone().into(),
            signal.task.clone().into(),
            best.method.clone().into(),
            link_to_card(best, cards),
            format!("{:.3}", best.correlation).into(),
            if_tested(best.p_value).into(),
            if_tested(record.corrected_p_value(best)).into(),
            signal.by_participant.len().to_string().into(),
            weakest.filter(|_| has_several).map(|(name, r)| format!("{name} ({r:.2})")).unwrap_or_default().into(),
            String::from(if signal.p_design.is_some() { "shared" } else { "separate" }).into(),
        ]);
    }
    table.without_empty_columns()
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

/// The table of the runs, with those that stand out first. `records` are those of their own analyses.
fn run_table(facts: &GroupFacts, records: &[Record], has_methods: bool) -> Table {
    let mut table = Table::new(&[
        "run",
        "participant",
        "session",
        "task",
        "volumes",
        "degrees of freedom",
        "dimensions",
        "temporal SNR",
        "mean FD (mm)",
        "components removed",
        "corrected labels",
        "coverage %",
        "offset (mm)",
        "alignment",
        "likeness",
        "joint model",
        "remark",
    ]);
    let rounded = |value: Option<f64>, digits: usize| {
        value.filter(|value| value.is_finite()).map(|value| format!("{value:.digits$}")).unwrap_or_default()
    };
    let mut standings: Vec<_> = facts.standings().into_iter().enumerate().collect();
    standings.sort_by_key(|(_, standing)| standing.remark.is_empty());
    for (run, standing) in standings {
        let (member, placement) = (&facts.runs.members[run], facts.placements[run]);
        let record = records.iter().find(|record| record.input == member.name);
        let cleaning = record.and_then(|record| record.cleaning.as_ref());
        let texts = [
            member.identity.participant.clone(),
            member.identity.session.clone(),
            member.identity.task.clone(),
            rounded(facts.total_of(&[run], |retained| retained.volumes), 0),
            rounded(facts.total_of(&[run], |retained| retained.freedom), 0),
            facts.dimensions[run].to_string(),
            rounded(record.and_then(|record| Some(record.quality.as_ref()?.snr)), 0),
            rounded(facts.displacement_of(&[run]), 2),
            cleaning.map(|figures| figures.removed.to_string()).unwrap_or_default(),
            cleaning.map(|figures| figures.corrections_in_brief()).unwrap_or_default(),
            rounded(Some(100.0 * placement.coverage), 0),
            rounded(placement.offset_mm, 1),
            rounded(Some(placement.alignment), 2),
            rounded(standing.likeness, 2),
        ];
        let link_to_page_in = |folder: &str| Some(link_to(&Path::new(folder).join(member.name).join(names::REPORT)));
        let own_page = Cell { text: member.name.into(), link: link_to_page_in("..") };
        let joint_page = Cell {
            text: if has_methods { "maps".into() } else { String::new() },
            link: link_to_page_in(names::GROUP_RUNS),
        };
        table.add_row([own_page].into_iter().chain(texts.map(Cell::from)).chain([joint_page, standing.remark.into()]));
    }
    table.without_empty_columns()
}
