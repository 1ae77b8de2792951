//! Joining the shards of an experiment into its tables.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Instant;

use super::execute::conclude;
use super::output::{Claim, Folder, Outcome, names};
use super::{Plan, Progress, RunOptions};
use crate::error::{Error, Result};

/// The experiment that a result folder holds.
pub(crate) fn stored_plan(folder: &Path) -> Result<Plan> {
    let file = folder.join(names::EXPERIMENT);
    if !Folder::is_result(folder) {
        return Err(Error::settings("this is not a folder of voxsep results")
            .in_file(folder)
            .help("give the output folder that all shards wrote to"));
    }
    Plan::read(&file, Some(folder))
}

/// The outer error means that no work began. Nothing is written unless every unit is there and up to date.
pub(crate) fn merge(plan: &Plan, options: RunOptions, progress: &dyn Progress) -> Result<Result<Outcome>> {
    let (started, folder) = (Instant::now(), Folder::open(plan, &Claim::Whole, false, &Default::default())?);
    let missing: Vec<_> = plan
        .units
        .iter()
        .enumerate()
        .filter(|(_, unit)| folder.current_record(&unit.start(plan, 0).0).is_none())
        .collect();
    let Some((_, first)) = missing.first() else {
        return Ok(conclude(plan, &folder, options, progress, started));
    };
    let count = folder.shards().unwrap_or(1);
    let shards: BTreeSet<usize> = missing.iter().map(|(index, _)| index % count + 1).collect();
    let listed: Vec<String> = shards.iter().map(|number| format!("shard {number}/{count}")).collect();
    let problem = format!(
        "missing, unfinished or outdated: {} ({} of {} inputs, from {})",
        listed.join(", "),
        missing.len(),
        plan.units.len(),
        first.name
    );
    Ok(Err(Error::data(problem)
        .in_file(plan.out())
        .help("run the experiment again with --shard for each of them, or without it to finish them all")))
}
