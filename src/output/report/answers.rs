//! The answer at the top of a page: each signal's most convincing match.

use serde::Serialize;

use super::card::{Card, p_relation};
use super::page::Cell;
use crate::analysis::Algorithm;
use crate::evaluate::SIGNIFICANT;
use crate::output::results::{Match, Record};
use crate::plan::{MethodPlan, Plan};

const MAX_ANSWERS: usize = 12;
/// Below this the null cannot rank matches, and the stronger correlation wins.
const TINY: f64 = 1e-3;
/// A later method must lead by this much in |r|. Otherwise the first one, which is the main one, answers.
const CLEAR_LEAD: f64 = 0.01;

#[derive(Serialize)]
pub(super) struct Answer {
    signal: String,
    method: String,
    component: Cell,
    correlation: String,
    p_value: String,
    significant: bool,
    /// If no p-value could have been small, the words that say why.
    untested: Option<&'static str>,
    delay: f64,
}

/// The name of the matching component, linked to its card if it has one.
pub(super) fn link_to_card(best: &Match, cards: &[Card]) -> Cell {
    let card = cards.iter().find(|card| card.is_about(best));
    Cell { text: best.component.clone(), link: card.map(|card| format!("#{}", card.id)) }
}

fn is_more_convincing(later: &Match, earlier: &Match) -> bool {
    let (later_p, earlier_p) = (later.p_value.max(TINY), earlier.p_value.max(TINY));
    if later_p != earlier_p {
        return later_p < earlier_p;
    }
    later.correlation.abs() > earlier.correlation.abs() + CLEAR_LEAD
}

/// The matches that may answer. The tensor methods lose on real scans, so they answer only where no spatial or local
/// method has been asked.
fn candidates<'a>(plan: &Plan, record: &'a Record) -> Vec<&'a Match> {
    let is_advised = |method: &&MethodPlan| {
        matches!(method.options.algorithm, Algorithm::Spatial(_) | Algorithm::Local(_))
            || method.options.uses_dual_regression()
    };
    let advised: Vec<&String> = plan.methods.iter().filter(is_advised).map(|method| &method.label).collect();
    let has_advised = record.matches.iter().any(|best| advised.contains(&&best.method));
    record.matches.iter().filter(|best| !has_advised || advised.contains(&&best.method)).collect()
}

/// The corrected p-value pays for the choice among methods. `untested` says why a match could not be tested, if so.
pub(super) fn answers(
    plan: &Plan,
    record: &Record,
    cards: &[Card],
    untested: impl Fn(&Match) -> Option<&'static str>,
) -> Vec<Answer> {
    let mut chosen: Vec<&Match> = Vec::new();
    for best in candidates(plan, record) {
        match chosen.iter_mut().find(|earlier| earlier.signal == best.signal) {
            Some(earlier) if is_more_convincing(best, earlier) => *earlier = best,
            Some(_) => {}
            None => chosen.push(best),
        }
    }
    if chosen.len() > MAX_ANSWERS {
        chosen.sort_by(|a, b| a.p_value.total_cmp(&b.p_value));
    }
    let answer = |best: &Match| Answer {
        signal: best.signal.clone(),
        method: best.method.clone(),
        component: link_to_card(best, cards),
        correlation: format!("{:.2}", best.correlation),
        p_value: p_relation(record.corrected_p_value(best)),
        significant: record.corrected_p_value(best) < SIGNIFICANT,
        untested: untested(best),
        delay: best.delay,
    };
    chosen.into_iter().take(MAX_ANSWERS).map(answer).collect()
}
