//! A plan on its way through one process: checked and given its folder first, and then run or merged.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Instant;

use super::gather::gather;
use super::lanes::Lanes;
use super::{Preflight, Progress, Resources, Scope, joint, units};
use crate::error::{Error, Result};
use crate::group::GroupRuns;
use crate::interrupt;
use crate::layout::names;
use crate::plan::Plan;
use crate::results::{Claimed, Folder, Outcome, Records, derivatives, records};

pub(crate) struct Job<'a> {
    plan: &'a Plan,
    scope: &'a Scope,
    claimed: Claimed,
    /// The most bytes that one unit is expected to need.
    unit_memory: f64,
    /// The same for any step that it takes.
    pub most_memory: f64,
    started: Instant,
}

/// The experiment that a result folder holds.
pub(crate) fn stored_plan(folder: &Path) -> Result<Plan> {
    if !names::is_result_folder(folder) {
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
        let claimed = Claimed::new(plan, &scope.claim(), overwrite, &checked.inputs_inside)?;
        if let Some(data_set) = plan.bids_data_set() {
            derivatives::describe_data_set(&claimed.folder, data_set)?;
        }
        let most_memory = if matches!(scope, Scope::Whole) { checked.memory_to_conclude(plan) } else { checked.memory };
        Ok(Self { plan, scope, claimed, unit_memory: checked.memory, most_memory, started })
    }

    pub fn folder(&self) -> &Folder {
        &self.claimed.folder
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
        let (plan, scope, folder) = (self.plan, self.scope, self.folder());
        if let Scope::Shard(shard) = scope {
            folder.note_shards(shard.count)?;
        }
        let units = scope.units(plan);
        let lanes = Lanes::new(resources, units.len(), self.unit_memory);
        let reused = units::complete_all(plan, &units, folder, &lanes, progress)?;

        let own_outcome = || Outcome::of(units.iter().filter_map(|unit| records::read(folder, &unit.name)));
        let mut outcome = match scope {
            Scope::Whole => self.conclude(resources, progress)?,
            Scope::Shard(_) => own_outcome(),
            Scope::Named(own) => {
                let others = plan.units.iter().filter(|unit| !own.contains(&unit.name));
                let outdated = others.filter(|unit| units::is_outdated(plan, unit, folder));
                let records = Records { folder, plan, outdated: outdated.map(|unit| unit.name.as_str()).collect() };
                folder.in_turn(|| gather(&records, self.started))?;
                own_outcome()
            }
        };
        outcome.reused = reused;
        Ok(outcome)
    }

    /// Joins shards. No table is written unless every unit is there and up to date.
    pub fn merge(&self, resources: Resources, progress: &dyn Progress) -> Result<Outcome> {
        let (plan, folder) = (self.plan, self.folder());
        let versions: Vec<Option<String>> =
            plan.units.iter().map(|unit| units::settled_by(plan, unit, folder)).collect::<Result<_>>()?;
        // An older version's results can be joined, but not mixed with this one's. A failure to read has none.
        let this_version = env!("CARGO_PKG_VERSION");
        let mut made_by = versions.iter().flatten().filter(|version| !version.is_empty()).map(String::as_str);
        let version =
            made_by.clone().find(|&version| version == this_version).or(made_by.next()).unwrap_or(this_version);
        let is_settled = |index: usize| versions[index].as_ref().is_some_and(|own| own == version || own.is_empty());
        let missing: Vec<usize> = (0..plan.units.len()).filter(|&index| !is_settled(index)).collect();
        let Some(&first) = missing.first() else {
            if version != this_version {
                progress.warning(&format!("these results are those of voxsep {version}; `voxsep run` updates them"));
            }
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
        let (plan, folder) = (self.plan, self.folder());
        // A BIDS plan may be narrowed to some participants.
        if !plan.bids_layout {
            units::set_aside_former(plan, folder, progress)?;
        }
        let records = Records::new(folder, plan);
        if !plan.joint {
            joint::set_aside(plan, folder, "this run fits no joint model", progress)?;
            return gather(&records, self.started);
        }
        let joint =
            interrupt::in_pool(resources.threads, interrupt::flag(), || joint::run(plan, folder, resources, progress));
        // The runs keep their own tables even if the joint model fails.
        let mut outcome = gather(&records, self.started)?;
        if let Some(joint) = joint? {
            outcome.joint = Some(Box::new(joint.in_runs));
            outcome.group_matches = joint.record.matches;
        }
        Ok(outcome)
    }
}
