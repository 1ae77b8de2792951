//! `voxsep apply`

use std::path::PathBuf;

use super::execution::Execution;
use super::scans::Scans;
use super::{Finished, print_to_stderr};
use crate::error::Result;
use crate::experiment::output::model_file::SavedModel;
use crate::experiment::settings::{MethodEntry, Settings, ShortOrFull};
use crate::experiment::{Plan, SAVED, Scope};

/// Apply a saved model to other scans on the same grid
///
/// Each scan is preprocessed as the model's was, and centred by its own mean. Its components then
/// have the same names and spatial filters as the model's. The scans must be aligned with that one.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A model.json from a result folder
    model: PathBuf,
    #[command(flatten)]
    scans: Scans,
    #[command(flatten)]
    execution: Execution,
}

pub(super) fn run(Arguments { model, scans, execution }: Arguments) -> Result<Finished> {
    let saved = SavedModel::read(&model)?.file;
    let had_confounds = saved.preprocess.as_ref().is_some_and(|preprocess| preprocess.confounds.is_some());
    let mut settings = Settings { preprocess: saved.preprocess, ..Settings::default() };
    let entry =
        MethodEntry { name: SAVED.into(), label: Some(saved.method), model: Some(model), ..MethodEntry::default() };
    settings.separate.methods = Some(vec![ShortOrFull(entry)]);
    let mut settings = scans.apply_to(settings);
    // Confounds belong to one run, so the model's own are never reused.
    if let Some(preprocess) =
        settings.preprocess.as_mut().filter(|preprocess| had_confounds && preprocess.confounds.is_none())
    {
        print_to_stderr("warning: the model was fitted with confounds removed; give this scan's with --confounds");
        preprocess.confound_columns = None;
    }
    execution.run(&Plan::new(settings)?, &Scope::Whole)
}
