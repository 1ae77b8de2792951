//! The flags of `voxsep bids` that choose among the runs of a data set.

use std::collections::BTreeSet;

use super::warn;
use crate::io::bids::Name;
use crate::plan::Plan;
use crate::system::{Error, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Choosing runs")]
pub(super) struct Selection {
    /// Only these participants, with or without "sub-"
    #[arg(long, alias = "participant_label", value_name = "LABEL", num_args = 1..)]
    participant_label: Vec<String>,
    /// Only these tasks
    #[arg(long, short, aliases = ["task-id", "task_id", "task-label", "task_label"])]
    #[arg(value_name = "LABEL", num_args = 1..)]
    task: Vec<String>,
    /// Only these sessions
    #[arg(long, aliases = ["session-label", "session_label", "session-id", "session_id"])]
    #[arg(value_name = "LABEL", num_args = 1..)]
    session: Vec<String>,
    /// Only these runs
    #[arg(long, aliases = ["run-id", "run_id"], value_name = "INDEX", num_args = 1..)]
    run: Vec<String>,
    /// Leave out the runs whose names have all these entities, such as sub-04 or sub-07_ses-2_task-rest
    #[arg(long, value_name = "ENTITIES", num_args = 1..)]
    exclude: Vec<String>,
}

/// A run's name among the results, and the entities of its file.
type NamedRun<'a> = (&'a String, Name);

impl Selection {
    /// The names of the chosen runs. A value that matches nothing is a mistake.
    pub fn choose(&self, plan: &Plan) -> Result<Vec<String>> {
        let mut runs: Vec<NamedRun> = Vec::new();
        for unit in &plan.units {
            if let Some(entities) = unit.source().and_then(|source| Name::of(source.path()?)) {
                runs.push((&unit.name, entities));
            }
        }
        // Exclusions are checked against the whole data set, so that one list serves the jobs of all participants.
        let excluded = self.excluded(&runs)?;
        let Self { participant_label, task, session, run, exclude: _ } = self;
        for (key, given) in [("sub", participant_label), ("task", task), ("ses", session), ("run", run)] {
            if !given.is_empty() {
                keep_only(&mut runs, key, given)?;
            }
        }

        let (left_out, chosen): (Vec<String>, Vec<String>) =
            runs.into_iter().map(|(name, _)| name.clone()).partition(|name| excluded.contains(name));
        if !left_out.is_empty() {
            if chosen.is_empty() {
                return Err(Error::settings("--exclude leaves no run").help("exclude fewer, or choose others"));
            }
            warn(format!("--exclude leaves out {}", left_out.join(", ")));
        }
        Ok(chosen)
    }

    fn excluded<'a>(&self, runs: &[NamedRun<'a>]) -> Result<BTreeSet<&'a String>> {
        let mut excluded = BTreeSet::new();
        for entities in &self.exclude {
            let matching = runs.iter().filter(|(_, name)| has_all(name, entities));
            let names = Vec::from_iter(matching.map(|&(name, _)| name));
            if names.is_empty() {
                return Err(Error::settings(format!("no run matches --exclude {entities}"))
                    .help("give parts of a scan's name, joined by underscores, such as sub-07_ses-2"));
            }
            excluded.extend(names);
        }
        Ok(excluded)
    }

    /// Such as `task-motor ses-1`. Participants and exclusions are not listed, because more runs of the same tasks and
    /// sessions make the same group larger.
    pub fn in_words(&self) -> String {
        let mut words = BTreeSet::new();
        for (key, given) in [("task-", &self.task), ("ses-", &self.session), ("run-", &self.run)] {
            words.extend(given.iter().map(|value| format!("{key}{}", value.strip_prefix(key).unwrap_or(value))));
        }
        Vec::from_iter(words).join(" ")
    }
}

/// Whether a `name` has each part of `entities`. Its suffix counts too, so that a name from a table can be pasted.
fn has_all(name: &Name, entities: &str) -> bool {
    entities.split('_').all(|part| match part.split_once('-') {
        Some((key, value)) => name.has(key, value),
        None => part == name.suffix,
    })
}

/// Keeps the `runs` whose entity `key` has one of the `given` values.
fn keep_only(runs: &mut Vec<NamedRun>, key: &str, given: &[String]) -> Result<()> {
    let prefix = format!("{key}-");
    let values: Vec<&str> = given.iter().map(|value| value.strip_prefix(&prefix).unwrap_or(value)).collect();
    for value in &values {
        if !runs.iter().any(|(_, entities)| entities.has(key, value)) {
            let known: BTreeSet<&str> = runs.iter().filter_map(|(_, entities)| entities.get(key)).collect();
            return Err(Error::settings(format!("no run has {key}-{value}")).help(format!("the choices are {known:?}")));
        }
    }
    runs.retain(|(_, entities)| values.iter().any(|value| entities.has(key, value)));
    Ok(())
}
