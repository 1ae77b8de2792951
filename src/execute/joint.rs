//! The `group` folder: the joint models are fitted and saved, then applied to each run like any saved model.

use std::path::Path;
use std::time::Instant;

use super::gather::gather;
use super::lanes::Lanes;
use super::{Preflight, Progress, Resources, Scope, units};
use crate::analysis::MethodName;
use crate::error::Result;
use crate::geometry::Geometry;
use crate::group::{GroupRuns, JointResult, add_to_group_map, fit_jointly};
use crate::io::fingerprint::Fingerprint;
use crate::io::image::Image;
use crate::layout::{FittedOn, names};
use crate::plan::{Plan, Unit};
use crate::report::{self, Anatomy};
use crate::results::{Claim, Claimed, Folder, Outcome, Record, Records, UnitFiles, method_files, model_files, records};
use crate::settings::{Maps, MethodEntry, ShortOrFull};
use crate::statistics::position_of_peak;
use crate::tensor::Volumes;

const MOST_CARDS: usize = 30;

/// Returns the scores of the joint model in each run, unless an earlier model has to stay.
pub(super) fn run(
    plan: &Plan,
    folder: &Folder,
    resources: Resources,
    progress: &dyn Progress,
) -> Result<Option<Outcome>> {
    let subfolder = plan.subfolder(names::GROUP);
    let earlier = records::finished(folder, names::GROUP);
    let record_of = |unit: &Unit| records::read(folder, &unit.name).unwrap_or_default();
    let outdated = plan.units.iter().find(|unit| record_of(unit).kept.is_some());
    if let (Some(earlier), Some(unit)) = (&earlier, outdated) {
        let cause = format!("{} is outdated", unit.name);
        records::set_aside(folder, earlier.clone(), &subfolder, &cause)?;
        progress.warning(&format!("the joint model is kept as it was, because {cause}"));
        return Ok(None);
    }
    let runs = GroupRuns::check(plan, plan.units.iter().filter(|unit| !record_of(unit).has_failed()))?;
    let members = runs.members.iter().filter_map(|member| records::read(folder, member.name));
    let mut record = Record {
        input: names::GROUP.into(),
        experiment: plan.identity.clone(),
        fingerprint: Fingerprint::joined(members.map(|member| member.fingerprint)),
        warnings: runs.warnings.clone(),
        ..Record::default()
    };
    if let Some(mut earlier) = earlier {
        // Version 0.1 listed the models here too. They now have a record of their own.
        earlier.files.retain(|file| !file.ends_with(names::MODEL) && !file.ends_with(names::CORRELATIONS));
        earlier.files.retain(|file| !file.ends_with(names::EXPERIMENT));
        records::set_aside(folder, earlier, &subfolder, "their replacement is not finished; run it again")?;
    }
    let runs_folder = folder.path(&subfolder.join(names::GROUP_RUNS));
    let files = UnitFiles::new(folder, &subfolder)?;
    let results = fit_jointly(plan, &runs, resources.memory)?;
    for result in &results {
        let label = &result.method.label;
        record.warnings.extend(result.found.warnings.iter().map(|warning| format!("joint {label}: {warning}")));
        write_result(plan, &runs, result, &files)?;
    }
    record.warnings.iter().for_each(|warning| progress.warning(warning));
    files.commit(&mut Record { input: names::GROUP_MODELS.into(), ..record.clone() })?;

    let applying = plan_to_apply(plan, &results, &folder.path(&subfolder))?;
    let outcome = apply_to_runs(applying, &runs, resources, progress)?;
    let files = UnitFiles::new(folder, &subfolder)?;
    write_maps_and_page(plan, &runs, &results, &runs_folder, &files)?;
    files.commit(&mut record)?;
    Ok(Some(outcome))
}

fn write_result(plan: &Plan, runs: &GroupRuns, result: &JointResult, files: &UnitFiles) -> Result<()> {
    let label = &result.method.label;
    let fitted_on = FittedOn { geometry: runs.geometry.clone(), preprocess: plan.settings.preprocess.clone() };
    model_files::write(files, label, &result.found.model, fitted_on)?;
    if result.signals.is_empty() {
        return Ok(());
    }
    let columns: Vec<_> =
        result.signals.iter().map(|signal| (signal.name.as_str(), signal.mean_correlations.view())).collect();
    method_files::write_correlations(files, label, &result.found.components, &columns)
}

/// The same inputs, with the models that were saved in `group_folder` as the methods.
fn plan_to_apply(plan: &Plan, results: &[JointResult], group_folder: &Path) -> Result<Plan> {
    let mut entries = Vec::new();
    for JointResult { method, found, shown, .. } in results {
        entries.push(ShortOrFull(MethodEntry {
            name: MethodName::Saved,
            label: Some(method.label.clone()),
            model: Some(group_folder.join(&method.label).join(names::MODEL)),
            show: Some(shown.iter().map(|&row| found.components.names[row].clone()).collect()),
            maps: Some(if method.maps == Maps::None { Maps::None } else { Maps::Matched }),
            ..MethodEntry::default()
        }));
    }
    let mut settings = plan.settings.clone();
    settings.separate.methods = Some(entries);
    settings.group = None;
    settings.reduce = None;
    settings.select = None;
    settings.output.dir = Some(group_folder.join(names::GROUP_RUNS));
    Plan::new(settings)
}

/// Runs `plan` for just these runs, in a result folder of its own with the plain layout.
fn apply_to_runs(mut plan: Plan, runs: &GroupRuns, resources: Resources, progress: &dyn Progress) -> Result<Outcome> {
    let started = Instant::now();
    plan.units.retain(|unit| runs.members.iter().any(|member| member.name == unit.name));
    plan.bids_layout = false;
    let checked = Preflight::of(&plan, &Scope::Whole)?;
    let claimed = Claimed::new(&plan, &Claim::Nested, false, &checked.inputs_inside)?;
    let folder = &claimed.folder;
    let lanes = Lanes::new(resources, plan.units.len(), checked.memory);
    units::complete_all(&plan, &Scope::Whole.units(&plan), folder, &lanes, progress)?;
    units::set_aside_former(&plan, folder, progress)?;
    gather(&Records::new(folder, &plan), started)
}

fn write_maps_and_page(
    plan: &Plan,
    runs: &GroupRuns,
    results: &[JointResult],
    runs_folder: &Path,
    files: &UnitFiles,
) -> Result<()> {
    let first = runs.open(&runs.members[0], 0)?;
    let mut background = first.volumes.volume(0)?;
    for value in background.iter_mut().filter(|value| !value.is_finite()) {
        *value = 0.0;
    }
    let mut image = None;
    if let (Some(geometry), Some(voxel_mm)) = (&runs.geometry, first.options.voxel_mm) {
        image = Some((geometry, Anatomy::new(geometry, voxel_mm, &background)));
    }

    let mut cards = Vec::new();
    for result in results {
        for &row in &result.shown {
            let mut card = report::group_card(result, row, first.options.tr);
            if let Some((geometry, anatomy)) = &image
                && result.method.maps != Maps::None
            {
                let path = Path::new(&result.method.label).join(names::map(&result.found.components.names[row], "z"));
                let z = group_map(runs, runs_folder, &path, geometry)?;
                files.write_z_map(&path, geometry, |volume| volume.copy_from_slice(&z))?;
                card.show_map(anatomy, &z, position_of_peak(&z));
            }
            if cards.len() < MOST_CARDS {
                cards.push(card);
            }
        }
    }
    if plan.reports() {
        files.write_text(names::REPORT, &report::group_page(plan, runs.members.len(), cards))?;
    }
    Ok(())
}

/// From the map at `path` in the folder of each run.
fn group_map(runs: &GroupRuns, runs_folder: &Path, path: &Path, geometry: &Geometry) -> Result<Vec<f32>> {
    let mut map = vec![0.0; geometry.voxels()];
    for member in &runs.members {
        let z = Image::open(&runs_folder.join(member.name).join(path), 0)?.volume(0)?;
        add_to_group_map(&mut map, &z, runs.members.len());
    }
    Ok(map)
}
