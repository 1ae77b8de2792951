//! The stage that `clean = true` adds to a plan: an ICA of each run's own, and a scan without that ICA's noise.

use std::path::{Path, PathBuf};

use super::added_stage::CLEANING;
use super::layout::names;
use super::run_reader::RunReader;
use super::{MethodPlan, Plan, Source, preprocessing, signals};
use crate::analysis::{CleaningRequest, MAX_CLEANING_COMPONENTS, cleaning_method};
use crate::settings::{MethodEntry, Output, Preprocess, Signals};
use crate::system::{Result, Setting};

pub(crate) struct CleaningPlan {
    /// Its results are written like those of a method, under the label `cleaning`.
    pub ica: MethodPlan,
    protects_task: bool,
    /// The files and folders of corrected labels that the user has named.
    pub label_files: Vec<PathBuf>,
}

impl CleaningPlan {
    /// Also takes out the label files and the keys that are switched off, so that neither makes another experiment.
    pub(super) fn of(output: &mut Output) -> Result<Option<Self>> {
        output.clean = output.clean.filter(|&clean| clean);
        output.protect_task = output.protect_task.filter(|&protect| protect);
        let label_files = output.labels.take().map(|files| files.0).unwrap_or_default();
        if output.clean.is_none() {
            CLEANING.refuse_given([
                (Setting::PROTECT_TASK, output.protect_task.is_some()),
                (Setting::LABELS, !label_files.is_empty()),
            ])?;
        }
        let entry = MethodEntry { melodic: Some(true), ..MethodEntry::default() };
        let ica = MethodPlan::new(names::CLEANING.into(), cleaning_method(MAX_CLEANING_COMPONENTS), &entry, output);
        Ok(output.clean.map(|_| Self { ica, protects_task: output.protect_task.is_some(), label_files }))
    }

    /// What it asks of a `run` with these `settings`. The other methods have reported what is wrong with the `task`.
    pub(super) fn request(
        &self,
        settings: &Preprocess,
        task: Option<&Signals>,
        mut run: RunReader,
    ) -> Result<CleaningRequest> {
        if run.facts.geometry.is_none() {
            return Err(CLEANING.needs_images());
        }
        run.timing.require_certain("cleaning")?;
        let recipe = preprocessing::read_recipe(&settings.clone().for_cleaning(), &mut run)?;
        // No fault of the signals may stop a cleaning.
        let signals = task.and_then(|task| signals::read(task, &recipe.filter, &mut run).ok()?);
        Ok(CleaningRequest {
            recipe,
            signals,
            protects_task: self.protects_task,
            wanted_maps: self.ica.wanted_maps.clone(),
        })
    }
}

impl Plan {
    /// Where the cleaned scan of a unit is written, relative to the output folder.
    pub fn cleaned_scan(&self, unit: &str, source: &Source) -> Result<PathBuf> {
        match source.path().filter(|_| self.bids_layout) {
            Some(scan) => names::bids_derivative(scan, names::BIDS_CLEAN, "bold.nii.gz"),
            None => Ok(Path::new(unit).join(names::CLEAN)),
        }
    }
}
