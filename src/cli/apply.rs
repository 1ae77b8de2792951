//! `voxsep apply`

use std::path::PathBuf;

use super::execution::Execution;
use super::scans::Scans;
use super::{Finished, warn};
use crate::analysis::MethodName;
use crate::error::Result;
use crate::execute::Scope;
use crate::layout::SavedModel;
use crate::plan::Plan;
use crate::settings::{MethodEntry, Settings, ShortOrFull};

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
    let saved = SavedModel::read(&model)?;
    let mut settings = Settings { preprocess: saved.fitted_on.preprocess, ..Settings::default() };
    let label = Some(saved.model.method.clone());
    let entry = MethodEntry { name: MethodName::Saved, label, model: Some(model), ..MethodEntry::default() };
    settings.separate.methods = Some(vec![ShortOrFull(entry)]);

    // Confounds belong to one run, so the model's own table is never reused.
    if let Some(preprocess) = &mut settings.preprocess
        && preprocess.confounds.is_some()
        && scans.confounds.is_none()
    {
        warn("the model was fitted with confounds removed; give this scan's with --confounds");
        preprocess.confound_columns = None;
    }
    scans.apply_to(&mut settings)?;
    execution.run(&Plan::new(settings)?, &Scope::Whole)
}
