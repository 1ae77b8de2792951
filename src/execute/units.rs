//! Bringing units up to date: each is reused, or run and recorded. Finished results stay until they are replaced.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::Progress;
use super::removal::redo_removal;
use super::replicate::SpareScan;
use super::review::{Reviews, Settled};
use super::work::{self, Pending, RunWork};
use crate::output::RunOutput;
use crate::output::results::{Folder, Record, UnitFiles, records};
use crate::plan::{Plan, RunPlan, Study, Unit};
use crate::system::lanes::Lanes;
use crate::system::{Result, interrupt};

pub(super) const UNFINISHED: &str = "their replacement is not finished; run it again";

/// How much work the units of a job have been spared.
#[derive(Default)]
pub(super) struct Spared {
    /// The number of units that were there already.
    pub reused: usize,
    /// The runs of which only the removal of noise was redone, because their labels had changed.
    pub relabelled: Vec<String>,
}

/// What a job says again of the units that were there already.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Repeats {
    Warnings,
    /// Their warnings would bury those about the few runs that have new labels.
    Nothing,
}

#[derive(PartialEq)]
enum Effort {
    None,
    Removal,
    All,
}

/// How a job treats the units that were there already.
pub(super) struct Revisit<'a> {
    pub repeats: Repeats,
    /// It is called as soon as a unit's earlier results have been replaced.
    pub on_replaced: &'a (dyn Fn(&Unit) -> Result<()> + Sync),
}

/// Leaves a current record of each unit in the folder.
pub(super) fn complete_all(
    plan: &Plan,
    units: &[&Unit],
    folder: &Folder,
    reviews: &Reviews,
    Revisit { repeats, on_replaced }: Revisit,
    lanes: &Lanes,
    progress: &dyn Progress,
) -> Result<Spared> {
    if units.is_empty() {
        return Ok(Spared::default());
    }
    progress.begin(units.len());
    let efforts = lanes.map(units, |unit, spare: &mut SpareScan| {
        interrupt::check()?;
        let state = UnitState::of(plan, unit, folder);
        let (record, effort) = match (state.reusable(), &state.pending) {
            (Some(earlier), _) => state.follow_review(state.reinstate(earlier)?, reviews, lanes.budget, progress)?,
            (None, Pending::Run(planned)) => (state.run_scan(planned, reviews, lanes.budget, progress)?, Effort::All),
            (None, Pending::Replicate(study, number)) => (state.run_replicate(study, *number, spare)?, Effort::All),
        };
        if effort != Effort::None && state.finished.is_some() && record.kept.is_none() {
            on_replaced(unit)?;
        }
        if effort == Effort::None && repeats == Repeats::Nothing {
            progress.unit_done();
        } else {
            work::announce(&record, plan, progress);
        }
        Ok(effort)
    })?;
    let with_effort = |wanted: Effort| units.iter().zip(&efforts).filter(move |(_, effort)| **effort == wanted);
    let relabelled = with_effort(Effort::Removal).map(|(unit, _)| unit.name.clone()).collect();
    Ok(Spared { reused: with_effort(Effort::None).count(), relabelled })
}

/// The version that made the unit's results or failed at them, if its inputs are still the same.
pub(super) fn settled_by(plan: &Plan, unit: &Unit, folder: &Folder) -> Result<Option<String>> {
    let state = UnitState::of(plan, unit, folder);
    if let Some(earlier) = state.current() {
        return Ok(Some(state.reinstate(earlier)?.fingerprint.version));
    }
    let has_failed_alike = |stored: &Record| stored.has_failed() && stored.is_made_like(&state.fresh);
    Ok(records::read(folder, &unit.name).filter(has_failed_alike).map(|stored| stored.fingerprint.version))
}

/// Whether this version would not give the `stored` results of `unit` from its inputs as they are now.
fn is_outdated(plan: &Plan, unit: &Unit, folder: &Folder, stored: &Record) -> bool {
    if !stored.fingerprint.is_of_this_version() {
        return true;
    }
    // The first test is quick, and the second sees through a move.
    stored.fingerprint.first_changed().is_some() && !stored.is_made_like(&UnitState::of(plan, unit, folder).fresh)
}

/// A unit whose inputs and earlier results have been looked at.
struct UnitState<'a> {
    plan: &'a Plan,
    folder: &'a Folder,
    /// A record without results, which says what they would be made from.
    fresh: Record,
    pending: Pending<'a>,
    finished: Option<Record>,
}

impl<'a> UnitState<'a> {
    fn of(plan: &'a Plan, unit: &'a Unit, folder: &'a Folder) -> Self {
        let finished = records::finished(folder, &unit.name);
        let earlier = finished.as_ref().map(|finished| &finished.fingerprint);
        let (fresh, pending) = work::fresh_record(plan, unit, earlier);
        Self { plan, folder, fresh, pending, finished }
    }

    /// The finished results, if they are whole and of these inputs.
    fn current(&self) -> Option<&Record> {
        let finished = self.finished.as_ref().filter(|_| !self.pending.is_unreadable())?;
        (finished.is_made_like(&self.fresh) && records::is_intact(self.folder, finished)).then_some(finished)
    }

    /// The current results, if this version has made all of them.
    fn reusable(&self) -> Option<&Record> {
        let is_complete = |earlier: &&Record| {
            let has_its_labels = earlier.cleaning.is_none() || earlier.cleaning_labels().is_some();
            earlier.fingerprint.is_of_this_version() && earlier.errors().is_empty() && has_its_labels
        };
        self.current().filter(is_complete)
    }

    /// Makes the current results in `record` follow the review of their labels.
    fn follow_review(
        &self,
        mut record: Record,
        reviews: &Reviews,
        budget: u64,
        progress: &dyn Progress,
    ) -> Result<(Record, Effort)> {
        let (Some(figures), Some(applied), Pending::Run(planned)) =
            (&record.cleaning, record.cleaning_labels(), &self.pending)
        else {
            return Ok((record, Effort::None));
        };
        let Settled { labels, state, warnings, .. } = reviews.settle_and_store(&record.input, applied)?;
        warnings.into_iter().for_each(|warning| progress.warning(warning));
        let has_new_labels = labels.components != applied.components || reviews.undoes_edit(&record.input);
        let has_new_state = state != figures.review;
        record.note_review(state);
        if !has_new_labels {
            if has_new_state {
                records::save(self.folder, &record)?;
            }
            return Ok((record, Effort::None));
        }
        let outcome =
            planned.as_ref().as_ref().map_err(Clone::clone).and_then(|planned| {
                redo_removal(self.plan, &planned.run, self.folder, record, labels, budget, progress)
            });
        interrupt::check()?;
        match outcome {
            Ok(record) => Ok((record, Effort::Removal)),
            Err(error) => {
                let mut record = self.fresh.clone();
                record.fail(self.plan, &error);
                Ok((self.save_failure(record)?, Effort::All))
            }
        }
    }

    fn reinstate(&self, earlier: &Record) -> Result<Record> {
        records::reinstate(self.folder, earlier.clone(), &self.fresh, &self.plan.subfolder(&earlier.input))
    }

    /// A unit that fails is recorded as failed, and tried again next time.
    fn run_scan(
        &self,
        planned: &Result<RunPlan>,
        reviews: &Reviews,
        budget: u64,
        progress: &dyn Progress,
    ) -> Result<Record> {
        let (folder, subfolder) = (self.folder, self.plan.subfolder(&self.fresh.input));
        if let Some(finished) = &self.finished {
            records::set_aside(folder, finished.clone(), &subfolder, UNFINISHED)?;
        }
        let has_unlisted_files = self.finished.is_none() && folder.path(&subfolder).exists();
        let files = UnitFiles::new(folder, &subfolder)?;
        let mut record = self.fresh.clone();
        let outcome = planned.as_ref().map_err(Clone::clone).and_then(|planned| {
            let (plan, source) = (self.plan, &planned.run.source);
            let work = RunWork { plan, planned, reviews, budget, progress, top: Some(files.files().top()) };
            work.run(&mut record, |result, scan, record| {
                RunOutput { plan, source, record, result: &result, scan }.write(files.files())
            })
        });
        interrupt::check()?;
        if let Err(error) = &outcome {
            record.fail(self.plan, error);
        }
        if outcome.is_err() || (record.has_failed() && self.finished.is_some()) {
            return self.save_failure(record);
        }
        files.commit(&mut record)?;
        if has_unlisted_files {
            UnitFiles::remove_strays(folder, &subfolder, &record)?;
        }
        Ok(record)
    }

    fn save_failure(&self, mut record: Record) -> Result<Record> {
        if let Some(finished) = &self.finished {
            let subfolder = self.plan.subfolder(&record.input);
            let cause = record.errors().first().map_or_else(String::new, |error| error.to_string());
            let outdated = records::set_aside(self.folder, finished.clone(), &subfolder, &cause)?;
            record = Record { fingerprint: record.fingerprint, experiment: record.experiment, ..outdated };
        }
        records::save(self.folder, &record)?;
        Ok(record)
    }

    fn run_replicate(&self, study: &Study, number: usize, spare: &mut SpareScan) -> Result<Record> {
        let mut record = self.fresh.clone();
        work::score_replicate(self.plan, study, number, spare, &mut record);
        interrupt::check()?;
        records::save(self.folder, &record)?;
        Ok(record)
    }
}

/// Marks the results of scans that are no longer among the inputs.
pub(super) fn set_aside_former(plan: &Plan, folder: &Folder, progress: &dyn Progress) -> Result<()> {
    const CAUSE: &str = "it is no longer among the inputs";
    for name in plan.without_own_units(records::units(folder)) {
        if let Some(finished) = records::finished(folder, &name).filter(|finished| finished.replicate.is_none()) {
            records::set_aside(folder, finished, &plan.subfolder(&name), CAUSE)?;
            progress.warning(format!("{name}: {CAUSE}; its results are kept, and marked as outdated").into());
        }
    }
    Ok(())
}

/// Marks the outdated results in a BIDS data set that this process has not `completed`.
pub(super) fn set_aside_others(plan: &Plan, completed: &[&Unit], folder: &Folder) -> Result<()> {
    let completed: HashSet<&str> = completed.iter().map(|unit| unit.name.as_str()).collect();
    let mut others: HashMap<&str, &Unit> = plan.units.iter().map(|unit| (unit.name.as_str(), unit)).collect();
    others.retain(|name, _| !completed.contains(name));
    let former = plan.without_own_units(records::units(folder));
    for name in others.keys().copied().chain(former.iter().map(String::as_str)) {
        let Some(stored) = records::read(folder, name).filter(|stored| !stored.has_failed()) else { continue };
        // A scan that is gone with its whole folder only means that the data set has been narrowed.
        let was_deleted = |scan: &Path| !scan.exists() && scan.parent().is_some_and(Path::exists);
        let cause = match others.get(name) {
            Some(unit) if is_outdated(plan, unit, folder, &stored) => {
                "its inputs or the version of voxsep have changed; run it again"
            }
            None if stored.fingerprint.first_file().is_some_and(was_deleted) => "its scan is no longer in the data set",
            _ => continue,
        };
        records::set_aside(folder, stored, &plan.subfolder(name), cause)?;
    }
    Ok(())
}
