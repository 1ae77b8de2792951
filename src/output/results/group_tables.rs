//! The tables of a group.

use std::path::Path;

use super::Files;
use crate::group::{ComponentFacts, GroupFacts};
use crate::io::csv_output::{CsvTable, number, optional, text};
use crate::plan::layout::names;
use crate::system::error::Result;

/// The tables of runs and of participants both end with these.
const MOTION_COLUMNS: [&str; 4] = ["volumes", "degrees_of_freedom", "mean_fd", "high_motion"];

pub(crate) fn write(files: Files, facts: &GroupFacts) -> Result<()> {
    write_matches(files, facts)?;
    write_runs(files, facts)?;
    write_participants(files, facts)?;
    if !facts.left_out.is_empty() {
        let rows = facts.left_out.iter().map(|(run, reason)| [text(run), text(reason)]);
        files.write(names::LEFT_OUT, |out| CsvTable::new(out, ["input", "reason"])?.rows(rows))?;
    }
    for components in facts.components.chunk_by(|a, b| a.method == b.method) {
        write_networks(files, components)?;
    }
    Ok(())
}

fn write_matches(files: Files, facts: &GroupFacts) -> Result<()> {
    let header =
        ["method", "signal", "component", "mean_correlation", "p_value", "count", "task", "p_participants", "p_design"];
    let mut rows = Vec::new();
    for best in &facts.signals {
        rows.push([
            text(&best.method),
            text(&best.name),
            text(&best.component),
            number(best.mean_correlation),
            number(best.p_value),
            best.by_participant.len().to_string(),
            text(&best.task),
            number(best.p_participants),
            optional(best.p_design),
        ]);
    }
    files.write(names::GROUP_MATCHES, |out| CsvTable::new(out, header)?.rows(rows))
}

fn write_runs(files: Files, facts: &GroupFacts) -> Result<()> {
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
        "noise",
        "units",
    ];
    let header = header.into_iter().chain(MOTION_COLUMNS);
    let mut rows = Vec::new();
    for (run, (member, standing)) in facts.runs.members.iter().zip(facts.standings()).enumerate() {
        let own = [
            text(member.name),
            text(&member.identity.participant),
            number(facts.placements[run].coverage),
            number(facts.placements[run].alignment),
            optional(standing.likeness),
            standing.remark,
            text(&member.identity.session),
            text(&member.identity.task),
            facts.dimensions[run].to_string(),
            optional(facts.levels.get(run).and_then(|own| own.brightness)),
            optional(facts.noise_of(&[run])),
            units_of(facts),
        ];
        rows.push(own.into_iter().chain(motion_cells(facts, &[run])));
    }
    files.write(names::RUNS, |out| CsvTable::new(out, header)?.rows(rows))
}

fn write_participants(files: Files, facts: &GroupFacts) -> Result<()> {
    let header =
        ["participant", "task", "session", "runs", "missing", "noise", "units"].into_iter().chain(MOTION_COLUMNS);
    let mut rows = Vec::new();
    for own in facts.participants {
        let mut sessions: Vec<&str> =
            own.runs.iter().map(|&run| facts.runs.members[run].identity.session.as_str()).collect();
        sessions.sort_unstable();
        sessions.dedup();
        let cells = [
            text(own.participant),
            text(own.task),
            text(sessions.join(" ").trim()),
            own.runs.len().to_string(),
            text(&facts.missing_in(own).join(" ")),
            optional(facts.noise_of(&own.runs)),
            units_of(facts),
        ];
        rows.push(cells.into_iter().chain(motion_cells(facts, &own.runs)));
    }
    files.write(names::PARTICIPANTS, |out| CsvTable::new(out, header)?.rows(rows))
}

/// The cells under [`MOTION_COLUMNS`] for these `runs` together.
fn motion_cells(facts: &GroupFacts, runs: &[usize]) -> [String; 4] {
    let is_high = runs.iter().filter_map(|&run| facts.retained[run].as_ref()?.has_high_motion()).reduce(|a, b| a || b);
    [
        optional(facts.total_of(runs, |own| own.volumes)),
        optional(facts.total_of(runs, |own| own.freedom)),
        optional(facts.displacement_of(runs)),
        is_high.map(|flag| flag.to_string()).unwrap_or_default(),
    ]
}

fn units_of(facts: &GroupFacts) -> String {
    facts.units.map(|units| units.name().to_owned()).unwrap_or_default()
}

/// `components` are those of one method.
fn write_networks(files: Files, components: &[ComponentFacts]) -> Result<()> {
    let header = ["component", "mixture", "template_map", "template_name", "template_correlation"];
    let mut rows = Vec::new();
    for own in components {
        let best = own.template_match.as_ref();
        rows.push([
            text(&own.name),
            own.is_mixture.to_string(),
            best.map(|best| best.number.to_string()).unwrap_or_default(),
            best.map(|best| text(&best.name)).unwrap_or_default(),
            optional(best.map(|best| best.correlation)),
        ]);
    }
    files.write(Path::new(&components[0].method).join(names::NETWORKS), |out| CsvTable::new(out, header)?.rows(rows))
}
