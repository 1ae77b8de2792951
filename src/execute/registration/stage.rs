//! Bringing the runs of some participants up to date in one space: each is reused, or fitted, written and recorded.

use std::path::Path;

use super::participant::{Participant, Placing};
use super::run::AnalysedRun;
use super::space::{Space, Way};
use crate::execute::Progress;
use crate::math::displacement_field::DisplacementField;
use crate::output::report::outline_picture;
use crate::output::results::registered_files::{RegisteredMask, RegisteredScan};
use crate::output::results::{Folder, Record, RegisteredRun, SpaceKind, UnitFiles, input_files, records};
use crate::plan::{Plan, RegisteredPaths, ResampledRun, Unit};
use crate::register::{Outlines, Verdict, Warp, assessment_of_run};
use crate::system::lanes::{Lanes, Resources};
use crate::system::{Result, interrupt};

/// The heads, the levels of their fit, a kept scan, and the volumes that are being written.
pub(super) const BYTES_PER_PARTICIPANT: f64 = (400 << 20) as f64;

/// The work of putting some participants in one space.
pub(super) struct Stage<'a> {
    pub plan: &'a Plan,
    pub folder: &'a Folder,
    /// A hash of all that the space depends on.
    pub identity: String,
    pub paths_of: &'a (dyn Fn(&Unit) -> Result<RegisteredPaths> + Sync),
}

impl Stage<'_> {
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
    fn write(&self, participant: &Participant, run: &AnalysedRun, mut placing: Placing, space: &Space) -> Result<()> {
        let (paths, staged) = ((self.paths_of)(run.unit)?, UnitFiles::new(self.folder, Path::new(""))?);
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
            let (scan, top) = (run.open()?.with_mean_image(placing.mean_image), staged.files());
            if let Some(target) = space.way.head()
                && let Ok(head) = run.head_in(&scan)?
            {
                let picture = outline_picture(&Outlines::of(target, &head, warp));
                top.write(&paths.picture, |out| out.write_all(&picture))?;
                registered.picture = Some(paths.picture.clone());
                registered.assessment = assessment_of_run(&registered.assessment, target, warp, &head);
            }
            if registered.assessment.verdict != Verdict::Failed {
                let mask = self.mask_of(run, space)?;
                let (field, bids_source) = (&field_of(run, warp, space), self.bids_source(run, space));
                let files = RegisteredScan { scan: &scan, run: &registered, field, mask, bids_source };
                placing.warnings.extend(files.write(top, &paths, self.plan.datatype())?);
                registered.written = Some(ResampledRun { scan: paths.scan, mask: paths.mask });
            }
        }
        interrupt::check()?;
        let fresh = self.fresh_record(participant, run)?;
        staged.commit(&mut Record { registration: Some(registered), warnings: placing.warnings, ..fresh })
    }

    /// Brain masks that are found in each run differ at their edges, and all together would leave a group little cortex.
    /// So the target's takes their place.
    fn mask_of(&self, run: &AnalysedRun, space: &Space) -> Result<RegisteredMask> {
        match space.way.head().filter(|_| run.has_found_its_brain()) {
            Some(target) => Ok(RegisteredMask::OfTarget(target.brain_on(&space.geometry))),
            None => {
                let own_folder = self.folder.path(&self.plan.subfolder(&run.unit.name));
                input_files::analysed_voxels(&own_folder).map(RegisteredMask::OfAnalysis)
            }
        }
    }

    /// The file of a `run`, if its scan in this `space` goes under a BIDS name.
    fn bids_source<'r>(&self, run: &AnalysedRun<'r>, space: &Space) -> Option<&'r Path> {
        let has_bids_name = self.plan.bids_layout && matches!(space.kind, SpaceKind::Template { .. });
        run.unit.source()?.path().filter(|_| has_bids_name)
    }
}

/// The field from the grid of a `space` to the positions that the header of a `run` states. A fitted `warp` leads to
/// its true positions, which differ from those if the user has given another voxel size.
fn field_of(run: &AnalysedRun, warp: &Warp, space: &Space) -> DisplacementField {
    match space.way {
        Way::AsTheyLie => warp.on_grid(&space.geometry),
        _ => warp.then(&run.grid.world_to_header()).on_grid(&space.geometry),
    }
}
