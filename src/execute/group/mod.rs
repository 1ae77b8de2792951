//! The folder of a group, in four steps that each resume: the runs are put in one space, and the joint models are
//! fitted and saved, applied to each run like any saved model, and summed up.

mod connectivity;
mod earlier;
mod method_maps;
mod signal_tests;
mod summary;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Instant;

pub(super) use earlier::{OutdatedGroups, note_new_runs, require_continuation, set_aside};

use super::gather::gather;
use super::registration::{GroupSpace, check_grids};
use super::review::Reviews;
use super::scope::GroupRequest;
use super::units::{Repeats, Revisit};
use super::{Preflight, Progress, Scope, units};
use crate::group::{GroupRuns, NamedTemplate, fit_jointly};
use crate::io::fingerprint::Fingerprint;
use crate::output::results::group_files::{self, GroupFile};
use crate::output::results::records::identity_of;
use crate::output::results::{
    Claim, Claimed, Folder, GroupSize, Outcome, Record, Records, RegisteredRun, StoredGroup, UnitFiles, clear_nested,
    records,
};
use crate::plan::layout::names;
use crate::plan::{Plan, Unit};
use crate::settings::Settings;
use crate::system::lanes::{Lanes, Resources};
use crate::system::{Result, Warnings, interrupt, memory};
use summary::GroupSummary;

/// The outcome of the joint models in each run, and the record of the group.
pub(super) struct JointOutcome {
    /// A group that only gathers the regions of its runs has no models.
    pub in_runs: Option<Outcome>,
    pub record: Record,
    /// The runs that the group reads in another space than their own.
    pub registered: Vec<RegisteredRun>,
    pub size: GroupSize,
}

/// Checks all that can be checked before the runs are analysed, and returns the warnings.
pub(super) fn check(request: &GroupRequest) -> Result<Warnings> {
    NamedTemplate::of(request.plan)?;
    let runs = GroupRuns::check(request.plan, request.units.iter().copied())?.identified()?;
    Ok(runs.warnings.iter().chain(check_grids(request.plan, &runs)?.iter()).collect())
}

/// Returns nothing if an earlier model has to stay.
pub(super) fn run(
    request: &GroupRequest,
    folder: &Folder,
    resources: Resources,
    progress: &dyn Progress,
) -> Result<Option<JointOutcome>> {
    let plan = request.plan;
    let read_record = |unit: &&Unit| records::read(folder, &unit.name).unwrap_or_default();
    let mut run_records: Vec<Record> = request.units.iter().map(read_record).collect();
    if let Some(outdated) = run_records.iter().find(|record| record.kept.is_some())
        && set_aside(plan, &plan.group_name, folder, &format!("{} is outdated", outdated.input), progress)?
    {
        return Ok(None);
    }
    let analysed = request.units.iter().zip(&run_records).filter(|(_, record)| record.is_usable(plan));
    let mut runs = GroupRuns::check(plan, analysed.map(|(&unit, _)| unit))?.identified()?;
    let mut left_out = causes_of_failure(run_records.iter().filter(|record| !record.is_usable(plan)));
    let space = GroupSpace::of(plan, &runs, folder, resources, progress)?;
    left_out.extend(space.failures());
    runs.retain(|name| !left_out.contains_key(name)).inspect_err(|_| {
        space.runs.iter().filter_map(RegisteredRun::doubt).for_each(|doubt| progress.warning(doubt));
    })?;
    runs.warnings.extend(space.warnings.iter());
    for member in &mut runs.members {
        member.fingerprint = records::fingerprint_for_group(folder, member.name);
    }
    runs.use_own_analyses(folder.root(), space.resampled())?;
    let template = NamedTemplate::of(plan)?;

    let models = models(request, &mut runs, &space, folder, resources)?;
    space.remove_unused(plan, folder)?;
    memory::return_freed_pages();
    runs.warnings.iter().chain(models.warnings.iter()).for_each(|warning| progress.warning(warning.clone()));
    let group_folder = folder.path(&plan.group_subfolder());
    let saved = GroupFile::read(&group_folder)?;
    runs.retain(|name| saved.placements.contains_key(name))?;
    left_out.extend(saved.left_out.clone());

    let mut in_runs = None;
    if plan.has_joint_methods() {
        let members = runs.members.iter().map(|member| member.unit.clone()).collect();
        let applying = plan.to_apply_group_models(|label| saved.shown.get(label), &group_folder, members)?;
        in_runs = Some(apply_to_runs(&applying, request.overwrite, resources, progress)?);
        let applied: Vec<Record> = Records::new(&Folder::at(applying.out()), &applying).all().collect();
        left_out.extend(causes_of_failure(applied.iter()));
    } else {
        // The runs of an earlier group of this name would be those of models that are gone.
        clear_nested(&group_folder.join(names::GROUP_RUNS))?;
    }
    runs.retain(|name| !left_out.contains_key(name))?;
    run_records.retain(|record| runs.members.iter().any(|member| member.name == record.input));

    let summary = GroupSummary {
        plan,
        runs: &runs,
        run_records: &run_records,
        saved: &saved,
        left_out: &left_out,
        template: template.as_ref(),
        group_folder: &group_folder,
        registered: &space.runs,
        folder,
    };
    let record = sum_up(request, &summary, &models, folder)?;
    record.warnings.iter().for_each(|warning| progress.warning(warning.clone()));
    let size = GroupSize { runs: runs.members.len(), left_out: left_out.len() };
    Ok(Some(JointOutcome { in_runs, record, registered: space.runs, size }))
}

/// Fits each of the folder's groups again whose runs have changed, and returns their folders.
pub(super) fn update_outdated(
    plan: &Plan,
    folder: &Folder,
    resources: Resources,
    progress: &dyn Progress,
) -> Result<Vec<PathBuf>> {
    let mut updated = Vec::new();
    for (StoredGroup { settings, regions, runs, .. }, file) in earlier::outdated_groups(plan, folder) {
        let has_other_regions = regions != plan.settings.regions;
        let as_asked = Plan::new(Settings { group: Some(settings), regions, ..plan.settings.clone() })?;
        let units = as_asked.units.iter().filter(|unit| runs.contains(&unit.name)).collect();
        let request = GroupRequest { plan: as_asked.for_group(), units, filters: &file.filters, overwrite: false };
        require_continuation(&request, folder)?;
        super::regions::complete(&as_asked, &request.units, folder, resources, progress)?;
        let fitted = run(&request, folder, resources, progress);
        if has_other_regions {
            // The runs get back the regions that the folder's settings name.
            super::regions::complete(plan, &request.units, folder, resources, progress)?;
        }
        updated.extend(fitted?.map(|_| folder.path(&as_asked.group_subfolder())));
    }
    Ok(updated)
}

/// The name of each run whose record has an error, with that cause.
fn causes_of_failure<'a>(records: impl Iterator<Item = &'a Record>) -> BTreeMap<String, String> {
    let with_cause = |record: &Record| {
        let error = record.errors().first()?.to_string();
        Some((record.input.clone(), format!("its analysis failed: {}", error.lines().next().unwrap_or_default())))
    };
    records.filter_map(with_cause).collect()
}

/// The record of the joint models, which are fitted unless those in the folder are current.
fn models(
    request: &GroupRequest,
    runs: &mut GroupRuns,
    space: &GroupSpace,
    folder: &Folder,
    resources: Resources,
) -> Result<Record> {
    let (plan, subfolder) = (request.plan, request.plan.group_subfolder());
    let fingerprints = runs.members.iter().map(|member| member.fingerprint.clone());
    let identities: Vec<_> = runs.members.iter().map(|member| (member.name, &member.identity)).collect();
    let mut record = Record {
        input: plan.group_name.models_record(),
        experiment: identity_of(&(&plan.identity, identities, space.resampled(), &space.identity)),
        fingerprint: Fingerprint::joined(fingerprints),
        ..Record::default()
    };
    if let Some(earlier) = reusable(request, folder, &record) {
        return Ok(earlier);
    }
    if let Some(mut earlier) = records::finished(folder, &plan.group_name.summary_record()) {
        // Version 0.1 listed here what now has records of its own.
        earlier.files.retain(|file| !file.ends_with(names::MODEL) && !file.ends_with(names::EXPERIMENT));
        records::set_aside(folder, earlier, &subfolder, units::UNFINISHED)?;
    }
    let fit = fit_jointly(plan, runs, resources)?;
    interrupt::check()?;
    let files = UnitFiles::new(folder, &subfolder)?;
    group_files::write_fit(files.files(), plan, runs, &fit, request.filters)?;
    record.warnings = fit.warnings;
    files.commit(&mut record)?;
    Ok(record)
}

/// The record of the group's tables, maps and page, which are written unless those in the folder are current.
fn sum_up(request: &GroupRequest, summary: &GroupSummary, models: &Record, folder: &Folder) -> Result<Record> {
    let (plan, subfolder) = (request.plan, request.plan.group_subfolder());
    let template = summary.template.map(|template| Fingerprint::of(&template.files, None)).transpose()?;
    let identity_of_regions = |run: &str| Some(records::read(folder, &names::regions_record(run))?.experiment);
    let made_from = (
        &models.experiment,
        summary.left_out,
        &summary.runs.warnings,
        template.map(|files| files.digest().to_string()),
        Vec::from_iter(summary.runs.members.iter().filter_map(|member| identity_of_regions(member.name))),
    );
    let mut record = Record {
        input: plan.group_name.summary_record(),
        experiment: identity_of(&made_from),
        fingerprint: models.fingerprint.clone(),
        group: plan.settings.group.clone().map(|settings| StoredGroup {
            settings,
            regions: plan.settings.regions.clone(),
            runs: request.units.iter().map(|unit| unit.name.clone()).collect(),
            written_to: plan.out().to_owned(),
        }),
        warnings: summary.runs.warnings.iter().chain(models.warnings.iter()).collect(),
        ..Record::default()
    };
    if let Some(earlier) = reusable(request, folder, &record) {
        return records::reinstate(folder, earlier, &record, &subfolder);
    }
    let files = UnitFiles::new(folder, &subfolder)?;
    summary.write(&files, &mut record)?;
    files.commit(&mut record)?;
    Ok(record)
}

/// The finished step that this version made as it would make `fresh`, unless the group is to be replaced.
fn reusable(request: &GroupRequest, folder: &Folder, fresh: &Record) -> Option<Record> {
    records::reusable(folder, fresh).filter(|_| !request.overwrite)
}

fn apply_to_runs(plan: &Plan, overwrite: bool, resources: Resources, progress: &dyn Progress) -> Result<Outcome> {
    let started = Instant::now();
    let checked = Preflight::of(plan, &Scope::Whole)?;
    let claimed = Claimed::new(plan, &Claim::Nested, overwrite, &checked.inputs_inside)?;
    let folder = &claimed.folder;
    let lanes = Lanes::new(resources, plan.units.len(), checked.memory);
    let revisit = Revisit { repeats: Repeats::Warnings, on_replaced: &|_| Ok(()) };
    units::complete_all(plan, &Scope::Whole.units(plan), folder, &Reviews::default(), revisit, &lanes, progress)?;
    units::set_aside_former(plan, folder, progress)?;
    gather(folder, &Records::new(folder, plan), started)
}
