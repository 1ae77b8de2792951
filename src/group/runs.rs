//! The runs that take part in a joint model.

use std::collections::BTreeSet;

use super::participants::{Identified, NamedPath, RunIdentity, identify};
use crate::analysis::{MethodOptions, Preparation, PreparedScan, RunVolumes};
use crate::io::fingerprint::Fingerprint;
use crate::math::geometry::Geometry;
use crate::plan::{Plan, RunInputs, Source, Unit};
use crate::system::error::{Error, Result};
use crate::system::message::Warnings;

/// At least two runs that are known to share a grid, if perhaps in different axis orders.
pub(crate) struct GroupRuns<'a> {
    plan: &'a Plan,
    pub members: Vec<Member<'a>>,
    pub shape: Vec<usize>,
    pub geometry: Option<Geometry>,
    pub voxel_mm: Option<[f64; 3]>,
    pub warnings: Warnings,
}

pub(crate) struct Member<'a> {
    pub name: &'a str,
    pub identity: RunIdentity,
    pub tr: Option<f64>,
    pub volumes: usize,
    /// The fingerprint of the files that the run was analysed from.
    pub fingerprint: Fingerprint,
    pub source: Source,
}

impl Member<'_> {
    /// From now on the run is prepared as it was in its own analysis.
    pub fn note_earlier_analysis(&mut self, fingerprint: Fingerprint, preparation: Option<Preparation>) {
        (self.fingerprint, self.source.earlier) = (fingerprint, preparation);
    }
}

/// One participant's runs of one task.
pub(crate) struct ParticipantRuns<'a> {
    pub participant: &'a str,
    pub task: &'a str,
    /// Positions among the group's members.
    pub runs: Vec<usize>,
}

impl<'a> GroupRuns<'a> {
    /// Gathers the `units` that can be read, and checks that they share a grid. The others fail by themselves.
    pub fn check(plan: &'a Plan, units: impl Iterator<Item = &'a Unit>) -> Result<Self> {
        let sources: Vec<(&str, &Source)> =
            units.filter_map(|unit| Some((unit.name.as_str(), unit.source()?))).collect();
        let usual = usual_grid(plan, &sources);
        let geometry = usual.as_ref().map(|(_, grid)| grid.clone());
        let mut runs = Self {
            plan,
            members: Vec::new(),
            shape: Vec::new(),
            geometry,
            voxel_mm: None,
            warnings: Warnings::default(),
        };
        for (name, source) in sources {
            let Ok(inputs) = RunInputs::read_on(plan, source, 0, runs.geometry.as_ref()) else { continue };
            let (tr, volumes) = (inputs.options.tr, inputs.options.filter.count());
            if runs.members.is_empty() {
                runs.shape = runs.geometry.as_ref().map_or(inputs.volumes.shape(), |grid| &grid.shape).to_vec();
                runs.voxel_mm = inputs.options.voxel_mm;
            }
            let first = runs.members.first();
            let example = usual.as_ref().map(|(name, _)| *name).or(first.map(|first| first.name)).unwrap_or(name);
            inputs.require_grid(&runs.shape, runs.geometry.as_ref(), example)?;
            if let Some(first) = first.filter(|first| first.tr != tr) {
                runs.warnings.push(format!(
                    "{name} and {} differ in TR, but the joint model counts lags in volumes",
                    first.name
                ));
            }
            runs.members.push(Member {
                name,
                identity: RunIdentity::default(),
                tr,
                volumes,
                fingerprint: Fingerprint::default(),
                source: source.clone(),
            });
        }
        runs.require_two()?;
        Ok(runs)
    }

    /// Finds each run's participant, session and task.
    pub fn identified(mut self) -> Result<Self> {
        // A group needs an output folder, so all its scans are files.
        let paths: Vec<NamedPath> = self
            .members
            .iter()
            .filter_map(|member| Some(NamedPath { name: member.name, path: member.source.path()? }))
            .collect();
        let Identified { identities, warnings } =
            identify(&paths, &self.plan.settings.group.clone().unwrap_or_default())?;
        for (member, identity) in self.members.iter_mut().zip(identities) {
            member.identity = identity;
        }
        self.warnings.extend(warnings);
        Ok(self)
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
        let shortest = self.members.iter().min_by_key(|member| member.volumes).expect("at least two runs");
        Ok(self.inputs(shortest, 0)?.options.methods)
    }

    /// The headers and tables of one run, on the group's grid. `budget` is the memory that its volumes may use.
    pub fn inputs(&self, member: &Member, budget: u64) -> Result<RunInputs> {
        RunInputs::read_on(self.plan, &member.source, budget, self.geometry.as_ref())
    }

    /// Prepares one run, with mode covariances or without, and shows it to `work`. `budget` is the memory that it may use.
    pub(super) fn visit(
        &self,
        member: &Member,
        budget: u64,
        covariances: bool,
        work: impl FnOnce(PreparedScan) -> Result<()>,
    ) -> Result<()> {
        let RunInputs { volumes, mut options, .. } = self.inputs(member, budget)?;
        // Nothing is prepared for the methods of the single run.
        options.methods.clear();
        options.quality = false;
        let outcome = PreparedScan::new(RunVolumes::Streamed(volumes), &options, covariances, || ()).and_then(work);
        outcome.map_err(|error| member.source.blame(error))
    }
}

/// The grid that most of the named `sources` are stored on, with the name of one of them. Arrays and videos have none.
fn usual_grid<'a>(plan: &Plan, sources: &[(&'a str, &Source)]) -> Option<(&'a str, Geometry)> {
    let time_axis = plan.settings.input.as_ref().and_then(|input| input.time_axis);
    let mut counted: Vec<(usize, &str, Geometry)> = Vec::new();
    for &(name, source) in sources {
        let Some(own) = source.open(time_axis, plan.seed(), 0).ok().and_then(|scan| scan.geometry) else { continue };
        match counted.iter_mut().find(|(_, _, grid)| grid.same_grid(&own)) {
            Some((count, ..)) => *count += 1,
            None => counted.push((1, name, own)),
        }
    }
    // The orientation settles a tie, which the order of the inputs must not.
    let (_, name, grid) = counted.into_iter().rev().max_by_key(|(count, _, grid)| (*count, grid.orientation()))?;
    Some((name, grid))
}
