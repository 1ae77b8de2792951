//! The unit of work for one run on disk: read, reduce, separate, evaluate, write.

use std::path::Path;
use std::time::Instant;

use super::Progress;
use super::fit::{Fit, Fitter};
use super::load::{Loaded, Watched};
use super::output::{Folder, Record, UnitFiles, model_file, names};
use super::plan::Plan;
use super::prepare::Prepared;
use super::score::{Scores, score};
use super::signals::Signals;
use crate::error::Result;
use crate::io::csv_output::{self, CsvTable, number, text};
use crate::tensor::Survey;

pub(super) fn run(
    plan: &Plan,
    prepared: Prepared,
    folder: &Folder,
    progress: &dyn Progress,
    record: &mut Record,
) -> Result<()> {
    let files = folder.unit_files(Path::new(&record.input));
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
    write_eigenvalues(files, &fitter)?;
    if let Some(Signals { names, delayed }) = &prepared.signals {
        // Of a search, the signals nearest to no delay.
        let (_, values) = delayed.iter().min_by(|a, b| a.0.abs().total_cmp(&b.0.abs())).expect("at least one delay");
        files.write(Path::new(names::SIGNALS), |out| csv_output::write_courses(out, names, values.view()))?;
    }
    for (method, fit) in plan.methods.iter().zip(&fits) {
        record.add_run(&method.label, fit);
        let Ok(fit) = fit else { continue };
        let folder = Path::new(&method.label);
        files.write(&folder.join(names::COMPONENTS), |out| {
            csv_output::write_courses(out, &fit.names, fit.courses.view())
        })?;
        model_file::write(files, method, fit, &fitter, &loaded.crop)?;
        if plan.settings.select.is_some() {
            super::selection::write(files, folder, fit)?;
        }
        if let Some(signals) = &prepared.signals {
            let scores = score(&method.label, fit, signals, &prepared.filter);
            write_correlations(files, folder, fit, &signals.names, &scores)?;
            record.matches.extend(scores.matches);
        }
    }
    lap("evaluate and write", record);
    Ok(())
}

fn report_left_out(survey: &Survey, record: &mut Record) {
    let non_finite = survey.non_finite.len();
    let constant = survey.usable.iter().filter(|&&usable| !usable).count() - non_finite;
    record.voxels.extend(
        [("total", survey.usable.len()), ("not finite", non_finite), ("constant", constant)]
            .map(|(kind, count)| (kind.into(), count)),
    );
    if non_finite + constant > 0 {
        let total = survey.usable.len();
        record.warnings.push(format!(
            "left out {non_finite} voxels that are NaN or infinite and {constant} that are constant, of {total}"
        ));
    }
}

fn write_eigenvalues(files: &UnitFiles, fitter: &Fitter) -> Result<()> {
    if fitter.spectra.0.is_empty() {
        return Ok(());
    }
    let rows = (1..).zip(&fitter.spectra.0).flat_map(|(mode, eigen): (usize, _)| {
        (1..)
            .zip(&eigen.values)
            .map(move |(index, &value): (usize, _)| [mode.to_string(), index.to_string(), number(value)])
    });
    files.write(Path::new(names::EIGENVALUES), |out| CsvTable::new(out, ["mode", "index", "eigenvalue"])?.rows(rows))
}

fn write_correlations(files: &UnitFiles, folder: &Path, fit: &Fit, signals: &[String], scores: &Scores) -> Result<()> {
    let header = ["component"].into_iter().chain(signals.iter().map(String::as_str));
    let rows = fit
        .names
        .iter()
        .zip(scores.correlations.rows())
        .map(|(name, row)| [text(name)].into_iter().chain(row.into_iter().copied().map(number)));
    files.write(&folder.join(names::CORRELATIONS), |out| CsvTable::new(out, header)?.rows(rows))
}
