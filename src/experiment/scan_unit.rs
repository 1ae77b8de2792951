//! The unit of work for one run on disk: read, reduce, separate, evaluate, write.

use std::path::Path;
use std::time::Instant;

use rayon::prelude::*;

use super::fit::{Fit, Fitter};
use super::inspect::{Grid, Inspection, Inspector};
use super::load::{Loaded, Watched};
use super::methods::MethodPlan;
use super::output::{Folder, InputFile, Record, UnitFiles, derivatives, model_file, names};
use super::plan::Plan;
use super::prepare::Prepared;
use super::score::{Scores, score};
use super::settings::FORMAT;
use super::signals::Signals;
use super::source::Source;
use super::{Progress, pages, selection};
use crate::error::Result;
use crate::io::csv_output::{self, CsvTable, number, text};
use crate::tensor::Survey;

/// With this many, a report stays well under 5 MB.
const MOST_CARDS: usize = 48;

pub(super) fn run(
    plan: &Plan,
    prepared: Prepared,
    folder: &Folder,
    progress: &dyn Progress,
    record: &mut Record,
) -> Result<()> {
    let files = folder.unit_files(&plan.subfolder(&record.input));
    let outcome = analyse(plan, prepared, &files, progress, record);
    record.files = files.into_written();
    outcome
}

fn analyse(
    plan: &Plan,
    mut prepared: Prepared,
    files: &UnitFiles,
    progress: &dyn Progress,
    record: &mut Record,
) -> Result<()> {
    record.warnings = std::mem::take(&mut prepared.warnings);
    let mut clock = Instant::now();
    let mut lap = |stage: &str, record: &mut Record| {
        record.seconds.insert(stage.into(), std::mem::replace(&mut clock, Instant::now()).elapsed().as_secs_f64())
    };

    progress.stage("reading");
    let checksum = InputFile::checksum(&*prepared.scan.volumes, 0)?;
    let loaded = Loaded::new(&mut prepared, progress)?;
    let source = Watched { source: &*prepared.scan.volumes, progress };
    let fitter = loaded.fitter(&source, plan, &prepared)?;
    report_left_out(loaded.survey(&fitter), record);
    lap("read and reduce", record);

    progress.stage("separating");
    let mut fits = fitter.fit_all(&plan.methods);
    if let Some(select) = &plan.settings.select {
        fits.iter_mut().flatten().for_each(|fit| fit.select_by_kurtosis(select.kurtosis.get()));
    }
    lap("separate", record);

    progress.stage("writing");
    let needs_grid = plan.reports() || prepared.recipe.is_some() || plan.methods.iter().any(MethodPlan::writes_maps);
    let grid = needs_grid.then(|| Grid::new(&prepared, &loaded, &fitter)).flatten();
    write_shared(files, &prepared, &fitter, grid.as_ref(), checksum)?;
    let mut inspector = Inspector {
        files,
        prepared: &prepared,
        loaded: &loaded,
        fitter: &fitter,
        grid: grid.as_ref(),
        cards: 0,
        bids_layout: plan.bids_layout,
    };
    let mut inspections: Vec<Inspection> = Vec::new();
    let score_and_write = |(method, fit): (&MethodPlan, &Result<Fit>)| {
        let Ok(fit) = fit else { return Ok(None) };
        let scores = prepared
            .signals
            .as_ref()
            .map(|signals| score(&method.label, fit, fit.courses.view(), signals, &prepared.filter));
        write_method(plan, &inspector, method, fit, scores.as_ref()).map(|()| scores)
    };
    let all_scores: Vec<Result<_>> = plan.methods.par_iter().zip(&fits).map(score_and_write).collect();
    // Maps take much memory, so methods take turns.
    for (done, ((method, fit), scores)) in plan.methods.iter().zip(&fits).zip(all_scores).enumerate() {
        record.add_run(&method.label, fit);
        let (Ok(fit), scores) = (fit, scores?) else { continue };
        // Two cards are held back for each method to come.
        let used = inspections.iter().map(|inspection| inspection.cards.len()).sum::<usize>()
            + 2 * (plan.methods.len() - done - 1);
        inspector.cards = if plan.reports() { MOST_CARDS.saturating_sub(used) } else { 0 };
        inspections.push(inspector.inspect(method, fit, scores.as_ref())?);
        if let Some(scores) = scores {
            record.matches.extend(scores.matches);
            record.warnings.extend(scores.warnings);
        }
    }
    if plan.reports() {
        let page =
            pages::scan_page(plan, &prepared, record, pages::scree(plan, &fitter, fits.iter().flatten()), inspections);
        let html = page.render(grid.as_ref().map(|grid| (&grid.anatomy, &grid.mask[..])));
        files.write(Path::new(names::REPORT), |out| out.write_all(html.as_bytes()))?;
    }
    lap("evaluate and write", record);
    Ok(())
}

fn report_left_out(survey: &Survey, record: &mut Record) {
    let (total, non_finite) = (survey.usable.len(), survey.non_finite.len());
    let constant = survey.usable.iter().filter(|&&usable| !usable).count() - non_finite;
    record.voxels.extend(
        [("total", total), ("not finite", non_finite), ("constant", constant)]
            .map(|(kind, count)| (kind.into(), count)),
    );
    let kinds = [(non_finite, "NaN or infinite"), (constant, "constant")].into_iter().filter(|(count, _)| *count > 0);
    record.warnings.extend(kinds.map(|(count, kind)| format!("left out {count} voxels that are {kind}, of {total}")));
}

/// The files that belong to the input rather than to a method.
fn write_shared(
    files: &UnitFiles,
    prepared: &Prepared,
    fitter: &Fitter,
    grid: Option<&Grid>,
    checksum: String,
) -> Result<()> {
    if let Source::Stored(location) = &prepared.source {
        let input = InputFile {
            format: FORMAT,
            location: location.clone(),
            skipped_volumes: prepared.skipped,
            tr: prepared.timing.tr,
            checksum,
        };
        files.write(Path::new(names::INPUT), |out| Ok(serde_json::to_writer_pretty(out, &input)?))?;
    }
    if !fitter.spectra.modes.is_empty() {
        let rows = (1..).zip(&fitter.spectra.modes).flat_map(|(mode, eigen): (usize, _)| {
            (1..)
                .zip(&eigen.values)
                .map(move |(index, &value): (usize, _)| [mode.to_string(), index.to_string(), number(value)])
        });
        files.write(Path::new(names::EIGENVALUES), |out| {
            CsvTable::new(out, ["mode", "index", "eigenvalue"])?.rows(rows)
        })?;
    }
    if let Some(Signals { names, delayed }) = &prepared.signals {
        // Of a search, the signals nearest to no delay.
        let (_, values) = delayed.iter().min_by(|a, b| a.0.abs().total_cmp(&b.0.abs())).expect("at least one delay");
        files.write(Path::new(names::SIGNALS), |out| csv_output::write_courses(out, names, values.view()))?;
    }
    grid.filter(|_| prepared.recipe.is_some()).map_or(Ok(()), |grid| grid.write_mask(files, Path::new(names::MASK)))
}

fn write_method(
    plan: &Plan,
    inspector: &Inspector,
    method: &MethodPlan,
    fit: &Fit,
    scores: Option<&Scores>,
) -> Result<()> {
    let (files, folder) = (inspector.files, Path::new(&method.label));
    files
        .write(&folder.join(names::COMPONENTS), |out| csv_output::write_courses(out, &fit.names, fit.courses.view()))?;
    model_file::write(plan, inspector, method, fit)?;
    if plan.bids_layout {
        derivatives::write_courses(files, inspector.prepared, method, fit)?;
    }
    if plan.settings.select.is_some() {
        selection::write(files, folder, fit)?;
    }
    let Some(scores) = scores else { return Ok(()) };
    let header = ["component"].into_iter().chain(scores.matches.iter().map(|best| best.signal.as_str()));
    let rows = fit
        .names
        .iter()
        .zip(scores.correlations.rows())
        .map(|(name, row)| [text(name)].into_iter().chain(row.into_iter().copied().map(number)));
    files.write(&folder.join(names::CORRELATIONS), |out| CsvTable::new(out, header)?.rows(rows))
}
