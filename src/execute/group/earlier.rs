//! The groups that a folder already holds: none is replaced by another unasked, and none outlives its runs unmarked.

use std::collections::HashSet;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use crate::execute::Progress;
use crate::execute::scope::GroupRequest;
use crate::io::fingerprint::Fingerprint;
use crate::output::results::group_files::{GroupFile, GroupFolder};
use crate::output::results::{Folder, Record, StoredGroup, records};
use crate::plan::layout::GroupName;
use crate::plan::{Plan, Source};
use crate::system::{Error, Message, Result, Setting, message};

/// Refuses a group that would replace a different one. The same group with more participants goes on from it.
pub(in crate::execute) fn require_continuation(request: &GroupRequest, folder: &Folder) -> Result<()> {
    let plan = request.plan;
    let group_folder = folder.path(&plan.group_subfolder());
    let is_finished = records::finished(folder, &plan.group_name.summary_record()).is_some();
    let Some(earlier) = GroupFile::read(&group_folder).ok().filter(|_| is_finished && !request.overwrite) else {
        return Ok(());
    };
    let names: HashSet<&str> = request.units.iter().map(|unit| unit.name.as_str()).collect();
    let scans: HashSet<&Path> =
        request.units.iter().filter_map(|unit| unit.source()).filter_map(Source::path).collect();
    // More inputs can change the names of the earlier ones, which are then known by their scans.
    let has_its_scan = |name: &str| {
        records::finished(folder, name)
            .is_some_and(|record| record.fingerprint.first_file().is_some_and(|scan| scans.contains(scan)))
    };
    let lost: Vec<&String> =
        earlier.placements.keys().filter(|name| !names.contains(name.as_str()) && !has_its_scan(name)).collect();
    let gains_runs = names.iter().any(|name| !earlier.has(name));

    let problem = match lost.first() {
        Some(first) => format!("this group has {} runs, from {first}, that the new one would lack", lost.len()),
        None if gains_runs && earlier.filters != request.filters => {
            format!(
                "this group was made of other runs ({})",
                if earlier.filters.is_empty() { "all" } else { &earlier.filters }
            )
        }
        None => return Ok(()),
    };
    Err(Error::settings(problem).in_file(&group_folder).help(message!(
        "to keep both, name the new one with ",
        Setting::GROUP_NAME,
        "; to replace it, pass ",
        Setting::OVERWRITE
    )))
}

/// Marks groups as soon as their runs change, so that a job which is killed leaves none that seems current. It tells
/// the user only at the end, since the job may fit them again.
#[derive(Default)]
pub(in crate::execute) struct OutdatedGroups {
    marked: Mutex<Vec<GroupName>>,
}

impl OutdatedGroups {
    const CAUSE: &str = "some of its runs have been redone, relabelled or changed; fit the group again";

    /// Marks each group whose runs are no longer those that it was made from.
    pub fn mark(&self, plan: &Plan, folder: &Folder) -> Result<()> {
        let mut marked = self.marked.lock().unwrap_or_else(PoisonError::into_inner);
        for (GroupFolder { name, subfolder, record, .. }, file) in GroupFolder::current(plan, folder) {
            if have_runs_changed(folder, &record, &file) {
                records::set_aside(folder, record, &subfolder, Self::CAUSE)?;
                marked.push(name);
            }
        }
        Ok(())
    }

    /// As [`Self::mark`], and warns of each group that has been marked and not fitted since.
    pub fn mark_and_warn(&self, plan: &Plan, folder: &Folder, progress: &dyn Progress) -> Result<()> {
        self.mark(plan, folder)?;
        let marked = self.marked.lock().unwrap_or_else(PoisonError::into_inner);
        for group in GroupFolder::all(plan, folder) {
            if group.is_outdated && marked.contains(&group.name) {
                progress.warning(warning_about_mark(&group.subfolder, Self::CAUSE));
            }
        }
        Ok(())
    }
}

/// Whether the runs of the group that has this `record` and this `file` are no longer those that it was made from.
fn have_runs_changed(folder: &Folder, record: &Record, file: &GroupFile) -> bool {
    let runs: Vec<Fingerprint> = file.all_runs().map(|run| records::fingerprint_for_group(folder, run)).collect();
    let is_of_older_version =
        !record.fingerprint.is_of_this_version() && runs.iter().any(Fingerprint::is_of_this_version);
    is_of_older_version || Fingerprint::joined(runs.into_iter()).digest() != record.fingerprint.digest()
}

/// What was asked for, and the file, of each group that is marked as outdated or is about to be.
pub(super) fn outdated_groups(plan: &Plan, folder: &Folder) -> Vec<(StoredGroup, GroupFile)> {
    let if_outdated = |group: GroupFolder| {
        let file = group.file(folder)?;
        if !plan.joint || !(group.is_outdated || have_runs_changed(folder, &group.record, &file)) {
            return None;
        }
        Some((group.record.group?.moved_to(plan.out()), file))
    };
    GroupFolder::all(plan, folder).into_iter().filter_map(if_outdated).collect()
}

/// Tells of each group that lacks some of the runs that have just been analysed for the first time.
pub(in crate::execute) fn note_new_runs(plan: &Plan, folder: &Folder, new_runs: &[&str], progress: &dyn Progress) {
    for (GroupFolder { subfolder, .. }, file) in GroupFolder::current(plan, folder) {
        let count = new_runs.iter().filter(|run| !file.has(run)).count();
        if count > 0 {
            progress
                .warning(format!("the group in {} was made without {count} of these runs", subfolder.display()).into());
        }
    }
}

/// Marks the results of the group called `name` as outdated, and returns whether there are any.
pub(in crate::execute) fn set_aside(
    plan: &Plan,
    name: &GroupName,
    folder: &Folder,
    cause: &str,
    progress: &dyn Progress,
) -> Result<bool> {
    let Some(earlier) = records::finished(folder, &name.summary_record()) else { return Ok(false) };
    let subfolder = plan.subfolder(&name.folder());
    records::set_aside(folder, earlier, &subfolder, cause)?;
    progress.warning(warning_about_mark(&subfolder, cause));
    Ok(true)
}

fn warning_about_mark(subfolder: &Path, cause: &str) -> Message {
    format!("the group's results are kept in {}, and marked as outdated, because {cause}", subfolder.display()).into()
}
