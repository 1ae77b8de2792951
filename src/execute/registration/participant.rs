//! One participant's runs on their way into a space: aligned with each other, fitted as one head, and written.

use super::run::AnalysedRun;
use crate::execute::Progress;
use crate::math::affine::chain;
use crate::math::geometry::Geometry;
use crate::output::report::outline_picture;
use crate::output::results::registered_files::RegisteredScan;
use crate::output::results::{Folder, Record, RegisteredRun, SpaceKind, UnitFiles, input_files, records};
use crate::plan::{Plan, RegisteredPaths, ResampledRun, Unit};
use crate::register::{Assessment, Head, HeadOfRuns, Outlines, Target, Verdict, Warp, assessment_of_run};
use crate::system::lanes::{Lanes, Resources};
use crate::system::{Message, Result, Warnings, interrupt, message};

/// The heads, the levels of their fit, a kept scan, and the volumes that are being written.
pub(super) const BYTES_PER_PARTICIPANT: f64 = (400 << 20) as f64;

/// A space, and how runs get there.
pub(super) struct Space {
    pub kind: SpaceKind,
    /// The grid that they are written on.
    pub geometry: Geometry,
    pub way: Way,
}

pub(super) enum Way {
    /// Each head is fitted to this target.
    Fitted(Box<Target>),
    /// The runs are aligned with each other, and this is their mean.
    Aligned(Box<Head>),
    AsTheyLie,
}

pub(super) struct Participant<'a> {
    name: String,
    /// The widest field of view comes first, so that slabs are aligned with it.
    pub runs: Vec<AnalysedRun<'a>>,
}

/// One participant's heads. There are several if some runs are unlike the others.
#[derive(Default)]
pub(super) struct Heads {
    pub found: Vec<HeadOfRuns>,
    /// The number of each run that has no part in them, with the reason.
    unplaced: Vec<(usize, Message)>,
}

/// How one run gets into a space.
struct Placing {
    /// A run without one shows no head.
    warp: Option<Warp>,
    assessment: Assessment,
    runs_averaged: usize,
    warnings: Warnings,
}

impl<'a> Participant<'a> {
    /// Sorts the `runs` by the participant that each comes with. No order depends on how they were listed.
    pub fn all(runs: impl IntoIterator<Item = (String, AnalysedRun<'a>)>) -> Vec<Self> {
        let mut runs = Vec::from_iter(runs);
        runs.sort_by_cached_key(|(_, run)| (run.fingerprint.of_first_file(), &run.unit.name));
        runs.sort_by(|(_, a), (_, b)| b.extent().total_cmp(&a.extent()));
        let mut all: Vec<Self> = Vec::new();
        for (name, run) in runs {
            match all.iter_mut().find(|known| known.name == name) {
                Some(known) => known.runs.push(run),
                None => all.push(Self { name, runs: vec![run] }),
            }
        }
        all.sort_by_cached_key(|participant| participant.runs[0].fingerprint.of_first_file());
        all
    }

    /// A hash of all that its runs were analysed from.
    pub fn identity(&self) -> String {
        let runs = self.runs.iter().map(|run| (&run.unit.name, run.fingerprint.digest().to_string()));
        records::identity_of(&(&self.name, Vec::from_iter(runs)))
    }

    /// Aligns its runs with each other. If it `needs_sides`, a run has to say which is left, or that plan to vouch for it.
    pub fn heads(&self, needs_sides: Option<&Plan>) -> Result<Heads> {
        let mut heads = Heads::default();
        for (number, run) in self.runs.iter().enumerate() {
            interrupt::check()?;
            if let Some(Err(error)) = needs_sides.map(|plan| plan.require_known_sides(&run.grid.geometry)) {
                heads.unplaced.push((number, error.in_one_line()));
                continue;
            }
            match run.head_in(&run.open()?)? {
                Ok(head) => HeadOfRuns::sort_into(&mut heads.found, number, head)?,
                Err(cause) => heads.unplaced.push((number, cause.to_string().into())),
            }
        }
        Ok(heads)
    }

    /// The number of each run, with how it gets into the `space`.
    fn placings(&self, plan: &Plan, space: &Space) -> Result<Vec<(usize, Placing)>> {
        let placing = |warp, assessment, runs_averaged| Placing {
            warp,
            assessment,
            runs_averaged,
            warnings: Warnings::default(),
        };
        let heads = match space.way {
            Way::Fitted(_) => self.heads(Some(plan))?,
            Way::Aligned(_) => self.heads(None)?,
            Way::AsTheyLie => {
                let unmoved = |number| (number, placing(Some(Warp::IDENTITY), Assessment::NOT_FITTED, 1));
                return Ok((0..self.runs.len()).map(unmoved).collect());
            }
        };
        let unplaced =
            heads.unplaced.iter().map(|(number, reason)| (*number, placing(None, Assessment::failed(reason), 0)));
        let mut placings = Vec::from_iter(unplaced);
        for (position, head) in heads.found.iter().enumerate() {
            let (to_mean, assessment) = match &space.way {
                Way::Fitted(target) => target.register(&head.mean()).map(|fit| (fit.warp, fit.assessment))?,
                _ => (Warp::IDENTITY, Assessment::NOT_FITTED),
            };
            for (number, warp) in head.warps(&to_mean) {
                let mut placing = placing(Some(warp), assessment.clone(), head.run_count());
                if position > 0 && assessment.verdict != Verdict::Failed {
                    let first = &self.runs[heads.found[0].first_run()].unit.name;
                    placing.warnings.push(message!(
                        format!("its head is unlike that in {first}, although both are taken to be of {}, ", self.name),
                        "so it is registered by itself; check that it is the same person"
                    ));
                }
                placings.push((number, placing));
            }
        }
        Ok(placings)
    }
}

/// The work of putting some participants in one space.
pub(super) struct Placement<'a> {
    pub plan: &'a Plan,
    pub folder: &'a Folder,
    /// A hash of all that the space depends on.
    pub identity: String,
    pub paths_of: &'a (dyn Fn(&Unit) -> Result<RegisteredPaths> + Sync),
}

impl Placement<'_> {
    /// Leaves a current record of each run of the `participants`, and returns those records. The space is only made if
    /// a run is missing.
    pub fn complete(
        &self,
        participants: &[Participant],
        make_space: impl FnOnce() -> Result<Space>,
        resources: Resources,
        progress: &dyn Progress,
    ) -> Result<Vec<Record>> {
        let mut unfinished = Vec::new();
        for participant in participants {
            if self.finished(participant)?.iter().any(Option::is_none) {
                unfinished.push(participant);
            }
        }
        if !unfinished.is_empty() {
            let space = make_space()?;
            progress.begin(unfinished.len());
            Lanes::new(resources, unfinished.len(), BYTES_PER_PARTICIPANT).map(
                &unfinished,
                |participant, (): &mut ()| {
                    progress.stage("registering");
                    self.place(participant, &space).map(|()| progress.unit_done())
                },
            )?;
        }
        let mut all = Vec::new();
        for run in participants.iter().flat_map(|participant| &participant.runs) {
            all.extend(records::read(self.folder, &(self.paths_of)(run.unit)?.record));
        }
        all.sort_by(|a, b| a.input.cmp(&b.input));
        Ok(all)
    }

    /// The current record of each run of a `participant`, if it has one.
    fn finished(&self, participant: &Participant) -> Result<Vec<Option<Record>>> {
        let of_run = |run: &AnalysedRun| Ok(records::reusable(self.folder, &self.fresh_record(participant, run)?));
        participant.runs.iter().map(of_run).collect()
    }

    fn fresh_record(&self, participant: &Participant, run: &AnalysedRun) -> Result<Record> {
        let paths = (self.paths_of)(run.unit)?;
        let made_from = (&self.identity, participant.identity(), paths.scan.to_string_lossy());
        Ok(Record::of_step(paths.record.clone(), records::identity_of(&made_from)))
    }

    fn place(&self, participant: &Participant, space: &Space) -> Result<()> {
        let finished = self.finished(participant)?;
        for (number, placing) in participant.placings(self.plan, space)? {
            if finished[number].is_none() {
                self.write(participant, &participant.runs[number], placing, space)?;
            }
        }
        Ok(())
    }

    /// Writes the picture of a `run`, its files unless its fit has failed, and its record.
    fn write(&self, participant: &Participant, run: &AnalysedRun, placing: Placing, space: &Space) -> Result<()> {
        let (paths, files) = ((self.paths_of)(run.unit)?, UnitFiles::new(self.folder, "".as_ref())?);
        let mut registered = RegisteredRun {
            input: run.unit.name.clone(),
            participant: participant.name.clone(),
            space: space.kind.clone(),
            voxel_mm: space.geometry.voxel_mm(),
            assessment: placing.assessment,
            runs_averaged: placing.runs_averaged,
            written: None,
            picture: None,
        };
        if let Some(warp) = &placing.warp {
            let scan = run.open()?;
            if let Some(target) = space.way.head()
                && let Ok(head) = run.head_in(&scan)?
            {
                registered.assessment = assessment_of_run(&registered.assessment, target, warp, &head);
                files
                    .files()
                    .write(&paths.picture, |out| out.write_all(&outline_picture(&Outlines::of(target, &head, warp))))?;
                registered.picture = Some(paths.picture.clone());
            }
            if registered.assessment.verdict != Verdict::Failed {
                // The field leads to the places that the header states, even if the voxels have another size.
                let to_header = chain(&run.grid.world_to_voxels(), &run.grid.geometry.affine_mm());
                let field = warp.then(&to_header).on_grid(&space.geometry);
                let mask = input_files::analysed_voxels(&self.folder.path(&self.plan.subfolder(&run.unit.name)))?;
                let is_in_data_set = self.plan.bids_layout && matches!(space.kind, SpaceKind::Template { .. });
                let bids_source = run.unit.source().and_then(|source| source.path()).filter(|_| is_in_data_set);
                RegisteredScan { scan: &scan, run: &registered, field: &field, mask: mask.as_deref(), bids_source }
                    .write(files.files(), &paths)?;
                registered.written = Some(ResampledRun { scan: paths.scan, mask: paths.mask });
            }
        }
        interrupt::check()?;
        let fresh = self.fresh_record(participant, run)?;
        files.commit(&mut Record { registration: Some(registered), warnings: placing.warnings, ..fresh })
    }
}

impl Way {
    /// The head whose outlines are drawn on each run.
    fn head(&self) -> Option<&Head> {
        match self {
            Self::Fitted(target) => Some(&target.head),
            Self::Aligned(mean) => Some(mean),
            Self::AsTheyLie => None,
        }
    }
}
