//! Checking every input before the long work starts.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::{Scope, registration};
use crate::group::memory_to_fit_jointly;
use crate::plan::{Plan, RunPlan, Work};
use crate::system::{Error, Result, Warnings};

#[derive(Default)]
pub(crate) struct Preflight {
    /// The most memory that one unit is expected to need, in bytes.
    pub memory: f64,
    /// The same for a run in the group, if that has methods of its own.
    memory_in_group: f64,
    /// The voxels of the largest run, and the volumes of all runs together.
    voxels: usize,
    volumes: usize,
    pub warnings: Warnings,
    pub errors: Vec<Error>,
    /// Inputs that lie in the output folder, relative to it.
    pub inputs_inside: HashSet<PathBuf>,
}

impl Preflight {
    /// Reads headers and tables. Fails only if no unit of the plan can run: a bad input does not stop the others.
    pub fn of(plan: &Plan, scope: &Scope) -> Result<Self> {
        let (mut found, ends_with_group) = (Self::default(), scope.group_request(plan, false).is_some());
        for unit in scope.units(plan) {
            match &unit.work {
                Work::Replicate { study, .. } => found.memory = found.memory.max(study.memory),
                Work::Scan(_) => match RunPlan::of(plan, unit) {
                    Ok(planned) => {
                        found.add(&unit.name, &planned, plan.out());
                        if ends_with_group {
                            unit.keep(&planned.run);
                        }
                        if ends_with_group && let Some(of_group) = &plan.group_plan {
                            let in_group = RunPlan::of(of_group, unit).map_or(0.0, |planned| planned.memory);
                            found.memory_in_group = found.memory_in_group.max(in_group);
                        }
                    }
                    Err(error) => found.errors.push(error),
                },
            }
        }
        if found.errors.len() == plan.units.len() {
            return Err(found.errors.swap_remove(0));
        }
        found.memory = found.memory.max(registration::memory_needed(plan)?);
        Ok(found)
    }

    /// The most memory that the step after all units is expected to need.
    pub fn memory_to_conclude(&self, plan: &Plan) -> f64 {
        if !plan.joint {
            return self.memory;
        }
        self.memory.max(self.memory_in_group) + memory_to_fit_jointly(plan.for_group(), self.voxels, self.volumes)
    }

    fn add(&mut self, name: &str, planned: &RunPlan, out: &Path) {
        self.memory = self.memory.max(planned.memory);
        self.voxels = self.voxels.max(planned.run.shape.iter().product());
        self.volumes += planned.run.volumes;
        self.warnings.extend(planned.warnings.at(name));
        self.warnings.extend(planned.run.notes.iter());
        self.inputs_inside.extend(planned.files.iter().filter_map(|file| place_inside(out, file)));
    }
}

fn place_inside(folder: &Path, file: &Path) -> Option<PathBuf> {
    let (folder, file) = (folder.canonicalize().ok()?, file.canonicalize().ok()?);
    file.strip_prefix(folder).ok().map(Path::to_owned)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::settings::Settings;

    #[test]
    fn a_group_describes_a_run_once_until_one_of_its_files_changes() {
        let folder = tempfile::tempdir().unwrap();
        let events = folder.path().join("events.tsv");
        std::fs::write(&events, "onset,duration,trial_type\n10,20,old\n").unwrap();
        let text = "input.bold = 'data-sim/sample/bold.nii.gz'\nseparate.methods = ['spatial-ica']\ngroup.joint = true";
        let text = format!("{text}\noutput.dir = 'unused'\nsignals.events = '{}'", events.display());
        let plan = Plan::new(Settings::parse(&text).unwrap()).unwrap();
        let describe = || plan.units[0].describe(&plan).unwrap();

        Preflight::of(&plan, &Scope::Named(vec!["bold".into()])).unwrap();
        assert!(!Arc::ptr_eq(&describe(), &describe()), "work without a group keeps nothing");
        Preflight::of(&plan, &Scope::Whole).unwrap();
        assert!(Arc::ptr_eq(&describe(), &describe()));
        std::fs::write(&events, "onset,duration,trial_type\n10,20,newer\n").unwrap();
        assert_eq!(describe().request.signals.as_ref().unwrap().names, ["newer"]);
    }

    #[test]
    fn a_group_needs_as_much_memory_after_runs_without_methods() {
        let needed_with = |methods: &str| {
            let text = format!("input.bold = 'data-sim/sample/bold.nii.gz'\nseparate.methods = {methods}");
            let text = format!("{text}\ngroup = {{ joint = true, methods = ['spatial-ica'] }}\noutput.dir = 'unused'");
            let plan = Plan::new(Settings::parse(&text).unwrap()).unwrap();
            let checked = Preflight::of(&plan, &Scope::Whole).unwrap();
            (checked.memory, checked.memory_to_conclude(&plan))
        };
        let (without, with) = (needed_with("'none'"), needed_with("['spatial-ica']"));
        assert!(without.0 < with.0);
        assert_eq!(without.1, with.1);
    }
}
