//! `voxsep apply`

use std::path::{Path, PathBuf};

use super::execution::Execution;
use super::scans::Scans;
use super::{Finished, warn};
use crate::analysis::MethodName;
use crate::execute::Scope;
use crate::io::given::Given;
use crate::io::paths;
use crate::plan::layout::{InputFile, SavedModel};
use crate::plan::{Plan, defaults};
use crate::settings::{Group, Maps, MethodEntry, MethodList, Preprocess, Settings};
use crate::system::{Error, Result};

/// Apply a saved model, or maps of your own, to scans on the same grid
///
/// Each scan is preprocessed as the model's was, and centred by its own mean. Its components then
/// have the same names and spatial filters as the model's. The scans must be aligned with that one.
///
/// A 4D image of maps, or an atlas of numbered labels, is found in each scan by dual regression, after
/// the preprocessing of `analyze`. Several scans are then also summed up as a group.
/// For the time courses of regions and their correlations, on any grid, see --atlas of `analyze` and `bids`.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A model.json from a result folder, a 4D image of maps, or an atlas
    model: PathBuf,
    /// For a group: where paths name the participant, such as "{participant}/{task}_run*.nii.gz" [default: by sub-]
    #[arg(long, value_name = "PATTERN", conflicts_with = "participant_table")]
    participant_pattern: Option<String>,
    /// Instead: a table with the columns input and participant, and perhaps session and task
    #[arg(long, value_name = "FILE")]
    participant_table: Option<PathBuf>,
    #[command(flatten)]
    scans: Scans,
    #[command(flatten)]
    execution: Execution,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    let Arguments { model, scans, participant_pattern, participant_table, execution } = arguments;
    let saved = SavedModel::read(&model)?;
    let (is_template, mut settings) = (saved.is_template(), Settings::default());
    settings.preprocess = if is_template { defaults::analysis().preprocess } else { preprocess_as_for(&saved, &model) };
    let label = Some(saved.model.method.clone());
    let entry = MethodEntry {
        name: MethodName::Saved,
        label,
        model: Some(model),
        maps: is_template.then_some(Maps::All),
        ..MethodEntry::default()
    };
    settings.separate.methods = Some(MethodList(vec![entry]));

    // Confounds belong to one run, so the model's own table is never reused.
    if let Some(preprocess) = &mut settings.preprocess
        && preprocess.confounds.is_some()
        && scans.confounds.is_none()
    {
        let names = saved.fitted_on.preparation.as_ref().map(|record| format!(" ({})", record.confounds().join(", ")));
        let names = names.unwrap_or_default();
        warn(format!("the model was fitted with confounds removed{names}; give this scan's with --confounds"));
        preprocess.confound_columns = None;
    }
    scans.apply_to(&mut settings)?;
    let mut plan = Plan::new(settings.clone())?;
    if is_template && plan.units.len() > 1 {
        let participant_table = participant_table.as_deref().map(paths::absolute);
        let group = Group { joint: true, participant_pattern, participant_table, ..Group::default() };
        plan = Plan::new(Settings { group: Some(group), ..settings })?;
    } else if participant_pattern.is_some() || participant_table.is_some() {
        return Err(
            Error::settings("there is no group for these participants").help("give an image of maps and several scans")
        );
    }
    execution.run(&plan, &Scope::Whole)
}

/// The settings that prepare a scan as the one that the model in the file `path` was fitted on.
fn preprocess_as_for(saved: &SavedModel, path: &Path) -> Option<Preprocess> {
    let mut settings = saved.fitted_on.preprocess.clone()?;
    // The mask may have been moved together with the results.
    let input_folder = paths::absolute(&path.with_file_name(".."));
    if let Some(mask) = settings.mask.as_mut().and_then(Given::file_mut).filter(|mask| mask.is_absolute())
        && let Ok(input) = InputFile::read(&input_folder)
    {
        *mask = input.follow(mask, &input_folder);
    }
    Some(settings)
}
