//! Bringing units up to date: each is reused, or run and recorded.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::lanes::Lanes;
use super::{Progress, scan};
use crate::error::Result;
use crate::io::fingerprint::Fingerprint;
use crate::plan::{Plan, RunInputs, Study, Unit, Work};
use crate::results::{Folder, Record, Run, UnitFiles};
use crate::study::{SpareScan, run_replicate};

/// Leaves a current record of each unit in the folder, and returns how many were there already.
pub(super) fn complete_all(
    plan: &Plan,
    units: &[&Unit],
    folder: &Folder,
    lanes: &Lanes,
    progress: &dyn Progress,
) -> Result<usize> {
    let reused = AtomicUsize::new(0);
    progress.begin(units.len());
    lanes.run(units, |unit, spare: &mut SpareScan| {
        let opened = OpenedUnit::new(plan, unit, lanes.budget);
        let earlier = folder.current_record(&opened.record).filter(|earlier| earlier.errors().is_empty());
        let record = match earlier {
            Some(earlier) => {
                reused.fetch_add(1, Ordering::Relaxed);
                earlier
            }
            None => opened.run(plan, folder, spare, progress)?,
        };
        announce(&record, plan, progress);
        progress.unit_done();
        Ok(())
    })?;
    Ok(reused.into_inner())
}

/// Whether the folder has a record of `unit` that was made from its inputs as they are now.
pub(super) fn is_current(plan: &Plan, unit: &Unit, folder: &Folder) -> bool {
    folder.current_record(&OpenedUnit::new(plan, unit, 0).record).is_some()
}

/// A unit whose inputs have been looked at.
struct OpenedUnit<'a> {
    /// It has no results yet, but says what they would be made from.
    record: Record,
    task: Task<'a>,
}

enum Task<'a> {
    Scan(Box<RunInputs>),
    Replicate { study: &'a Study, number: usize },
    Unreadable(crate::Error),
}

impl<'a> OpenedUnit<'a> {
    fn new(plan: &Plan, unit: &'a Unit, budget: u64) -> Self {
        let mut record = Record { input: unit.name.clone(), ..Record::default() };
        let task = match &unit.work {
            Work::Scan(source) => {
                let mut open = || {
                    let inputs = RunInputs::read(plan, source, budget)?;
                    record.fingerprint = Fingerprint::of(&inputs.files)?;
                    Ok(Task::Scan(Box::new(inputs)))
                };
                open().unwrap_or_else(Task::Unreadable)
            }
            Work::Replicate { study, number } => {
                record.fingerprint = study.fingerprint.clone();
                record.replicate = Some((study.cell(), *number));
                Task::Replicate { study, number: *number }
            }
        };
        Self { record, task }
    }

    /// A unit that fails is recorded as failed, and tried again next time.
    fn run(self, plan: &Plan, folder: &Folder, spare: &mut SpareScan, progress: &dyn Progress) -> Result<Record> {
        let Self { mut record, task } = self;
        let subfolder = plan.subfolder(&record.input);
        folder.forget(&record.input, &subfolder)?;
        let files = UnitFiles::new(folder, &subfolder);
        let outcome = match task {
            Task::Scan(inputs) => scan::run(plan, *inputs, &files, progress, &mut record),
            Task::Replicate { study, number } => record_replicate(plan, study, number, spare, &mut record),
            Task::Unreadable(error) => Err(error),
        };
        record.files = files.into_written();
        if let Err(error) = outcome {
            record.runs = plan.methods.iter().map(|method| Run::failed(&method.label, &error)).collect();
            record.matches.clear();
        }
        folder.save_record(&record)?;
        Ok(record)
    }
}

fn record_replicate(
    plan: &Plan,
    study: &Study,
    number: usize,
    spare: &mut SpareScan,
    record: &mut Record,
) -> Result<()> {
    let replicate = run_replicate(plan, study, number, spare)?;
    for (method, result) in plan.methods.iter().zip(&replicate.results) {
        record.add_result(&method.label, result);
    }
    for (run, distance) in record.runs.iter_mut().zip(replicate.distances) {
        run.mdi = distance;
    }
    Ok(())
}

fn announce(record: &Record, plan: &Plan, progress: &dyn Progress) {
    // A study's warnings would repeat a thousand times, so they are counted at the end instead.
    if record.replicate.is_none() {
        for warning in &record.warnings {
            progress.warning(&format!("{}: {warning}", record.input));
        }
    }
    for error in record.errors() {
        if plan.units.len() > 1 {
            progress.error(&format!("{}: {error}", record.input));
        } else {
            progress.error(error);
        }
    }
}
