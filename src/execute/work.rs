//! The work of one unit, wherever its result goes: to a folder, or to a program.

use std::time::Instant;

use super::Progress;
use super::progress::Watched;
use crate::analysis::{PreparedScan, RunResult, RunVolumes, Stage, analyze_and_clean};
use crate::io::fingerprint::Fingerprint;
use crate::output::results::Record;
use crate::plan::{Plan, RunInputs, Study, Unit, Work};
use crate::study::{SpareScan, run_replicate};
use crate::system::error::{Error, Result};

/// A record without results that says what those of `unit` would be made from, and the error if its inputs cannot
/// be read. An `earlier` fingerprint saves reading the large files that have not been touched since.
pub(super) fn fresh_record(plan: &Plan, unit: &Unit, earlier: Option<&Fingerprint>) -> (Record, Option<Error>) {
    let mut record = Record { input: unit.name.clone(), experiment: plan.identity.clone(), ..Record::default() };
    match &unit.work {
        Work::Scan(source) => {
            match RunInputs::read(plan, source, 0).and_then(|inputs| Fingerprint::of(&inputs.files, earlier)) {
                Ok(fingerprint) => record.fingerprint = fingerprint,
                Err(error) => return (record, Some(error)),
            }
        }
        Work::Replicate { study, number } => {
            record.fingerprint = study.fingerprint.clone();
            record.replicate = Some((study.case(), *number));
        }
    }
    (record, None)
}

/// Analyses one run, notes the outcome in its fresh `record`, and hands the result and the prepared scan to `consume`.
pub(super) fn analyse_scan<T>(
    plan: &Plan,
    inputs: RunInputs,
    progress: &dyn Progress,
    record: &mut Record,
    consume: impl FnOnce(RunResult, &PreparedScan, &Record) -> Result<T>,
) -> Result<T> {
    let outcome = analyse(plan, inputs, progress, record).and_then(|(result, scan)| {
        let mut clock = Instant::now();
        let consumed = consume(result, &scan, record)?;
        note_time(record, "evaluate and write", &mut clock);
        Ok(consumed)
    });
    match record.fingerprint.first_changed() {
        Some(changed) => Err(Error::data("this changed while it was being analysed")
            .in_file(changed)
            .help("run again when nothing is writing to it")),
        None => outcome,
    }
}

fn analyse<'a>(
    plan: &Plan,
    inputs: RunInputs,
    progress: &'a dyn Progress,
    record: &mut Record,
) -> Result<(RunResult, PreparedScan<'a>)> {
    let RunInputs { source, volumes, options, warnings, notes, .. } = inputs;
    (record.warnings, record.notes) = (warnings, notes);

    let mut clock = Instant::now();
    let volumes = RunVolumes::Streamed(Box::new(Watched { source: volumes, progress }));
    let analysis = analyze_and_clean(volumes, &options, |stage| match stage {
        Stage::Reading => progress.stage("reading"),
        Stage::Cleaning => progress.stage("cleaning"),
        Stage::Reducing => {
            let seconds = clock.elapsed().as_secs_f64();
            record.seconds.insert("read and reduce, of which read and preprocess".into(), seconds);
            progress.stage("reducing");
        }
        Stage::Separating => {
            note_time(record, "read and reduce", &mut clock);
            progress.stage("separating");
        }
    });
    let (analysis, cleaning) = analysis.map_err(|error| source.blame(error))?;
    note_time(record, "separate", &mut clock);
    record.warnings.extend(analysis.scan.warnings.iter());
    record.note_left_out_voxels(analysis.scan.raw_survey());
    for (method, result) in plan.methods.iter().zip(&analysis.results) {
        record.add_result(&method.label, result.as_ref());
    }
    if let Some(cleaning) = &cleaning {
        record.add_cleaning(cleaning.as_ref());
    }

    progress.stage("mapping");
    let (mut result, scan) = RunResult::of(analysis, &options);
    result.cleaning = cleaning.and_then(Result::ok).map(Box::new);
    record.note_run(&result);
    Ok((result, scan))
}

/// Records the time since `clock`, and restarts it.
fn note_time(record: &mut Record, stage: &str, clock: &mut Instant) {
    record.seconds.insert(stage.into(), clock.elapsed().as_secs_f64());
    *clock = Instant::now();
}

/// Runs one replicate of a study, and notes its scores in its fresh `record`.
pub(super) fn score_replicate(plan: &Plan, study: &Study, number: usize, spare: &mut SpareScan, record: &mut Record) {
    match run_replicate(plan, study, number, spare) {
        Ok(replicate) => {
            for (method, result) in plan.methods.iter().zip(&replicate.results) {
                record.add_result(&method.label, result.as_ref());
            }
            for (fit, distance) in record.fits.iter_mut().zip(replicate.distances) {
                fit.mdi = distance;
            }
        }
        Err(error) => record.fail(plan, &error),
    }
}

/// Tells the user that a unit is done, and of its warnings and errors.
pub(super) fn announce(record: &Record, plan: &Plan, progress: &dyn Progress) {
    // A study's warnings would repeat a thousand times, so they are counted at the end instead.
    if record.replicate.is_none() {
        let warnings = record.notes.iter().cloned().chain(record.warnings.at(&record.input));
        warnings.for_each(|warning| progress.warning(warning));
    }
    for error in record.errors() {
        progress.error(&if plan.units.len() > 1 { error.at(&record.input) } else { error });
    }
    if record.kept.is_some() {
        progress.warning(format!("{}: its earlier results are kept, and marked as outdated", record.input).into());
    }
    progress.unit_done();
}
