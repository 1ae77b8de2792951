//! The unit of work for one run on disk: analyse it, then write what was found.

use std::path::Path;
use std::time::Instant;

use rayon::prelude::*;

use super::Progress;
use super::inspect::{Destination, MapCanvas, inspect};
use super::progress::Watched;
use crate::analysis::{Analysis, Decomposition, Input, MapGrid, Stage, analyze};
use crate::output::report::{self, Anatomy, Gallery, ScanPageParts};
use crate::output::results::derivatives::{self, SourceRun};
use crate::output::results::{Record, UnitFiles, input_files, map_files, method_files, model_files};
use crate::plan::layout::{FittedOn, names};
use crate::plan::{MethodPlan, Plan, RunInputs};
use crate::settings::Preprocess;
use crate::system::error::Result;

/// Each adds 30 to 120 kB to a report.
const MOST_CARDS: usize = 110;
/// Held back for each method that is still to come.
const LEAST_CARDS_PER_METHOD: usize = 2;

pub(super) fn run(
    plan: &Plan,
    inputs: RunInputs,
    files: &UnitFiles,
    progress: &dyn Progress,
    record: &mut Record,
) -> Result<()> {
    let RunInputs { source, volumes, options, preprocess, warnings, .. } = inputs;
    record.warnings = warnings;

    let mut clock = Instant::now();
    let input = Input::Streamed(Box::new(Watched { source: volumes, progress }));
    let analysis = analyze(input, &options, |stage| match stage {
        Stage::Reading => progress.stage("reading"),
        Stage::Reducing => {
            record
                .seconds
                .insert("read and reduce, of which read and preprocess".into(), clock.elapsed().as_secs_f64());
            progress.stage("reducing");
        }
        Stage::Separating => {
            note_time(record, "read and reduce", &mut clock);
            progress.stage("separating");
        }
    });
    let analysis = analysis.map_err(|error| error.unless_placed(source.path()))?;
    note_time(record, "separate", &mut clock);
    record.warnings.extend(analysis.scan.warnings.iter());
    record.note_left_out_voxels(analysis.scan.raw_survey());
    for (method, result) in plan.methods.iter().zip(&analysis.results) {
        record.add_result(&method.label, result);
    }

    progress.stage("writing");
    input_files::write(files, &analysis, &source, &plan.out().join(plan.subfolder(&record.input)), plan.group_grid())?;
    let source_run = SourceRun { scan: source.path(), tr: options.tr, skipped_volumes: options.skipped_volumes };
    let destination =
        Destination { files, derivatives_of: plan.bids_layout.then_some(&source_run), for_group: plan.is_for_group() };
    let fitted_on = FittedOn { geometry: options.geometry.clone(), preprocess };
    plan.methods.par_iter().zip(&analysis.results).try_for_each(|(method, result)| match result {
        Ok(found) => write_method(method, found, &fitted_on, destination),
        Err(_) => Ok(()),
    })?;
    write_maps_and_page(plan, &analysis, &fitted_on.preprocess.unwrap_or_default(), record, destination)?;
    note_time(record, "evaluate and write", &mut clock);
    Ok(())
}

/// Records the time since `clock`, and restarts it.
fn note_time(record: &mut Record, stage: &str, clock: &mut Instant) {
    record.seconds.insert(stage.into(), clock.elapsed().as_secs_f64());
    *clock = Instant::now();
}

/// The files of one method that need no maps.
fn write_method(
    method: &MethodPlan,
    found: &Decomposition,
    this_run: &FittedOn,
    destination: Destination,
) -> Result<()> {
    let (files, label) = (destination.files, &method.label);
    method_files::write_courses_and_scores(files, label, found)?;
    let mut fitted_on = method.saved.as_ref().map_or(this_run, |saved| &saved.fitted_on).clone();
    if method.options.uses_dual_regression() && fitted_on.geometry.is_some() && this_run.geometry.is_some() {
        // The maps have been put on this run's grid.
        fitted_on.geometry.clone_from(&this_run.geometry);
    }
    model_files::write(files, label, &found.model, fitted_on)?;
    if destination.for_group || method.options.uses_dual_regression() {
        method_files::write_connectivity(files, label, &found.components, &found.unmixed_rows())?;
    }
    if let Some(source_run) = destination.derivatives_of {
        derivatives::write_courses(files, source_run, method, found)?;
    }
    if found.model.selected.is_some() {
        method_files::write_selection(files, label, &found.components)?;
        files
            .write_text(Path::new(label).join(names::SELECTED_FIGURE), &report::selected_courses(&found.components))?;
    }
    Ok(())
}

fn write_maps_and_page(
    plan: &Plan,
    analysis: &Analysis,
    preprocess: &Preprocess,
    record: &mut Record,
    destination: Destination,
) -> Result<()> {
    let is_masked = analysis.options.cleaning.is_some();
    let grid =
        if plan.needs_maps() || is_masked || destination.files.are_in_memory() { MapGrid::of(analysis) } else { None };
    let mut canvas = None;
    if let (Some(grid), Some(voxel_mm)) = (grid, analysis.options.voxel_mm) {
        if is_masked {
            map_files::write_mask(destination.files, Path::new(names::MASK), &grid)?;
        }
        let anatomy = plan.reports().then(|| Anatomy::new(grid.geometry, voxel_mm, grid.mean));
        canvas = Some(MapCanvas { anatomy, grid });
    }

    let (gallery, quality) = rayon::join(
        || inspect_all(plan, analysis, canvas.as_ref(), destination),
        || if plan.reports() { analysis.quality() } else { None },
    );
    let gallery = gallery?;

    if plan.reports() {
        record.note_quality(quality.as_ref().map(|quality| quality.figures.clone()));
        let image = canvas.as_ref().and_then(|canvas| Some((&canvas.grid, canvas.anatomy.as_ref()?)));
        let parts = ScanPageParts { analysis, preprocess, record, gallery, image, quality: quality.as_ref() };
        destination.files.write_text(names::REPORT, &report::scan_page(plan, parts))?;
    }
    Ok(())
}

/// Maps take much memory, so methods take turns.
fn inspect_all(
    plan: &Plan,
    analysis: &Analysis,
    canvas: Option<&MapCanvas>,
    destination: Destination,
) -> Result<Gallery> {
    let mut gallery = Gallery::default();
    for (index, (method, result)) in plan.methods.iter().zip(&analysis.results).enumerate() {
        let Ok(found) = result else { continue };
        let held_back = LEAST_CARDS_PER_METHOD * (plan.methods.len() - index - 1);
        let room = if plan.reports() { MOST_CARDS.saturating_sub(gallery.cards.len() + held_back) } else { 0 };
        let own = inspect(analysis, method, found, canvas, room, destination)?;
        gallery.cards.extend(own.cards);
        gallery.omitted += own.omitted;
    }
    Ok(gallery)
}
