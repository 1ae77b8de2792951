//! The `group` folder, in three steps that each resume: the joint models are fitted and saved, applied to each
//! run like any saved model, and summed up.

use std::path::Path;
use std::time::Instant;

use super::gather::gather;
use super::lanes::Lanes;
use super::{Preflight, Progress, Resources, Scope, group_summary, units};
use crate::analysis::MethodName;
use crate::error::Result;
use crate::group::{GroupRuns, fit_jointly};
use crate::io::fingerprint::Fingerprint;
use crate::layout::names;
use crate::plan::{Plan, Unit};
use crate::results::group_files::{self, GroupFile};
use crate::results::{Claim, Claimed, Folder, Outcome, Record, Records, UnitFiles, records};
use crate::settings::{Maps, MethodEntry, ShortOrFull};

/// What the group level gave.
pub(super) struct JointOutcome {
    pub in_runs: Outcome,
    pub record: Record,
}

/// Returns nothing if an earlier model has to stay.
pub(super) fn run(
    plan: &Plan,
    folder: &Folder,
    resources: Resources,
    progress: &dyn Progress,
) -> Result<Option<JointOutcome>> {
    let record_of = |unit: &Unit| records::read(folder, &unit.name).unwrap_or_default();
    if let Some(unit) = plan.units.iter().find(|unit| record_of(unit).kept.is_some())
        && set_aside(plan, folder, &format!("{} is outdated", unit.name), progress)?
    {
        return Ok(None);
    }
    let mut runs = GroupRuns::check(plan, plan.units.iter().filter(|unit| !record_of(unit).has_failed()))?;
    let fingerprints =
        || runs.members.iter().map(|member| records::read(folder, member.name).unwrap_or_default().fingerprint);
    let fingerprint = Fingerprint::joined(fingerprints());
    runs.fit_in_order_of(&fingerprints().map(|own| own.of_first_file()).collect::<Vec<_>>());

    let subfolder = plan.subfolder(names::GROUP);
    let fresh = |name: &str| Record {
        input: name.into(),
        experiment: plan.identity.clone(),
        fingerprint: fingerprint.clone(),
        ..Record::default()
    };
    let is_current = |earlier: &Record| {
        earlier.fingerprint.is_of_this_version()
            && earlier.is_made_like(&fresh(&earlier.input))
            && records::is_intact(folder, earlier)
    };
    let summary = records::finished(folder, names::GROUP);
    let current_summary = summary.clone().filter(is_current);
    if let (Some(mut earlier), None) = (summary, &current_summary) {
        // Version 0.1 listed here what now has records of its own.
        earlier.files.retain(|file| !file.ends_with(names::MODEL) && !file.ends_with(names::EXPERIMENT));
        records::set_aside(folder, earlier, &subfolder, units::UNFINISHED)?;
    }

    let models = match records::finished(folder, names::GROUP_MODELS).filter(is_current) {
        Some(earlier) => earlier,
        None => fit_and_save(plan, &runs, folder, resources, fresh(names::GROUP_MODELS))?,
    };
    models.warnings.iter().for_each(|warning| progress.warning(warning));
    let saved = GroupFile::read(&folder.path(&subfolder))?;
    let in_runs = apply_to_runs(plan_to_apply(plan, &saved, &runs, &folder.path(&subfolder))?, resources, progress)?;

    let record = match current_summary {
        Some(earlier) => records::reinstate(folder, earlier, &fresh(names::GROUP), &subfolder)?,
        None => {
            let (files, mut record) = (UnitFiles::new(folder, &subfolder)?, fresh(names::GROUP));
            record.warnings = models.warnings;
            group_summary::write(plan, &runs, &saved, &folder.path(&subfolder), &files, &mut record)?;
            files.commit(&mut record)?;
            record
        }
    };
    record.warnings.iter().for_each(|warning| progress.warning(warning));
    Ok(Some(JointOutcome { in_runs, record }))
}

/// Marks the group's results as outdated, and returns whether there are any.
pub(super) fn set_aside(plan: &Plan, folder: &Folder, cause: &str, progress: &dyn Progress) -> Result<bool> {
    let Some(earlier) = records::finished(folder, names::GROUP) else { return Ok(false) };
    records::set_aside(folder, earlier, &plan.subfolder(names::GROUP), cause)?;
    progress.warning(&format!("the group's results are kept, and marked as outdated, because {cause}"));
    Ok(true)
}

fn fit_and_save(
    plan: &Plan,
    runs: &GroupRuns,
    folder: &Folder,
    resources: Resources,
    mut record: Record,
) -> Result<Record> {
    let fit = fit_jointly(plan, runs, resources.memory / 2)?;
    crate::interrupt::check()?;
    let files = UnitFiles::new(folder, &plan.subfolder(names::GROUP))?;
    group_files::write_fit(&files, plan, runs, &fit)?;
    record.warnings = [&runs.warnings[..], &fit.warnings].concat();
    files.commit(&mut record)?;
    Ok(record)
}

/// The same runs, with the models that were saved in `group_folder` as the methods, in a folder of their own.
fn plan_to_apply(plan: &Plan, saved: &GroupFile, runs: &GroupRuns, group_folder: &Path) -> Result<Plan> {
    let mut entries = Vec::new();
    for method in &plan.methods {
        let Some(shown) = saved.shown.get(&method.label) else { continue };
        entries.push(ShortOrFull(MethodEntry {
            name: MethodName::Saved,
            label: Some(method.label.clone()),
            model: Some(group_folder.join(&method.label).join(names::MODEL)),
            // Dual regression gives the group every map without a file for each.
            show: method.options.is_tensor().then(|| shown.clone()),
            maps: Some(if method.maps == Maps::None { Maps::None } else { Maps::Matched }),
            melodic: Some(false),
            ..MethodEntry::default()
        }));
    }
    let mut settings = plan.settings.clone();
    settings.separate.methods = Some(entries);
    settings.group = None;
    settings.reduce = None;
    settings.select = None;
    settings.output.dir = Some(group_folder.join(names::GROUP_RUNS));
    settings.output.for_group = Some(true);
    let mut applying = Plan::new(settings)?;
    applying.units.retain(|unit| runs.members.iter().any(|member| member.name == unit.name));
    Ok(applying)
}

fn apply_to_runs(plan: Plan, resources: Resources, progress: &dyn Progress) -> Result<Outcome> {
    let started = Instant::now();
    let checked = Preflight::of(&plan, &Scope::Whole)?;
    let claimed = Claimed::new(&plan, &Claim::Nested, false, &checked.inputs_inside)?;
    let folder = &claimed.folder;
    let lanes = Lanes::new(resources, plan.units.len(), checked.memory);
    units::complete_all(&plan, &Scope::Whole.units(&plan), folder, &lanes, progress)?;
    units::set_aside_former(&plan, folder, progress)?;
    gather(&Records::new(folder, &plan), started)
}
