//! A plan on its way through one process: checked and given its folder first, and then run or merged.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Instant;

use super::gather::gather;
use super::lanes::{Lanes, with_threads};
use super::{Preflight, Progress, Resources, Scope, joint, units};
use crate::error::{Error, Result};
use crate::group::GroupRuns;
use crate::layout::names;
use crate::plan::Plan;
use crate::results::{Folder, Outcome, derivatives};

pub(crate) struct Job<'a> {
    plan: &'a Plan,
    scope: &'a Scope,
    pub folder: Folder,
    /// The most bytes that one unit is expected to need.
    unit_memory: f64,
    started: Instant,
}

/// The experiment that a result folder holds.
pub(crate) fn stored_plan(folder: &Path) -> Result<Plan> {
    if !Folder::is_result(folder) {
        return Err(Error::settings("this is not a folder of voxsep results")
            .in_file(folder)
            .help("give the output folder that all shards wrote to"));
    }
    Plan::read(&folder.join(names::EXPERIMENT), Some(folder))
}

impl<'a> Job<'a> {
    /// Claims the output folder. If this fails, no work has begun.
    pub fn begin(plan: &'a Plan, scope: &'a Scope, checked: &Preflight, overwrite: bool) -> Result<Self> {
        let started = Instant::now();
        let folder = Folder::open(plan, &scope.claim(), overwrite, &checked.inputs_inside)?;
        if let Some(data_set) = plan.bids_data_set() {
            derivatives::describe_data_set(&folder, data_set)?;
        }
        Ok(Self { plan, scope, folder, unit_memory: checked.memory, started })
    }

    /// Checks the inputs, then begins.
    pub fn check_and_begin(plan: &'a Plan, scope: &'a Scope, overwrite: bool) -> Result<Self> {
        let checked = Preflight::of(plan, scope)?;
        if plan.joint && matches!(scope, Scope::Whole) {
            GroupRuns::check(plan, plan.units.iter())?;
        }
        Self::begin(plan, scope, &checked, overwrite)
    }

    /// Runs the units that are missing, and gathers the tables unless that is left to `merge`.
    pub fn run(&self, resources: Resources, progress: &dyn Progress) -> Result<Outcome> {
        let Self { plan, scope, ref folder, .. } = *self;
        if let Scope::Shard(shard) = scope {
            folder.note_shards(shard.count)?;
        }
        let units = scope.units(plan);
        let lanes = Lanes::new(resources, units.len(), self.unit_memory);
        let reused = units::complete_all(plan, &units, folder, &lanes, progress)?;

        let own_outcome = || Outcome::of(units.iter().filter_map(|unit| folder.record(&unit.name)));
        let mut outcome = match scope {
            Scope::Whole => self.conclude(resources, progress)?,
            Scope::Shard(_) => own_outcome(),
            Scope::Named(_) => {
                folder.in_turn(|| gather(plan, folder, self.started))?;
                own_outcome()
            }
        };
        outcome.reused = reused;
        Ok(outcome)
    }

    /// Joins shards. No table is written unless every unit is there and up to date.
    pub fn merge(&self, resources: Resources, progress: &dyn Progress) -> Result<Outcome> {
        let Self { plan, ref folder, .. } = *self;
        let is_missing = |&index: &usize| !units::is_current(plan, &plan.units[index], folder);
        let missing: Vec<usize> = (0..plan.units.len()).filter(is_missing).collect();
        let Some(&first) = missing.first() else {
            return self.conclude(resources, progress);
        };
        let count = folder.shards().unwrap_or(1);
        let shards: BTreeSet<usize> = missing.iter().map(|index| index % count + 1).collect();
        let listed: Vec<String> = shards.iter().map(|number| format!("shard {number}/{count}")).collect();
        let problem = format!(
            "missing, unfinished or outdated: {} ({} of {} inputs, from {})",
            listed.join(", "),
            missing.len(),
            plan.units.len(),
            plan.units[first].name
        );
        Err(Error::data(problem)
            .in_file(plan.out())
            .help("run the experiment again with --shard for each of them, or without it to finish them all"))
    }

    /// What follows once every unit has a record: the joint model, if there is one, and the tables.
    fn conclude(&self, resources: Resources, progress: &dyn Progress) -> Result<Outcome> {
        let Self { plan, ref folder, .. } = *self;
        if !plan.joint {
            return gather(plan, folder, self.started);
        }
        let joint = with_threads(resources.threads, || joint::run(plan, folder, resources, progress));
        // The runs keep their own tables even if the joint model fails.
        let mut outcome = gather(plan, folder, self.started)?;
        outcome.joint = Some(Box::new(joint?));
        Ok(outcome)
    }
}
