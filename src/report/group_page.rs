//! The page of a joint model.

use serde::Serialize;

use super::card::{Card, number_cards};
use super::description::{Description, describe};
use super::page::render;
use crate::group::JointResult;
use crate::layout::names;
use crate::plan::Plan;

#[derive(Serialize)]
struct GroupPage {
    title: &'static str,
    subtitle: String,
    runs_page: String,
    cards: Vec<Card>,
    description: Description,
}

/// The card of the component in `row`, without its map.
pub(crate) fn group_card(result: &JointResult, row: usize, tr: Option<f64>) -> Card {
    let mut card = Card::new(&result.method.label, &result.found, row, tr);
    for signal in result.signals.iter().filter(|signal| signal.best_row == row) {
        card.matches.push(format!("matches {}, mean r = {:.2}", signal.name, signal.mean_correlations[row]));
    }
    card
}

pub(crate) fn group_page(plan: &Plan, runs: usize, mut cards: Vec<Card>) -> String {
    number_cards(&mut cards);
    let page = GroupPage {
        title: "Joint model",
        subtitle: format!(
            "{runs} runs, shown end to end. Maps add the runs' z-maps (fixed effects), over a volume of the first run."
        ),
        runs_page: format!("{}/{}", names::GROUP_RUNS, names::REPORT),
        cards,
        description: describe(plan, None),
    };
    render("group.html", page)
}
