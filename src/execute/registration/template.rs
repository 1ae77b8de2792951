//! Registering runs to the template that a plan names.

use std::collections::HashSet;
use std::path::PathBuf;

use super::participant::Participant;
use super::run::AnalysedRun;
use super::space::{Space, Way};
use super::stage::{BYTES_PER_PARTICIPANT, Stage};
use crate::execute::Progress;
use crate::execute::images::grid_at;
use crate::group::participants_of;
use crate::io::fingerprint::Fingerprint;
use crate::io::paths::file_name;
use crate::io::registration_target::space_label;
use crate::output::results::{Folder, RegisteredRun, SpaceKind, records};
use crate::plan::{Plan, TargetImage, Unit};
use crate::register::{Freedom, Target, Verdict};
use crate::system::lanes::Resources;
use crate::system::{Error, Result, Setting, Warnings};

/// Checks the template and the headers of these `units` before any run is analysed, and returns the warnings.
pub(in crate::execute) fn check(plan: &Plan, units: &[&Unit]) -> Result<Warnings> {
    let (Some(template), Some(file)) = (plan.template()?, plan.template_file()) else { return Ok(Warnings::default()) };
    units.iter().try_for_each(|unit| plan.paths_in_template(unit, file).map(drop))?;
    template.head(Setting::REGISTER_MASK)?;
    plan.require_placeable(units)?;
    Ok(template.image.scan.warnings.at(&template.image.name))
}

/// A generous guess at the bytes that registering one participant to the plan's template takes, or 0 without one.
pub(in crate::execute) fn memory_needed(plan: &Plan) -> Result<f64> {
    /// The template's values, its brain, and what is made of them.
    const BYTES_PER_VOXEL: f64 = 80.0;
    let for_template = |template: TargetImage| BYTES_PER_VOXEL * template.image.geometry.voxels() as f64;
    Ok(plan.template()?.map_or(0.0, |template| BYTES_PER_PARTICIPANT + for_template(template)))
}

/// Registers all analysed runs of the participants of these `units`, if the plan has a template. Returns how they fared.
pub(in crate::execute) fn to_template(
    plan: &Plan,
    units: &[&Unit],
    folder: &Folder,
    resources: Resources,
    progress: &dyn Progress,
) -> Result<Vec<RegisteredRun>> {
    let (Some(template), Some(file)) = (plan.template()?, plan.template_file()) else { return Ok(Vec::new()) };
    let geometry = grid_at(&template.image.geometry, Some(plan.resolution()))?;
    let files = Fingerprint::of(&Vec::from_iter(template.files().map(PathBuf::from)), None)?;
    let stage = Stage {
        plan,
        folder,
        identity: records::identity_of(&(files.digest().to_string(), &geometry, plan.trusts_orientation())),
        paths_of: &|unit| plan.paths_in_template(unit, file),
    };
    let make_space = || {
        let target = Target::new(template.head(Setting::REGISTER_MASK)?, Freedom::Deformable);
        let kind = SpaceKind::Template { file: file_name(file), label: space_label(file) };
        Ok(Space { kind, geometry, way: Way::Fitted(Box::new(target)) })
    };
    let mut all = Vec::new();
    for record in stage.complete(&participants(plan, units, folder)?, make_space, resources, progress)? {
        let Some(run) = record.registration else { continue };
        if units.iter().any(|unit| unit.name == run.input) {
            announce(&run, &record.warnings, progress);
        }
        all.push(run);
    }
    Ok(all)
}

fn announce(run: &RegisteredRun, warnings: &Warnings, progress: &dyn Progress) {
    warnings.at(&run.input).into_iter().for_each(|warning| progress.warning(warning));
    match run.doubt() {
        Some(cause) if run.assessment.verdict == Verdict::Failed => progress.error(&Error::data(cause)),
        Some(doubt) => progress.warning(doubt),
        None => {}
    }
}

/// The participants of these `units`, each with all runs that have been analysed, also by other processes.
fn participants<'a>(plan: &'a Plan, units: &[&Unit], folder: &Folder) -> Result<Vec<Participant<'a>>> {
    let named = Vec::from_iter(participants_of(plan)?.into_iter().zip(&plan.units));
    let in_scope: HashSet<&str> = units.iter().map(|unit| unit.name.as_str()).collect();
    let wanted: HashSet<&String> =
        named.iter().filter(|(_, unit)| in_scope.contains(unit.name.as_str())).map(|(name, _)| name).collect();
    let mut runs = Vec::new();
    for (name, unit) in named.iter().filter(|(name, _)| wanted.contains(name)) {
        runs.extend(AnalysedRun::of(plan, unit, folder)?.map(|run| (name.clone(), run)));
    }
    Ok(Participant::all(runs))
}
