//! Cleaning a finished run by other labels. Its components, its maps and its other methods stay as they are.

use std::time::Instant;

use super::Progress;
use super::work::survey;
use crate::analysis::{CleaningLabels, Needs, clean_again};
use crate::output::results::{Folder, Record, UnitFiles, input_files, run_results};
use crate::output::{CleanedOutput, RemovalOutput};
use crate::plan::layout::{SavedModel, names};
use crate::plan::{Plan, RunDescription, changed_meanwhile};
use crate::system::{Result, memory};

/// Redoes the removal of the `run` whose current results are those of `record`, and returns their new record.
/// `budget` is the memory for keeping its volumes.
pub(super) fn redo_removal(
    plan: &Plan,
    run: &RunDescription,
    folder: &Folder,
    mut record: Record,
    labels: CleaningLabels,
    budget: u64,
    progress: &dyn Progress,
) -> Result<Record> {
    let (started, subfolder) = (Instant::now(), plan.subfolder(&record.input));
    let (own_folder, earlier) = (folder.path(&subfolder), record.clone());
    let (_, courses) = run_results::courses(&own_folder.join(names::CLEANING))?;
    let model = SavedModel::read(&own_folder.join(names::CLEANING).join(names::MODEL))?.model;
    let request = run.cleaning.as_ref().expect("a run that has been cleaned");

    let needs = Needs { quality: plan.reports(), ..Needs::default() };
    let surveyed = survey(run, record.preparation.as_ref(), needs, budget, progress)?;
    let quality = surveyed.quality(input_files::analysed_voxels(&own_folder)?.as_deref());

    progress.stage("cleaning");
    let removal = clean_again(&surveyed, request, courses, &model, labels)?;
    let files = UnitFiles::new(folder, &subfolder)?;
    let cleaned = CleanedOutput { plan, input: &record.input, source: &run.source, removal: &removal };
    let about_scan = cleaned.write_from(&surveyed, files.files().top())?;
    about_scan.at(&record.input).into_iter().for_each(|warning| progress.warning(warning));
    drop(surveyed);
    memory::return_freed_pages();
    record.note_removal(&removal);

    let output =
        RemovalOutput { plan, earlier: &earlier, record: &record, removal: &removal, quality: quality.as_ref() };
    output.write(folder, files.files())?;
    if let Some(changed) = record.fingerprint.first_changed() {
        return Err(changed_meanwhile().in_file(changed));
    }
    record.seconds.insert("remove again".into(), started.elapsed().as_secs_f64());
    // With no component to remove, there is no table of regressors any more.
    let regressors = earlier.cleaned_scan().map(|scan| names::regressors_of(scan));
    files.commit_beside(&mut record, |file| Some(file) != regressors.as_deref())?;
    Ok(record)
}
