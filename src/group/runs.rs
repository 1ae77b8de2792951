//! The runs that take part in a joint model.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use super::participants::{Identified, NamedPath, RunIdentity, identify};
use crate::analysis::{MethodOptions, Needs, PreparedScan};
use crate::io::fingerprint::Fingerprint;
use crate::io::image::Image;
use crate::math::geometry::Geometry;
use crate::plan::{Plan, ResampledRun, RunDescription, RunPlan, Unit};
use crate::system::lanes::Lanes;
use crate::system::{Error, Result, Warnings, memory};

/// At least two runs, and the grid that most of them have.
pub(crate) struct GroupRuns<'a> {
    plan: &'a Plan,
    pub members: Vec<Member<'a>>,
    pub shape: Vec<usize>,
    pub geometry: Option<Geometry>,
    pub voxel_mm: Option<[f64; 3]>,
    /// The most bytes that one run is expected to need.
    pub(super) memory_per_run: f64,
    /// The scans that stand in for runs in the group's space, by name. Their paths are relative to the output folder.
    pub resampled: BTreeMap<String, ResampledRun>,
    pub warnings: Warnings,
}

pub(crate) struct Member<'a> {
    pub name: &'a str,
    pub identity: RunIdentity,
    /// The fingerprint of the files that the run was analysed from.
    pub fingerprint: Fingerprint,
    pub unit: Unit,
    pub run: Arc<RunDescription>,
}

/// One participant's runs of one task.
pub(crate) struct ParticipantRuns<'a> {
    pub participant: &'a str,
    pub task: &'a str,
    /// Positions among the group's members.
    pub runs: Vec<usize>,
}

impl<'a> GroupRuns<'a> {
    /// Gathers the `units` that can be read. The others fail by themselves.
    pub fn check(plan: &'a Plan, units: impl Iterator<Item = &'a Unit>) -> Result<Self> {
        let (mut members, mut memory_per_run) = (Vec::new(), 0.0);
        for unit in units.filter(|unit| unit.source().is_some()) {
            let Ok(RunPlan { run, memory, .. }) = RunPlan::of(plan, unit) else { continue };
            unit.keep(&run);
            memory_per_run = memory.max(memory_per_run);
            let (identity, fingerprint) = Default::default();
            members.push(Member { name: &unit.name, identity, fingerprint, unit: unit.clone(), run });
        }
        let mut runs = Self {
            plan,
            members,
            shape: Vec::new(),
            geometry: None,
            voxel_mm: None,
            memory_per_run,
            resampled: BTreeMap::new(),
            warnings: Warnings::default(),
        };
        if let Some(example) = with_commonest_grid(&runs.members).or(runs.members.first()) {
            (runs.shape, runs.geometry) = (example.run.shape.clone(), example.run.facts.geometry.clone());
            for Member { name, run, .. } in &runs.members {
                if run.facts.tr != runs.members[0].run.facts.tr {
                    let first = runs.members[0].name;
                    runs.warnings
                        .push(format!("{name} and {first} differ in TR, but the joint model counts lags in volumes"));
                }
            }
        }
        // Only images can be put on another grid.
        if runs.members.iter().any(|member| member.run.facts.geometry.is_none()) {
            runs.require_one_grid()?;
        }
        runs.require_two()?;
        Ok(runs)
    }

    /// Fails unless all runs have the voxels of the group's grid, if perhaps in another axis order.
    pub fn require_one_grid(&self) -> Result<()> {
        let Some(example) = with_commonest_grid(&self.members).or(self.members.first()) else { return Ok(()) };
        for Member { run, .. } in &self.members {
            let grids = self.geometry.as_ref().zip(run.facts.geometry.as_ref());
            if !grids.is_some_and(|(group, stored)| group.has_voxels_of(stored)) {
                run.require_grid(&self.shape, self.geometry.as_ref(), example.name)?;
            }
        }
        Ok(())
    }

    pub fn share_a_grid(&self) -> bool {
        self.require_one_grid().is_ok()
    }

    /// Finds each run's participant, session and task.
    pub fn identified(mut self) -> Result<Self> {
        // A group needs an output folder, so all its scans are files.
        let paths: Vec<NamedPath> = self
            .members
            .iter()
            .filter_map(|member| Some(NamedPath { name: member.name, path: member.run.source.path()? }))
            .collect();
        let Identified { identities, warnings } =
            identify(&paths, &self.plan.settings.group.clone().unwrap_or_default())?;
        for (member, identity) in self.members.iter_mut().zip(identities) {
            member.identity = identity;
        }
        self.warnings.extend(warnings);
        Ok(self)
    }

    /// From now on, each run is read on the group's grid, and as its own analysis in the folder `results` has left it,
    /// or else from its `resampled` scan.
    pub fn use_own_analyses(&mut self, results: &Path, resampled: BTreeMap<String, ResampledRun>) -> Result<()> {
        if let Some(run) = resampled.values().next() {
            let geometry = Image::open(&results.join(&run.scan), 0)?.header.geometry;
            (self.shape, self.geometry) = (geometry.shape.to_vec(), Some(geometry));
        }
        for member in &mut self.members {
            member.unit = member.unit.as_member(results, self.geometry.as_ref(), resampled.get(member.name))?;
            let RunPlan { run, memory, .. } = RunPlan::of(self.plan, &member.unit)?;
            member.unit.keep(&run);
            (member.run, self.memory_per_run) = (run, memory.max(self.memory_per_run));
        }
        (self.voxel_mm, self.resampled) = (self.members[0].run.facts.voxel_mm, resampled);
        self.require_one_grid()
    }

    /// Leaves out the runs whose names `is_kept` refuses.
    pub fn retain(&mut self, is_kept: impl Fn(&str) -> bool) -> Result<()> {
        self.members.retain(|member| is_kept(member.name));
        self.require_two()
    }

    fn require_two(&self) -> Result<()> {
        if self.members.len() >= 2 {
            return Ok(());
        }
        Err(Error::settings("a joint model needs at least two runs that can be analysed")
            .help("list more inputs, or remove [group]"))
    }

    /// Positions in `members`, in the order of the scans' hashes, so that the order in which they were listed has
    /// no effect.
    pub fn fitting_order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.members.len()).collect();
        order.sort_by_cached_key(|&run| (self.members[run].fingerprint.of_first_file(), self.members[run].name));
        order
    }

    pub(super) fn in_fitting_order(&self) -> impl Iterator<Item = &Member<'a>> {
        self.fitting_order().into_iter().map(|run| &self.members[run])
    }

    /// The runs of each participant and task, in the order of their first runs.
    pub fn by_participant_and_task(&self) -> Vec<ParticipantRuns<'_>> {
        let mut all: Vec<ParticipantRuns> = Vec::new();
        for (run, member) in self.members.iter().enumerate() {
            let RunIdentity { participant, task, .. } = &member.identity;
            match all.iter_mut().find(|known| known.participant == participant && known.task == task) {
                Some(known) => known.runs.push(run),
                None => all.push(ParticipantRuns { participant, task, runs: vec![run] }),
            }
        }
        all
    }

    /// The tasks in alphabetical order. Runs whose task is not named have the empty one.
    pub fn tasks(&self) -> BTreeSet<&str> {
        self.members.iter().map(|member| member.identity.task.as_str()).collect()
    }

    /// The methods of the plan, as they suit the shortest run.
    pub(super) fn methods(&self) -> Result<Vec<MethodOptions>> {
        let shortest = self.members.iter().min_by_key(|member| member.run.volumes).expect("at least two runs");
        Ok(RunPlan::of(self.plan, &shortest.unit)?.fitting.methods)
    }

    /// Prepares the runs, with mode covariances or without, and shows each to `work`, a run per lane at a time. What that
    /// gives goes to `fold` in the order of fitting, so the sums do not depend on the lanes.
    pub(super) fn fold<'s, T>(
        &'s self,
        lanes: &Lanes,
        covariances: bool,
        work: impl Fn(PreparedScan<'static>) -> Result<T> + Sync,
        mut fold: impl FnMut(&'s Member, T) -> Result<()> + Send,
    ) -> Result<()> {
        let needs = Needs { covariances, only_facts: !self.plan.has_joint_methods(), ..Needs::default() };
        let prepare_and_work = |Member { run, .. }: &&Member| {
            memory::return_freed_pages();
            run.prepare(run.source.membership.preparation.as_ref(), needs, lanes.budget).and_then(&work)
        };
        lanes.fold(&Vec::from_iter(self.in_fitting_order()), prepare_and_work, |&member, outcome| {
            outcome.and_then(|value| fold(member, value)).map_err(|error| member.run.source.blame(error))
        })
    }
}

/// A member that is stored on the grid that most of them have. Arrays and videos have none.
fn with_commonest_grid<'a, 'b>(members: &'a [Member<'b>]) -> Option<&'a Member<'b>> {
    let mut counted: Vec<(usize, &Member, &Geometry)> = Vec::new();
    for member in members {
        let Some(stored) = &member.run.facts.geometry else { continue };
        match counted.iter_mut().find(|(_, _, grid)| grid.same_grid(stored)) {
            Some((count, ..)) => *count += 1,
            None => counted.push((1, member, stored)),
        }
    }
    // The grids themselves settle a tie, which the order of the inputs must not.
    let rank_of =
        |(count, _, grid): &(usize, _, &Geometry)| (*count, grid.voxels(), grid.orientation(), grid.describe());
    Some(counted.into_iter().rev().max_by_key(rank_of)?.1)
}
