//! What `clean = true` adds to a plan: an ICA for each run, a place for the cleaned scan, and a group that reads it.

use std::path::{Path, PathBuf};

use super::layout::names;
use super::run_reader::RunReader;
use super::{MethodPlan, Plan, Source, Work, signals};
use crate::analysis::CleaningOptions;
use crate::preprocess::TemporalFilter;
use crate::settings::{Output, Preprocess};
use crate::system::error::{Error, Result};
use crate::system::message::message;
use crate::system::setting::Setting;

impl Plan {
    /// Whether it writes a cleaned scan for each run.
    pub fn cleans(&self) -> bool {
        self.cleaning().is_some()
    }

    /// Whether that cleaning keeps the task regressors in its fit.
    pub fn protects_task(&self) -> bool {
        self.settings.output.protect_task == Some(true)
    }

    fn cleaning(&self) -> Option<&MethodPlan> {
        self.methods.last().filter(|method| method.is_cleaning)
    }

    /// Where the cleaned scan of a unit goes, relative to the output folder.
    pub fn cleaned_scan(&self, unit: &str, source: &Source) -> Result<PathBuf> {
        cleaned_scan(unit, source, self.bids_layout)
    }

    /// If it applies the models of a group of cleaned runs, makes it read those. They lie above the group's folder.
    pub(super) fn use_cleaned_scans(&mut self) -> Result<()> {
        if !self.is_for_group() || self.settings.output.clean != Some(true) {
            return Ok(());
        }
        let is_bids = self.settings.input.as_ref().is_some_and(|input| input.bids.is_some());
        let top = self.out().ancestors().nth(if is_bids { 3 } else { 2 }).unwrap_or(self.out()).to_owned();
        for unit in &mut self.units {
            if let Work::Scan(source) = &mut unit.work {
                source.cleaned = Some(top.join(cleaned_scan(&unit.name, source, is_bids)?));
            }
        }
        Ok(())
    }

    /// The settings that would prepare a run as the ICA of its cleaning does.
    pub fn preprocess_for_cleaning(&self, source: &Source) -> Preprocess {
        source.preprocess(&self.settings).unwrap_or_default().for_cleaning()
    }
}

fn cleaned_scan(unit: &str, source: &Source, is_bids: bool) -> Result<PathBuf> {
    match source.path().filter(|_| is_bids) {
        Some(scan) => names::bids_derivative(scan, names::BIDS_CLEAN, "bold.nii.gz"),
        None => Ok(Path::new(unit).join(names::CLEAN)),
    }
}

/// The options of a run's cleaning, if it is to be cleaned. So many bytes are `room_for_realigned` volumes.
pub(super) fn read(plan: &Plan, run: &RunReader, room_for_realigned: u64) -> Result<Option<CleaningOptions>> {
    let Some(method) = plan.cleaning().filter(|_| run.source.cleaned.is_none()) else { return Ok(None) };
    if run.geometry.is_none() {
        return Err(only_images());
    }
    let filter = TemporalFilter::of_cleaning(run.kept_volumes(), Some(run.timing.require_certain("cleaning")?));
    // The other methods have reported what is wrong with the signals, and no signal may stop a cleaning.
    let settings = run.source.signals(&plan.settings).filter(|_| run.source.is_scored);
    let signals = settings.and_then(|settings| signals::read(&settings, &filter, &mut run.clone()).ok()?);
    let protects_task = plan.protects_task();
    Ok(Some(CleaningOptions { signals, protects_task, wanted_maps: plan.wanted_maps(method), room_for_realigned }))
}

/// Leaves out the keys of cleaning that are switched off, so that they do not make another experiment of it.
pub(super) fn check_settings(output: &mut Output) -> Result<()> {
    output.clean = output.clean.filter(|&clean| clean);
    output.protect_task = output.protect_task.filter(|&protect| protect);
    if output.protect_task.is_some() && output.clean.is_none() {
        let problem = message!(Setting::PROTECT_TASK, " only changes how scans are cleaned");
        return Err(Error::settings(problem).help(message!("add ", Setting::CLEAN)));
    }
    Ok(())
}

pub(super) fn only_images() -> Error {
    Error::settings("only NIfTI and Analyze images can be cleaned").help(message!("leave out ", Setting::CLEAN))
}

/// Whether a scan of this name has had its noise removed by voxsep, fMRIPrep, XCP-D, tedana, FIX, ICA-AROMA or AFNI.
pub(super) fn is_name_of_cleaned_scan(stem: &str) -> bool {
    let stem = stem.to_lowercase();
    let mut words = stem.split(['_', '.']).filter(|word| !word.contains('-') || word.starts_with("desc-"));
    words.any(|word| {
        ["clean", "cleaned", "errts"].contains(&word) || word.contains("denoised") || word.contains("aroma")
    })
}
