//! The tables of a group.

use std::collections::BTreeSet;
use std::path::Path;

use super::Files;
use crate::analysis::Units;
use crate::group::{ComponentFacts, GroupFacts, ParticipantRuns, RunIdentity, SignalFacts};
use crate::io::rows::{Cell, Rows};
use crate::plan::layout::names;
use crate::system::Result;

/// The tables of runs and of participants both have these.
const SHARED_COLUMNS: [&str; 6] = ["noise", "units", "volumes", "degrees_of_freedom", "mean_fd", "high_motion"];

pub(crate) fn write(files: Files, facts: &GroupFacts) -> Result<()> {
    files.write_table(names::GROUP_MATCHES, || match_rows(&facts.signals))?;
    files.write_table(names::RUNS, || run_rows(facts))?;
    files.write_table(names::PARTICIPANTS, || participant_rows(facts))?;
    if !facts.left_out.is_empty() {
        let rows = facts.left_out.iter().map(|(run, reason)| vec![run.into(), reason.into()]);
        files.write_table(names::LEFT_OUT, || Rows::new(["input", "reason"], rows))?;
    }
    for components in facts.components.chunk_by(|a, b| a.method == b.method) {
        files.write_table(Path::new(&components[0].method).join(names::NETWORKS), || network_rows(components))?;
    }
    Ok(())
}

fn match_rows(signals: &[SignalFacts]) -> Rows<'_> {
    let header =
        ["method", "signal", "component", "mean_correlation", "p_value", "count", "task", "p_participants", "p_design"];
    let cells = |best: &SignalFacts| {
        let mut cells = Vec::from([&best.method, &best.name, &best.component].map(Cell::from));
        cells.extend([best.mean_correlation.into(), best.p_value.into(), best.by_participant.len().into()]);
        cells.extend([Cell::from(&best.task), best.p_participants.into(), best.p_design.into()]);
        cells
    };
    Rows::new(header, signals.iter().map(cells))
}

fn run_rows(facts: &GroupFacts) -> Rows<'static> {
    let header = [
        "input",
        "participant",
        "coverage",
        "alignment",
        "likeness",
        "remark",
        "session",
        "task",
        "dimensions",
        "brightness",
    ];
    let mut rows = Vec::new();
    for (run, (member, standing)) in facts.runs.members.iter().zip(facts.standings()).enumerate() {
        let (RunIdentity { participant, session, task }, placement) = (&member.identity, facts.placements[run]);
        let brightness = facts.levels.get(run).and_then(|levels| levels.brightness);
        let mut cells = vec![member.name.into(), participant.into()];
        cells.extend([placement.coverage.into(), placement.alignment.into(), standing.likeness.into()]);
        cells.extend([&standing.remark, session, task].map(Cell::from));
        cells.extend([facts.dimensions[run].into(), brightness.into()]);
        cells.extend(shared_cells(facts, &[run]));
        cells.extend(facts.corrected_labels.as_ref().map(|of_runs| Cell::from(&of_runs[run])));
        cells.push(placement.offset_mm.into());
        rows.push(cells);
    }
    let of_cleaning = facts.corrected_labels.as_ref().map(|_| "corrected_labels");
    Rows::new(header.into_iter().chain(SHARED_COLUMNS).chain(of_cleaning).chain(["offset_mm"]), rows.into_iter())
}

fn participant_rows<'a>(facts: &'a GroupFacts) -> Rows<'a> {
    let header = ["participant", "task", "session", "runs", "missing"].into_iter().chain(SHARED_COLUMNS);
    let cells = |row @ ParticipantRuns { participant, task, runs }: &ParticipantRuns| {
        let sessions = BTreeSet::from_iter(runs.iter().map(|&run| facts.runs.members[run].identity.session.as_str()));
        let mut cells = Vec::from([*participant, task, Vec::from_iter(sessions).join(" ").trim()].map(Cell::from));
        cells.extend([runs.len().into(), Cell::Text(facts.missing_in(row).join(" "))]);
        [cells, shared_cells(facts, runs)].concat()
    };
    Rows::new(header, facts.participants.iter().map(cells))
}

/// The cells under [`SHARED_COLUMNS`] for these `runs` together.
fn shared_cells(facts: &GroupFacts, runs: &[usize]) -> Vec<Cell> {
    let is_high = runs.iter().filter_map(|&run| facts.retained[run].as_ref()?.has_high_motion()).reduce(|a, b| a || b);
    vec![
        facts.noise_of(runs).into(),
        facts.units.map(Units::name).into(),
        facts.total_of(runs, |retained| retained.volumes).into(),
        facts.total_of(runs, |retained| retained.freedom).into(),
        facts.displacement_of(runs).into(),
        is_high.map(Cell::Flag).into(),
    ]
}

/// A row for each of the `components` of one method, with its match in the template.
fn network_rows(components: &[ComponentFacts]) -> Rows<'_> {
    let cells = |component: &ComponentFacts| {
        let of_template = component.template_match.as_ref().map_or([const { Cell::Empty }; 3], |best| {
            [best.number.into(), Cell::from(&best.name), best.correlation.into()]
        });
        [Cell::from(&component.name), Cell::Flag(component.is_mixture)].into_iter().chain(of_template).collect()
    };
    let header = ["component", "mixture", "template_map", "template_name", "template_correlation"];
    Rows::new(header, components.iter().map(cells))
}
