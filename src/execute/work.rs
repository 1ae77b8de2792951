//! The work of one unit, wherever its result goes: to a folder, or to a program.

use std::time::Instant;

use super::Progress;
use super::progress::Watched;
use super::replicate::{SpareScan, run_replicate};
use super::review::Reviews;
use crate::analysis::{CleaningLabels, Needs, Preparation, PreparedScan, RunResult, SurveyedRun, analyze, clean};
use crate::io::fingerprint::Fingerprint;
use crate::output::CleanedOutput;
use crate::output::results::{Files, Record, ReviewState};
use crate::plan::{Plan, RunDescription, RunPlan, Study, Unit, Work, changed_meanwhile};
use crate::preprocess::Bold;
use crate::settings::replace;
use crate::system::{Result, interrupt, memory};

/// The work of a unit whose inputs have been looked at.
pub(super) enum Pending<'a> {
    /// This is an error if the inputs cannot be read.
    Run(Box<Result<RunPlan>>),
    Replicate(&'a Study, usize),
}

impl Pending<'_> {
    pub fn is_unreadable(&self) -> bool {
        matches!(self, Self::Run(planned) if planned.is_err())
    }
}

/// A record without results that says what those of `unit` would be made from, and the work that would give them.
/// An `earlier` fingerprint saves reading the large files that have not been touched since.
pub(super) fn fresh_record<'a>(plan: &Plan, unit: &'a Unit, earlier: Option<&Fingerprint>) -> (Record, Pending<'a>) {
    let mut record = Record { input: unit.name.clone(), experiment: plan.identity.clone(), ..Record::default() };
    if let Work::Replicate { study, number } = &unit.work {
        (record.fingerprint, record.replicate) = (study.fingerprint.clone(), Some((study.case(), *number)));
        return (record, Pending::Replicate(study, *number));
    }
    let planned = RunPlan::of(plan, unit).and_then(|planned| {
        record.fingerprint = Fingerprint::of(&planned.files, earlier)?;
        // A table that has changed since it was read must not pass for the one in the fingerprint.
        if planned.run.files.are_untouched() { Ok(planned) } else { RunPlan::of(plan, unit) }
    });
    (record, Pending::Run(Box::new(planned)))
}

/// The analysis of one run.
pub(super) struct RunWork<'a> {
    pub plan: &'a Plan,
    pub planned: &'a RunPlan,
    pub reviews: &'a Reviews,
    /// The memory for keeping its volumes.
    pub budget: u64,
    pub progress: &'a dyn Progress,
    /// The output folder, if there is one yet. A cleaned scan is written there while the realigned run is at hand.
    pub top: Option<Files<'a>>,
}

impl<'a> RunWork<'a> {
    /// Notes the outcome in the run's fresh `record`, and hands the result and the prepared scan to `consume`.
    pub fn run<T>(
        &self,
        record: &mut Record,
        consume: impl FnOnce(RunResult, &PreparedScan, &Record) -> Result<T>,
    ) -> Result<T> {
        let analysed = self.analyse(record).map_err(|error| self.planned.run.source.blame(error));
        let outcome = analysed.and_then(|(result, scan)| {
            let mut clock = Instant::now();
            let consumed = consume(result, &scan, record)?;
            note_time(record, "evaluate and write", &mut clock);
            Ok(consumed)
        });
        record.fingerprint.first_changed().map_or(outcome, |changed| Err(changed_meanwhile().in_file(changed)))
    }

    /// The stages of one run: it is corrected, perhaps cleaned, preprocessed and separated.
    fn analyse(&self, record: &mut Record) -> Result<(RunResult, PreparedScan<'a>)> {
        let Self { plan, planned: RunPlan { run, fitting, warnings, .. }, reviews, budget, progress, top } = *self;
        (record.warnings, record.notes) = (warnings.clone(), run.notes.clone());
        let mut clock = Instant::now();

        let needs = Needs { confounds: run.is_raw && plan.settings.output.for_group.is_none(), ..fitting.needs() };
        let surveyed = survey(run, run.source.membership.preparation.as_ref(), needs, budget, progress)?;

        let mut review_state = ReviewState::default();
        let correct = |automatic: &CleaningLabels| {
            let settled = reviews.settle_and_store(&record.input, automatic)?;
            settled.warnings.into_iter().for_each(|warning| progress.warning(warning));
            review_state = settled.state;
            Ok(settled.labels)
        };
        // A failure to clean does not stop the methods, which see the run with its noise.
        let cleaning = run.cleaning.as_ref().map(|request| {
            progress.stage("cleaning");
            let cleaning = clean(&surveyed, request, fitting.seed, correct);
            memory::return_freed_pages();
            cleaning
        });
        interrupt::check()?;
        if let (Some(Ok(cleaning)), Some(top)) = (&cleaning, top) {
            let (input, source, removal) = (&record.input, &run.source, &cleaning.removal);
            record.warnings.extend(CleanedOutput { plan, input, source, removal }.write_from(&surveyed, top)?);
        }

        let scan = PreparedScan::of(surveyed, run.request.recipe.as_ref(), run.request.signals.clone(), needs, || {
            record
                .seconds
                .insert("read and reduce, of which read and preprocess".into(), clock.elapsed().as_secs_f64());
            progress.stage("reducing");
        })?;
        let analysis = analyze(scan, fitting, || {
            note_time(record, "read and reduce", &mut clock);
            progress.stage("separating");
        })?;
        note_time(record, "separate", &mut clock);
        record.warnings.extend(analysis.scan.warnings.iter());
        // A resampled run is NaN outside its field of view.
        record.note_left_out_voxels(&analysis.scan.mean_image.survey, run.source.membership.resampled.is_some());
        for (method, result) in plan.methods.iter().zip(&analysis.results) {
            record.add_result(&method.label, result.as_ref());
        }
        if let Some(cleaning) = &cleaning {
            record.add_cleaning(cleaning.as_ref());
        }

        if plan.all_methods().next().is_none() {
            record.add_row_without_method();
        }
        progress.stage("mapping");
        let (mut result, scan) = RunResult::of(analysis, fitting);
        result.cleaning = cleaning.and_then(Result::ok).map(Box::new);
        record.note_run(&result);
        record.note_review(review_state);
        replace(&mut record.quality, run.source.membership.quality.clone());
        Ok((result, scan))
    }
}

/// Opens, corrects and surveys a run, as in its `earlier` analysis if there was one.
pub(super) fn survey<'a>(
    run: &RunDescription,
    earlier: Option<&Preparation>,
    needs: Needs,
    budget: u64,
    progress: &'a dyn Progress,
) -> Result<SurveyedRun<'a>> {
    progress.stage("reading");
    memory::return_freed_pages();
    let Bold { volumes, facts } = run.open(budget)?;
    let bold = Bold { volumes: Box::new(Watched { source: volumes, progress }), facts };
    SurveyedRun::new(bold, &run.request, earlier, Needs { room_for_resampled: run.room_for_resampled(budget), ..needs })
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
