//! A plan on its way through one process: checked and given its folder first, and then run or merged.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;
use std::time::Instant;

use super::gather::gather;
use super::group::OutdatedGroups;
use super::review::Reviews;
use super::scope::{GroupRequest, turns_among_shards};
use super::units::{Repeats, Revisit, Spared};
use super::{Preflight, Progress, Scope, group, later_stages, units};
use crate::output::results::group_files::GroupFolder;
use crate::output::results::outdated::LaterStageNotes;
use crate::output::results::{Claimed, Folder, LaterStages, Outcome, Records, data_set_files, records};
use crate::plan::layout::names;
use crate::plan::{Plan, Unit};
use crate::system::lanes::{Lanes, Resources};
use crate::system::{Error, Result, Warnings, interrupt};

pub(crate) struct Job<'a> {
    plan: &'a Plan,
    scope: &'a Scope,
    claimed: Claimed,
    reviews: Reviews,
    /// The group that it ends with, if any.
    group: Option<GroupRequest<'a>>,
    outdated_groups: OutdatedGroups,
    /// The most bytes that one unit is expected to need.
    unit_memory: f64,
    /// The most bytes that any step of the job is expected to need.
    pub peak_memory: f64,
    started: Instant,
}

/// The experiment that a result folder holds.
pub(crate) fn stored_plan(folder: &Path) -> Result<Plan> {
    if !names::is_result_folder(folder) {
        return Err(Error::settings("this is not a folder of voxsep results")
            .in_file(folder)
            .help("give the output folder that all shards wrote to"));
    }
    Plan::read(&folder.join(names::EXPERIMENT), Some(folder), &[])
}

impl<'a> Job<'a> {
    /// Claims the output folder. If this fails, no work has begun.
    pub fn begin(plan: &'a Plan, scope: &'a Scope, checked: &Preflight, overwrite: bool) -> Result<Self> {
        let started = Instant::now();
        let mut reviews = Reviews::read_and_protect(plan, &scope.units(plan), overwrite, scope.reset())?;
        let claimed = Claimed::new(plan, &scope.claim(), overwrite, &checked.inputs_inside)?;
        reviews.update_store()?;
        let group = scope.group_request(plan, overwrite);
        if let Some(request) = &group {
            group::require_continuation(request, &claimed.folder)?;
        }
        if let Some(data_set) = plan.bids_data_set() {
            data_set_files::write(&claimed.folder, data_set)?;
        }
        let peak_memory = if group.is_some() { checked.memory_to_conclude(plan) } else { checked.memory };
        let (outdated_groups, unit_memory) = (OutdatedGroups::default(), checked.memory);
        Ok(Self { plan, scope, claimed, reviews, group, outdated_groups, unit_memory, peak_memory, started })
    }

    pub fn folder(&self) -> &Folder {
        &self.claimed.folder
    }

    /// Checks the inputs, then begins.
    pub fn check_and_begin(plan: &'a Plan, scope: &'a Scope, overwrite: bool) -> Result<Self> {
        let checked = Preflight::of(plan, scope)?;
        later_stages::check(plan, &scope.units(plan))?;
        if let Some(request) = scope.group_request(plan, overwrite) {
            group::check(&request)?;
        }
        Self::begin(plan, scope, &checked, overwrite)
    }

    /// What a job would say of its folder, its labels and its group before the work. It writes nothing.
    pub fn check(plan: &Plan, scope: &Scope, overwrite: bool) -> Result<Warnings> {
        Claimed::check(plan, overwrite)?;
        let mut warnings = Reviews::read(plan, &scope.units(plan), overwrite, scope.reset())?.warnings;
        warnings.extend(later_stages::check(plan, &scope.units(plan))?);
        if let Some(request) = scope.group_request(plan, overwrite) {
            group::require_continuation(&request, &Folder::at(plan.out()))?;
            warnings.extend(group::check(&request)?);
        }
        Ok(warnings)
    }

    /// Runs the units that are missing, and gathers the tables unless that is left to `merge`.
    pub fn run(&self, resources: Resources, progress: &dyn Progress) -> Result<Outcome> {
        let (plan, scope, folder) = (self.plan, self.scope, self.folder());
        if let Scope::Shard(shard) = scope {
            folder.note_shards(shard.count)?;
        }
        let units = scope.units(plan);
        let is_new = |name: &&str| matches!(scope, Scope::Named(_)) && records::finished(folder, name).is_none();
        let new_runs: Vec<&str> = units.iter().map(|unit| unit.name.as_str()).filter(is_new).collect();
        let spared = self.complete(&units, resources, progress)?;

        let mut outcome = match scope {
            Scope::Whole | Scope::Group { .. } => self.conclude(self.group.as_ref(), resources, progress)?,
            Scope::Shard(_) => {
                let later = self.later_stages(resources, progress)?;
                folder.in_turn(|| self.outdated_groups.mark_and_warn(plan, folder, progress))?;
                self.own_outcome().with_later_stages(later)
            }
            Scope::Named(_) => {
                units::set_aside_others(plan, &units, folder)?;
                let later = self.later_stages(resources, progress)?;
                folder.in_turn(|| {
                    self.outdated_groups.mark_and_warn(plan, folder, progress)?;
                    gather(folder, &Records::new(folder, plan), self.started)
                })?;
                group::note_new_runs(plan, folder, &new_runs, progress);
                self.own_outcome().with_later_stages(later)
            }
            Scope::Review { .. } => self.update_groups(resources, progress)?,
        };
        (outcome.reused, outcome.relabelled) = (spared.reused, spared.relabelled);
        Ok(outcome)
    }

    /// Brings these `units` up to date, with their reviews.
    fn complete(&self, units: &[&Unit], resources: Resources, progress: &dyn Progress) -> Result<Spared> {
        let (reviews, lanes) = (&self.reviews, Lanes::new(resources, units.len(), self.unit_memory));
        reviews.warnings.iter().for_each(|warning| progress.warning(warning.clone()));
        let repeats = if matches!(self.scope, Scope::Review { .. }) { Repeats::Nothing } else { Repeats::Warnings };
        let revisit = Revisit { repeats, on_replaced: &|unit| self.mark_what_follows(unit) };
        let spared = units::complete_all(self.plan, units, self.folder(), reviews, revisit, &lanes, progress)?;
        let completed: HashSet<&str> = units.iter().map(|unit| unit.name.as_str()).collect();
        let others = self.plan.units.iter().map(|unit| unit.name.as_str()).filter(|name| !completed.contains(name));
        let labels_of = |name: &str| records::finished(self.folder(), name)?.cleaning?.labels;
        let unused = reviews.warnings_about_unused(others.map(|name| (name, labels_of(name))));
        unused.into_iter().for_each(|warning| progress.warning(warning));
        Ok(spared)
    }

    /// Marks what was made from the earlier results of a `unit`. That is redone much later, if the job gets so far.
    fn mark_what_follows(&self, unit: &Unit) -> Result<()> {
        let (plan, folder) = (self.plan, self.folder());
        LaterStageNotes::of(folder, &unit.name, &plan.subfolder(&unit.name)).write(folder)?;
        folder.in_turn(|| self.outdated_groups.mark(plan, folder))
    }

    /// Registers the participants of this job's scope if the plan has a template, and then measures any regions.
    fn later_stages(&self, resources: Resources, progress: &dyn Progress) -> Result<LaterStages> {
        if self.plan.template_file().is_none() && self.plan.settings.regions.is_none() {
            return Ok(LaterStages::default());
        }
        interrupt::in_pool(resources.threads, interrupt::flag(), || {
            later_stages::complete(self.plan, &self.scope.units(self.plan), self.folder(), resources, progress)
        })
    }

    /// Fits each outdated group again as it was asked for, and gathers the tables.
    fn update_groups(&self, resources: Resources, progress: &dyn Progress) -> Result<Outcome> {
        let (plan, folder) = (self.plan, self.folder());
        let later = self.later_stages(resources, progress)?;
        let updated = interrupt::in_pool(resources.threads, interrupt::flag(), || {
            group::update_outdated(plan, folder, resources, progress)
        });
        self.outdated_groups.mark_and_warn(plan, folder, progress)?;
        gather(folder, &Records::new(folder, plan), self.started)?;
        let mut outcome = self.own_outcome().with_later_stages(later);
        outcome.updated_groups = updated?;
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
        let is_settled =
            |index: usize| versions[index].as_ref().is_some_and(|made_by| made_by == version || made_by.is_empty());
        let missing: Vec<usize> = (0..plan.units.len()).filter(|&index| !is_settled(index)).collect();
        let Some(&first) = missing.first() else {
            return self.join_settled(version, resources, progress);
        };
        let (count, turns) = (folder.shards().unwrap_or(1), turns_among_shards(plan));
        let shards: BTreeSet<usize> = missing.iter().map(|&index| turns[index] % count + 1).collect();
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

    /// Joins units that were all made by this `version` of voxsep. A group that an older one made of them stays as it is.
    fn join_settled(&self, version: &str, resources: Resources, progress: &dyn Progress) -> Result<Outcome> {
        let mut group = self.group.as_ref();
        let is_to_change =
            |unit: &&Unit| records::read(self.folder(), &unit.name).is_some_and(|record| self.reviews.change(&record));
        let cleaned = if self.plan.cleaning.is_some() { &self.plan.units[..] } else { &[] };
        let reviewed: Vec<&Unit> = cleaned.iter().filter(is_to_change).collect();
        let relabelled = self.complete(&reviewed, resources, progress)?.relabelled;
        if version != env!("CARGO_PKG_VERSION") {
            progress.warning(format!("these results are those of voxsep {version}; `voxsep run` updates them").into());
            if GroupFolder::current(self.plan, self.folder())
                .iter()
                .any(|(group, _)| group.name == self.plan.group_name)
            {
                progress
                    .warning("so are those of the group, which this version corrects: CHANGELOG.md says how".into());
                group = None;
            }
        }
        let mut outcome = self.conclude(group, resources, progress)?;
        outcome.relabelled = relabelled;
        Ok(outcome)
    }

    /// What follows once every unit has a record: the later stages, any `group`, and the tables.
    fn conclude(&self, group: Option<&GroupRequest>, resources: Resources, progress: &dyn Progress) -> Result<Outcome> {
        let (plan, folder) = (self.plan, self.folder());
        if plan.bids_layout {
            units::set_aside_others(plan, &self.scope.units(plan), folder)?;
        } else {
            units::set_aside_former(plan, folder, progress)?;
        }
        if !plan.joint && matches!(self.scope, Scope::Whole) {
            group::set_aside(plan, &plan.group_name, folder, "this run fits no joint model", progress)?;
        }
        let later = self.later_stages(resources, progress)?;
        let fit = |request| {
            interrupt::in_pool(resources.threads, interrupt::flag(), || {
                group::run(request, folder, resources, progress)
            })
        };
        let joint = group.map_or(Ok(None), fit);
        self.outdated_groups.mark_and_warn(plan, folder, progress)?;
        // The runs keep their own tables even if the joint model fails.
        let mut outcome = gather(folder, &Records::new(folder, plan), self.started)?;
        if let Scope::Group { .. } = self.scope {
            outcome = self.own_outcome();
        }
        outcome.later = later;
        if let Some(joint) = joint? {
            outcome.resampled_by_group = if plan.template_file().is_none() { joint.registered } else { Vec::new() };
            outcome.joint = joint.in_runs.map(Box::new);
            outcome.group_size = joint.size;
            outcome.group_matches = joint.record.matches;
            outcome.group_folder = Some(folder.path(&plan.group_subfolder()));
        }
        Ok(outcome)
    }

    /// The outcome of the units in this job's scope alone.
    fn own_outcome(&self) -> Outcome {
        let units = self.scope.units(self.plan);
        Outcome::of(units.iter().filter_map(|unit| records::read(self.folder(), &unit.name)))
    }
}
