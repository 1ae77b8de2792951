//! Making a folder that of one experiment.
//!
//! File locks only keep a second process from doing the same work. Many cluster file systems have none,
//! or none between hosts, so nothing is ever removed on their word.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::folder::UNFINISHED;
use super::{Folder, process, unit_files};
use crate::plan::Plan;
use crate::plan::layout::names;
use crate::settings::Settings;
use crate::system::{Error, ErrorKind, Result, Setting, message};

/// What a process on another host has not touched for this long is left over.
const ABANDONED: Duration = Duration::from_secs(7 * 24 * 3600);

/// How much of the folder a process needs to itself.
pub(crate) enum Claim {
    Whole,
    /// All of it, to fit a group to the runs that it holds. Those stay, unless they are of another experiment.
    Group,
    /// The part of this name. Processes with other parts can work beside it.
    Part(String),
    /// All of a folder that follows the one around it, and so may hold another experiment.
    Nested,
}

/// A folder that may be written to.
pub(crate) struct Claimed {
    pub folder: Folder,
    /// Held until this is dropped or the process ends, however it ends.
    _locks: Vec<File>,
}

impl Claimed {
    /// Refuses the plan's folder if a claim would, for the experiment that it holds. This writes nothing.
    pub fn check(plan: &Plan, overwrite: bool) -> Result<()> {
        let folder = Folder::at(plan.out());
        if !overwrite && holds_another_experiment(&folder, plan) { Err(another_experiment(&folder)) } else { Ok(()) }
    }

    /// Claims the plan's folder. `inputs` are files inside it that must survive.
    pub fn new(plan: &Plan, claim: &Claim, overwrite: bool, inputs: &HashSet<PathBuf>) -> Result<Self> {
        let folder = Folder::at(plan.out());
        if plan.bids_layout {
            folder.require_replaceable(Path::new(names::BIDS_DESCRIPTION))?;
        }
        names::TOP_LEVEL.iter().try_for_each(|name| folder.require_replaceable(Path::new(name)))?;
        if let Some(input) = inputs.iter().find(|input| folder.journal().owns(input)) {
            return Err(Error::settings("this input is one of the results that would be replaced")
                .in_file(&folder.path(input))
                .help("copy it elsewhere, or choose another output folder"));
        }
        fs::create_dir_all(folder.state(UNFINISHED)).map_err(|cause| Error::writing(&folder.root, &cause))?;
        let locks = folder.in_turn(|| adopt(&folder, plan, claim, overwrite))?;
        Ok(Self { folder, _locks: locks })
    }
}

/// Keeps what earlier runs of the same experiment finished. Returns the locks.
fn adopt(folder: &Folder, plan: &Plan, claim: &Claim, overwrite: bool) -> Result<Vec<File>> {
    let different = !matches!(claim, Claim::Nested) && holds_another_experiment(folder, plan);
    if different && !overwrite {
        return Err(another_experiment(folder));
    }
    let experiment = Path::new(names::EXPERIMENT);
    let is_stored = |file: &PathBuf| file.canonicalize().ok() == folder.path(experiment).canonicalize().ok();
    let running_stored = plan.file.as_ref().is_some_and(is_stored);

    // Neither a part nor a group clears what the other parts of its experiment have done.
    if overwrite && (different || matches!(claim, Claim::Whole | Claim::Nested)) {
        let _alone = lock(folder, "folder.lock", File::try_lock)?;
        let mut keep = Vec::from_iter(running_stored.then_some(experiment));
        if plan.bids_layout {
            // Users add their authors, their licence and their own patterns to these.
            keep.extend([names::BIDS_DESCRIPTION, names::BIDS_IGNORE].map(Path::new));
        }
        clear(folder, &keep)?;
    }
    let locks = match claim {
        Claim::Whole | Claim::Group | Claim::Nested => vec![lock(folder, "folder.lock", File::try_lock)?],
        Claim::Part(name) => vec![
            lock(folder, "folder.lock", File::try_lock_shared)?,
            lock(folder, &format!("{name}.lock"), File::try_lock)?,
        ],
    };
    remove_leftovers(folder);
    unit_files::finish_interrupted(folder)?;

    let settings = plan.stored_settings()?;
    folder.write_state(&folder.state(names::STORED_SETTINGS), |out| out.write_all(settings.as_bytes()))?;
    if running_stored {
        folder.journal().add(experiment)?;
    } else {
        folder.write_text(experiment, &settings)?;
    }
    Ok(locks)
}

fn holds_another_experiment(folder: &Folder, plan: &Plan) -> bool {
    stored_settings(folder).is_some_and(|earlier| !plan.continues(&earlier))
}

fn another_experiment(folder: &Folder) -> Error {
    Error::settings("this folder holds the results of a different experiment").in_file(&folder.root).help(message!(
        "to go on with it, give the settings in its experiment.toml; otherwise choose another output folder, or pass ",
        Setting::OVERWRITE,
        " to replace what voxsep wrote there"
    ))
}

/// What the folder was made with. Users may edit the visible copy, so that only stands in for a damaged one.
fn stored_settings(folder: &Folder) -> Option<Settings> {
    for path in [folder.state(names::STORED_SETTINGS), folder.path(Path::new(names::EXPERIMENT))] {
        let Some(table) = fs::read_to_string(&path).ok().and_then(|text| text.parse::<toml::Table>().ok()) else {
            continue;
        };
        if table.contains_key("output") {
            // Settings that this version does not know are another experiment.
            return Some(table.try_into().unwrap_or_default());
        }
    }
    None
}

fn lock(folder: &Folder, name: &str, lock: impl Fn(&File) -> Result<(), TryLockError>) -> Result<File> {
    let path = folder.state(name);
    let file = File::options()
        .read(true)
        .append(true)
        .create(true)
        .open(&path)
        .map_err(|cause| Error::writing(&path, &cause))?;
    match lock(&file) {
        Err(TryLockError::WouldBlock) => Err(Error::new(ErrorKind::Io, "another voxsep is working in this folder")
            .in_file(&folder.root)
            .help("wait for it to finish, or choose another output folder")),
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}

/// Removes everything that voxsep wrote, except `keep`.
fn clear(folder: &Folder, keep: &[&Path]) -> Result<()> {
    // Records go first: without them, nothing that a kill leaves behind counts as finished.
    folder.remove_state(unit_files::READY)?;
    folder.remove_state(names::RECORDS)?;
    group_folders(folder).iter().try_for_each(|group| clear_nested(&group.join(names::GROUP_RUNS)))?;
    folder.remove_written(keep)
}

/// Removes all that voxsep wrote in a result folder that lies inside another, if there is one at `root`.
pub(crate) fn clear_nested(root: &Path) -> Result<()> {
    if names::is_result_folder(root) {
        let nested = Folder::at(root);
        clear(&nested, &[])?;
        nested.remove_state("")?;
        let _ = fs::remove_dir(root);
    }
    Ok(())
}

/// The folders of all groups, with a name or without, that voxsep has written to.
fn group_folders(folder: &Folder) -> Vec<PathBuf> {
    let group_files = folder.journal().paths().filter(|path| path.ends_with(names::GROUP_FILE));
    let mut groups: Vec<PathBuf> = group_files.filter_map(|file| Some(folder.path(file.parent()?))).collect();
    // Version 0.1 wrote no such file.
    groups.extend(["", names::BIDS_MODELS].map(|parent| folder.root.join(parent).join(names::GROUP)));
    groups
}

/// The unfinished files of killed processes only waste space, so a failure here does not matter.
fn remove_leftovers(folder: &Folder) {
    for entry in fs::read_dir(folder.state(UNFINISHED)).into_iter().flatten().flatten() {
        let age = entry.metadata().and_then(|entry| entry.modified()).ok().and_then(|time| time.elapsed().ok());
        if process::has_ended(&entry.file_name().to_string_lossy()) || age.is_some_and(|age| age > ABANDONED) {
            let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
        }
    }
}
