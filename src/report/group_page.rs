//! The page of a group.

use serde::Serialize;

use super::anatomy::{Anatomy, Space};
use super::answers::{Answer, answers, link_to_card};
use super::card::{Card, complete_cards};
use super::description::{Description, describe};
use super::page::{Cell, Table, link_to, render};
use super::study_figures::participant_dots;
use crate::layout::names;
use crate::plan::Plan;
use crate::results::group_files::RunFacts;
use crate::results::{Match, Record, p_text};

const MOST_SPREADS: usize = 40;

pub(crate) struct GroupPageParts<'a> {
    /// With the matches across participants, and the warnings.
    pub record: &'a Record,
    pub cards: Vec<Card>,
    /// For each of its matches, the correlation in each participant.
    pub spreads: Vec<Vec<f64>>,
    pub runs: &'a [RunFacts<'a>],
    pub anatomy: Option<&'a Anatomy<'a>>,
}

#[derive(Serialize)]
struct GroupPage<'a> {
    title: &'static str,
    subtitle: String,
    answers: Vec<Answer>,
    warnings: &'a [String],
    space: Option<Space>,
    cards: Vec<Card>,
    matches: Table,
    spread: Option<String>,
    runs: Table,
    runs_page: String,
    description: Description,
}

pub(crate) fn group_page(plan: &Plan, parts: GroupPageParts) -> String {
    let GroupPageParts { record, mut cards, spreads, runs, anatomy } = parts;
    complete_cards(&mut cards, &record.matches, |best| record.corrected_p_value(best));
    let mut participants: Vec<&str> = runs.iter().map(|run| run.member.participant.as_str()).collect();
    participants.sort_unstable();
    participants.dedup();

    let mut matches = Table::new(&["signal", "method", "best match", "mean r", "p", "corrected p", "participants"]);
    let mut dots: Vec<(&Match, &[f64])> = Vec::new();
    for (best, spread) in record.matches.iter().zip(&spreads) {
        matches.add_row([
            best.signal.clone().into(),
            best.method.clone().into(),
            link_to_card(best, &cards),
            format!("{:.3}", best.correlation).into(),
            p_text(best.p_value).into(),
            p_text(record.corrected_p_value(best)).into(),
            spread.len().to_string().into(),
        ]);
        dots.push((best, spread));
    }
    dots.truncate(MOST_SPREADS);

    let page = GroupPage {
        title: "Group",
        subtitle: format!("{} runs of {} participants", runs.len(), participants.len()),
        answers: answers(record, &cards),
        warnings: &record.warnings,
        space: anatomy.map(Anatomy::space),
        cards,
        matches,
        spread: (!dots.is_empty()).then(|| participant_dots(&dots)),
        runs: run_table(runs),
        runs_page: format!("{}/{}", names::GROUP_RUNS, names::REPORT),
        description: describe(plan, None),
    };
    render("group.html", page)
}

/// Those that stand out come first.
fn run_table(runs: &[RunFacts]) -> Table {
    let mut table = Table::new(&["run", "participant", "coverage %", "alignment", "likeness", "remark"]);
    let (doubted, usual): (Vec<&RunFacts>, Vec<&RunFacts>) = runs.iter().partition(|run| run.doubt.is_some());
    for RunFacts { member, placement, likeness, doubt } in doubted.into_iter().chain(usual) {
        let page = std::path::Path::new(names::GROUP_RUNS).join(member.name).join(names::REPORT);
        table.add_row([
            Cell { text: member.name.into(), link: Some(link_to(&page)) },
            member.participant.clone().into(),
            format!("{:.0}", 100.0 * placement.coverage).into(),
            format!("{:.2}", placement.alignment).into(),
            likeness.map(|likeness| format!("{likeness:.2}")).unwrap_or_default().into(),
            doubt.clone().unwrap_or_default().into(),
        ]);
    }
    table
}
