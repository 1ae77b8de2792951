//! A user's table with the participant of each run, and perhaps its session and task.

use std::path::Path;

use super::{NamedPath, RunIdentity};
use crate::io::csv_output::from_text;
use crate::io::paths;
use crate::io::table::{WordTable, is_missing};
use crate::system::{Error, Result};

/// The names that each column may have. The first are those of a group's `runs.csv`, so that an edited copy of it serves.
const INPUT: &[&str] = &["input", "file", "filename", "path", "bold"];
const PARTICIPANT: &[&str] = &["participant", "participant_id", "subject"];
const SESSION: &[&str] = &["session", "session_id"];
const TASK: &[&str] = &["task"];

/// One identity for each of `runs`, from the table at `path`.
pub(super) fn identify(path: &Path, runs: &[NamedPath]) -> Result<Vec<RunIdentity>> {
    let table = WordTable::read(path, PARTICIPANT)?;
    let inputs: Vec<String> = table.require(INPUT)?.into_iter().map(from_text).collect();
    let columns = [Some(table.require(PARTICIPANT)?), table.find(SESSION), table.find(TASK)];
    let folder = path.parent().unwrap_or(Path::new(""));
    let places: Vec<_> = inputs.iter().map(|input| paths::absolute(&folder.join(input))).collect();

    let mut identities = Vec::new();
    let mut run_of_row: Vec<Option<&str>> = vec![None; inputs.len()];
    for run in runs {
        let is_about_run = |&row: &usize| {
            let input = inputs[row].as_str();
            input == run.name || places[row] == run.path || (!input.is_empty() && run.path.ends_with(input))
        };
        let rows: Vec<usize> = (0..inputs.len()).filter(is_about_run).collect();
        let Some(&row) = rows.last() else {
            return Err(Error::data(format!("there is no row for {}", run.name))
                .in_file(path)
                .help("give each run a row, with its name or its path under `input`"));
        };
        let refuse = |problem: String, help| Error::data(problem).in_line(path, table.rows[row].line).help(help);
        if rows.len() > 1 {
            return Err(refuse(format!("this is a second row for {}", run.name), "give each run one row"));
        }
        if let Some(other) = run_of_row[row].replace(run.name) {
            return Err(refuse(format!("this row fits both {other} and {}", run.name), "give more of each run's path"));
        }
        let [participant, session, task] = columns.each_ref().map(|column| {
            column.as_ref().map(|cells| cells[row]).filter(|cell| !is_missing(cell)).map(from_text).unwrap_or_default()
        });
        if participant.is_empty() {
            return Err(refuse(format!("{} has no participant", run.name), "fill it in"));
        }
        identities.push(RunIdentity { participant, session, task });
    }
    Ok(identities)
}
