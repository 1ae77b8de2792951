//! The space of a group: a template's, the one that its runs are in already, or one that is made of their heads.

use std::collections::BTreeMap;
use std::path::Path;

use super::participant::Participant;
use super::run::AnalysedRun;
use super::space::{Space, Way};
use super::stage::Stage;
use crate::execute::Progress;
use crate::group::{GroupRuns, NamedTemplate};
use crate::io::bids;
use crate::math::geometry::Geometry;
use crate::output::results::{Folder, Record, RegisteredRun, SpaceKind, UnitFiles, records};
use crate::plan::layout::names;
use crate::plan::{Plan, ResampledRun, RunDescription, Unit};
use crate::register::{Alignment, Freedom, Head, HeadOfRuns, MAX_HEADS_IN_AVERAGE, Target, study_space};
use crate::settings::Register;
use crate::system::lanes::Resources;
use crate::system::{Error, Result, Setting, Warnings, message};

/// The runs of a group that are read in another space than their own, or that could not be put there.
#[derive(Default)]
pub(in crate::execute) struct GroupSpace {
    pub runs: Vec<RegisteredRun>,
    /// A hash of all that their scans depend on, beside the analyses and the template.
    pub identity: String,
    pub warnings: Warnings,
}

/// What has to be done to a group's runs.
#[derive(PartialEq)]
enum Need {
    Nothing,
    CommonGrid,
    Registration,
}

impl GroupSpace {
    /// Puts the `runs` in one space, unless they are in one. Those of a template have been registered before.
    pub fn of(
        plan: &Plan,
        runs: &GroupRuns,
        folder: &Folder,
        resources: Resources,
        progress: &dyn Progress,
    ) -> Result<Self> {
        if plan.template_file().is_some() {
            let units = runs.members.iter().map(|member| &member.unit);
            return Ok(Self { runs: records::registered(folder, units), ..Self::default() });
        }
        let are_taken_as_they_lie = match plan.when_to_register_group() {
            Register::Never => runs.share_a_grid(),
            Register::IfMisaligned => runs.share_a_grid() && are_normalised(runs),
            Register::Always => false,
        };
        if are_taken_as_they_lie || runs.geometry.is_none() {
            return Ok(Self::default());
        }
        OwnSpace { plan, runs, folder }.complete(resources, progress)
    }

    /// The scan that stands in for each run, by its name.
    pub fn resampled(&self) -> BTreeMap<String, ResampledRun> {
        self.runs.iter().filter_map(|run| Some((run.input.clone(), run.written.clone()?))).collect()
    }

    /// The name of each run whose fit has failed, with that cause.
    pub fn failures(&self) -> impl Iterator<Item = (String, String)> {
        let failed = self.runs.iter().filter(|run| run.written.is_none());
        failed.filter_map(|run| {
            Some((run.input.clone(), format!("its registration failed: {}", run.assessment.reason.as_ref()?)))
        })
    }

    /// Removes the scans that the group of `plan` has resampled before, and no longer reads.
    pub fn remove_unused(&self, plan: &Plan, folder: &Folder) -> Result<()> {
        let (group, is_own) = (&plan.group_name, !self.identity.is_empty());
        let is_used =
            |record: &str| is_own && self.runs.iter().any(|run| group.resampling_record(&run.input) == record);
        for record in records::units(folder) {
            let is_unused_run = record.starts_with(&group.resampling_record("")) && !is_used(&record);
            if is_unused_run || (record == group.space_record() && !is_own) {
                records::remove(folder, &record)?;
            }
        }
        Ok(())
    }
}

/// Before the runs are analysed: fails if their grids plainly keep them from being a group, and warns if they may.
pub(in crate::execute) fn check_grids(plan: &Plan, runs: &GroupRuns) -> Result<Warnings> {
    /// Two bounding boxes of one space have at least this share in common.
    const MIN_OVERLAP: f64 = 0.25;
    let is_registered = plan.template_file().is_some() || plan.when_to_register_group() != Register::Never;
    if is_registered || runs.share_a_grid() || are_normalised(runs) {
        return Ok(Warnings::default());
    }
    for member in &runs.members {
        let Some((group, own)) = runs.geometry.as_ref().zip(member.run.facts.geometry.as_ref()) else { continue };
        if (group.nearest_voxels_in(own).iter().flatten().count() as f64) < MIN_OVERLAP * group.voxels() as f64 {
            return Err(not_aligned(runs));
        }
    }
    let warning =
        "the runs lie on different grids, and make a group only if they turn out to be aligned; otherwise set ";
    Ok(Warnings::from_iter([message!(warning, Setting::GROUP_REGISTER)]))
}

/// The error for `runs` on different grids that are not to be registered.
fn not_aligned(runs: &GroupRuns) -> Error {
    runs.require_one_grid().expect_err("runs on different grids").help(message!(
        "the runs are not known to be aligned; register them to each other with ",
        Setting::GROUP_REGISTER,
        ", or to a template with ",
        Setting::REGISTER_TO
    ))
}

/// A group that has no template.
struct OwnSpace<'a> {
    plan: &'a Plan,
    runs: &'a GroupRuns<'a>,
    folder: &'a Folder,
}

impl OwnSpace<'_> {
    fn complete(&self, resources: Resources, progress: &dyn Progress) -> Result<GroupSpace> {
        let Self { plan, folder, .. } = *self;
        let mut participants = self.participants()?;
        let fresh = self.fresh_record(&participants);
        let earlier = records::reusable(folder, &fresh);
        let need = match earlier.as_ref().map(|earlier| &earlier.space) {
            Some(None) => Need::Nothing,
            Some(Some(SpaceKind::CommonGrid)) => Need::CommonGrid,
            Some(Some(_)) => Need::Registration,
            None => self.need(&participants, progress)?,
        };
        if need == Need::Registration {
            self.refuse_standard_maps()?;
        } else {
            self.keep_runs_on_other_grids(&mut participants);
        }

        let make_space = || match need {
            Need::Registration => self.space_of_heads(&participants, progress),
            _ => Ok(self.common_grid()),
        };
        let (identity, mut made) = (fresh.experiment.clone(), None);
        if earlier.is_none() {
            made = (need != Need::Nothing).then(make_space).transpose()?;
            self.save(fresh, made.as_ref())?;
        }
        let paths_of = &|unit: &Unit| Ok(plan.paths_in_group(unit));
        let stage = Stage { plan, folder, identity: identity.clone(), paths_of };
        let mut space = GroupSpace { identity, ..GroupSpace::default() };
        for record in stage.complete(&participants, || made.map_or_else(make_space, Ok), resources, progress)? {
            let Some(run) = record.registration else { continue };
            space.warnings.extend(record.warnings.at(&run.input));
            space.runs.push(run);
        }
        Ok(space)
    }

    fn participants(&self) -> Result<Vec<Participant<'_>>> {
        let mut analysed = Vec::new();
        for member in &self.runs.members {
            let run = AnalysedRun::of(self.plan, &member.unit, self.folder)?;
            analysed.extend(run.map(|run| (member.identity.participant.clone(), run)));
        }
        Ok(Participant::all(analysed))
    }

    /// A record that says what the space of these `participants` would be made from.
    fn fresh_record(&self, participants: &[Participant]) -> Record {
        let (plan, of_runs) = (self.plan, Vec::from_iter(participants.iter().map(Participant::identity)));
        let choices = (plan.when_to_register_group(), plan.resolution(), plan.trusts_orientation());
        Record::of_step(plan.group_name.space_record(), records::identity_of(&(of_runs, choices)))
    }

    fn keep_runs_on_other_grids(&self, participants: &mut Vec<Participant>) {
        let grid = self.runs.geometry.as_ref().expect("a group of images");
        for participant in participants.iter_mut() {
            participant.runs.retain(|run| !grid.has_voxels_of(&run.grid.geometry));
        }
        participants.retain(|participant| !participant.runs.is_empty());
    }

    fn need(&self, participants: &[Participant], progress: &dyn Progress) -> Result<Need> {
        let (when, share_a_grid) = (self.plan.when_to_register_group(), self.runs.share_a_grid());
        let if_aligned = if share_a_grid { Need::Nothing } else { Need::CommonGrid };
        if when == Register::Always {
            return Ok(Need::Registration);
        }
        if are_normalised(self.runs) {
            return Ok(if_aligned);
        }
        progress.stage("measuring the alignment");
        let mut alignment = Alignment::default();
        for run in participants.iter().flat_map(|participant| &participant.runs) {
            alignment.add(&run.open()?.mean_image()?.survey.mean, Some(&run.grid));
            // The runs of most raw studies are plainly apart from the second on.
            if alignment.is_last_far_from_first() {
                break;
            }
        }
        let verdicts = Vec::from_iter(alignment.offsets().into_iter().map(|offset| offset.is_aligned));
        // Runs that show no head are taken to be aligned if their grids say so.
        if !verdicts.contains(&Some(false)) && (share_a_grid || !verdicts.contains(&None)) {
            return Ok(if_aligned);
        }
        if when == Register::IfMisaligned { Ok(Need::Registration) } else { Err(not_aligned(self.runs)) }
    }

    /// Maps in a standard space would be laid over the wrong anatomy.
    fn refuse_standard_maps(&self) -> Result<()> {
        let has_saved_model = self.plan.methods.iter().any(|method| method.saved.is_some());
        if !has_saved_model && self.plan.settings.regions.is_none() && NamedTemplate::of(self.plan)?.is_none() {
            return Ok(());
        }
        Err(Error::settings(
            "the runs are not aligned, and the given maps or regions would not lie in a space of the study's own",
        )
        .help(message!("register the runs to the space of those maps with ", Setting::REGISTER_TO)))
    }

    fn common_grid(&self) -> Space {
        let geometry = self.runs.geometry.clone().expect("a group of images");
        Space { kind: SpaceKind::CommonGrid, geometry, way: Way::AsTheyLie }
    }

    /// The space of the only head, or that of the mean of the first few.
    fn space_of_heads(&self, participants: &[Participant], progress: &dyn Progress) -> Result<Space> {
        progress.stage("averaging the heads");
        if let [only] = participants
            && let [head] = &only.heads(None)?.found[..]
        {
            let mean = head.mean();
            return Ok(Space {
                kind: SpaceKind::OneHead,
                geometry: mean.grid.true_geometry(),
                way: Way::Aligned(Box::new(mean)),
            });
        }
        let mut means: Vec<Head> = Vec::new();
        for participant in participants {
            if means.len() >= MAX_HEADS_IN_AVERAGE {
                break;
            }
            means.extend(participant.heads(Some(self.plan))?.found.iter().map(HeadOfRuns::mean));
        }
        if means.is_empty() {
            self.plan.require_placeable(&Vec::from_iter(self.runs.members.iter().map(|member| &member.unit)))?;
            return Err(Error::data("the runs cannot be registered: they are too thin, or show no anatomy")
                .help("give them as they came from the scanner, or put them on one grid with another program"));
        }
        let mean = study_space(&means, self.plan.resolution())?;
        let geometry = mean.grid.geometry.clone();
        Ok(Space {
            kind: SpaceKind::Study,
            geometry,
            way: Way::Fitted(Box::new(Target::new(mean, Freedom::Deformable))),
        })
    }

    /// Records what has been decided, with the study's mean head if there is one.
    fn save(&self, mut record: Record, space: Option<&Space>) -> Result<()> {
        let files = UnitFiles::new(self.folder, &self.plan.group_subfolder().join(names::GROUP_SPACE))?;
        if let Some(Space { geometry, way: Way::Fitted(target), .. }) = space {
            let mask: Vec<f32> = target.head.brain_mask().into_iter().map(f32::from).collect();
            files.files().write_volume(Path::new(names::SPACE_MEAN), geometry, &target.head.brightness)?;
            files.files().write_volume(Path::new(names::SPACE_MASK), geometry, &mask)?;
        }
        record.space = space.map(|space| space.kind.clone());
        files.commit(&mut record)
    }
}

/// Whether the name or the header of every run says that it is in a standard space, and no two name different ones.
fn are_normalised(runs: &GroupRuns) -> bool {
    let has_code = |run: &RunDescription| run.facts.geometry.as_ref().is_some_and(Geometry::has_standard_code);
    let mut labels =
        Vec::from_iter(runs.members.iter().map(|member| bids::standard_space_of(&member.run.source.stem())));
    let are_all_marked =
        labels.iter().zip(&runs.members).all(|(label, member)| label.is_some() || has_code(&member.run));
    labels.retain(Option::is_some);
    are_all_marked && labels.windows(2).all(|pair| pair[0] == pair[1])
}
