//! A locked output folder. Every file in it is written here, atomically and on record.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Record;
use super::ownership::Journal;
use crate::error::{Error, ErrorKind, Result};
use crate::io::{atomic, text};
use crate::layout::names;
use crate::plan::Plan;
use crate::settings::Settings;

/// Locks, the journal, unit records and unfinished files.
const STATE: &str = ".voxsep";
/// What the folder was made with. Users may edit its visible copy.
const SETTINGS: &str = "settings.toml";

pub(crate) struct Folder {
    root: PathBuf,
    journal: Mutex<Journal>,
    /// Held until the folder is dropped or the process ends, however it ends.
    locks: Vec<File>,
}

/// How much of the folder a process needs to itself.
pub(crate) enum Claim {
    Whole,
    /// The part of this name. Processes with other parts can work beside it.
    Part(String),
}

impl Folder {
    fn at(root: PathBuf) -> Self {
        Self { journal: Mutex::new(Journal::new(root.join(STATE).join("written"))), root, locks: Vec::new() }
    }

    pub fn is_result(root: &Path) -> bool {
        root.join(STATE).join(SETTINGS).exists()
    }

    pub fn has_record(root: &Path, unit: &str) -> bool {
        Self::at(root.to_owned()).record_path(unit).exists()
    }

    /// Claims the plan's folder. `inputs` are files inside it that must survive.
    pub fn open(plan: &Plan, claim: &Claim, overwrite: bool, inputs: &HashSet<PathBuf>) -> Result<Self> {
        let mut folder = Self::at(plan.out().to_owned());
        if plan.bids_layout {
            folder.require_replaceable(Path::new(names::BIDS_DESCRIPTION))?;
        }
        names::TOP_LEVEL.iter().try_for_each(|name| folder.require_replaceable(Path::new(name)))?;
        if let Some(input) = inputs.iter().find(|input| folder.journal().owns(input)) {
            return Err(Error::settings("this input is one of the results that would be replaced")
                .in_file(&folder.root.join(input))
                .help("copy it elsewhere, or choose another output folder"));
        }
        fs::create_dir_all(folder.state("")).map_err(|cause| Error::writing(&folder.root, &cause))?;
        folder.locks = folder.in_turn(|| folder.adopt(plan, claim, overwrite))?;
        Ok(folder)
    }

    /// Runs `work` while no other process sets the folder up or writes its tables.
    pub fn in_turn<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let _turn = self.lock("turn.lock", |file| file.lock().map_err(TryLockError::Error))?;
        work()
    }

    fn lock(&self, name: &str, lock: impl Fn(&File) -> Result<(), TryLockError>) -> Result<File> {
        let path = self.state(name);
        let file = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(&path)
            .map_err(|cause| Error::writing(&path, &cause))?;
        match lock(&file) {
            Err(TryLockError::WouldBlock) => Err(Error::new(ErrorKind::Io, "another voxsep is working in this folder")
                .in_file(&self.root)
                .help("wait for it to finish, or choose another output folder")),
            // Some cluster file systems have no locks. Atomic writes still keep every file whole there.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
        }
    }

    /// Makes this the folder of `plan`, keeping what earlier runs of the same experiment finished. Returns its locks.
    fn adopt(&self, plan: &Plan, claim: &Claim, overwrite: bool) -> Result<Vec<File>> {
        let (settings, experiment) = (plan.stored_settings()?, Path::new(names::EXPERIMENT));
        let running_stored = plan
            .file
            .as_ref()
            .is_some_and(|file| file.canonicalize().ok() == self.path(experiment).canonicalize().ok());
        let different =
            fs::read_to_string(self.state(SETTINGS)).is_ok_and(|earlier| !same_settings(&earlier, &settings));
        if different && !overwrite {
            return Err(Error::settings("this folder holds the results of a different experiment")
                .in_file(&self.root)
                .help("choose another output folder, or pass --overwrite to replace what voxsep wrote there"));
        }
        let alone = self.lock("folder.lock", File::try_lock);
        if alone.is_ok() {
            self.remove_state("unfinished")?;
        }
        // A part never clears what the other parts of its experiment have done.
        if different || matches!(claim, Claim::Whole) {
            alone.as_ref().map_err(Error::clone)?;
            if overwrite {
                self.clear(running_stored.then_some(experiment))?;
            }
        }
        let locks = match claim {
            Claim::Whole => vec![alone?],
            Claim::Part(name) => {
                drop(alone);
                vec![
                    self.lock("folder.lock", File::try_lock_shared)?,
                    self.lock(&format!("{name}.lock"), File::try_lock)?,
                ]
            }
        };
        fs::create_dir_all(self.state("unfinished")).map_err(|cause| Error::writing(&self.root, &cause))?;
        self.write_state(&self.state(SETTINGS), |out| out.write_all(settings.as_bytes()))?;
        if running_stored {
            self.journal().add(experiment)?;
        } else {
            self.write_text(experiment, &settings)?;
        }
        Ok(locks)
    }

    /// Removes everything that voxsep wrote, except `keep`.
    fn clear(&self, keep: Option<&Path>) -> Result<()> {
        // Records go first: without them, nothing that a kill leaves behind counts as finished.
        self.remove_state("units")?;
        for parent in ["", names::BIDS_MODELS] {
            let nested = Self::at(self.root.join(parent).join(names::GROUP).join(names::GROUP_RUNS));
            if Self::is_result(&nested.root) {
                nested.clear(None)?;
                nested.remove_state("")?;
                let _ = fs::remove_dir(&nested.root);
            }
        }
        let written: Vec<PathBuf> = self.journal().paths().collect();
        self.remove(written.iter().filter(|path| Some(path.as_path()) != keep))?;
        self.remove_state("written")?;
        *self.journal() = Journal::new(self.state("written"));
        Ok(())
    }

    /// Remembers into how many shards the work is split, so that missing ones can be named.
    pub fn note_shards(&self, count: usize) -> Result<()> {
        self.write_state(&self.state("shards"), |out| write!(out, "{count}"))
    }

    pub fn shards(&self) -> Option<usize> {
        fs::read_to_string(self.state("shards")).ok()?.parse().ok().filter(|&count| count > 0)
    }

    pub fn path(&self, relative: &Path) -> PathBuf {
        self.root.join(relative)
    }

    fn state(&self, name: &str) -> PathBuf {
        self.root.join(STATE).join(name)
    }

    fn journal(&self) -> MutexGuard<'_, Journal> {
        self.journal.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn require_replaceable(&self, path: &Path) -> Result<()> {
        let full = self.root.join(path);
        if full.symlink_metadata().is_err() || self.journal().owns(path) {
            return Ok(());
        }
        Err(Error::settings("this file is in the way of a result, and voxsep did not write it")
            .in_file(&full)
            .help("move it, or choose another output folder"))
    }

    /// `path` is relative to the folder.
    pub fn write(&self, path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.require_replaceable(path)?;
        self.journal().add(path)?;
        self.write_state(&self.root.join(path), content)
    }

    pub fn write_text(&self, path: &Path, text: &str) -> Result<()> {
        self.write(path, |out| out.write_all(text.as_bytes()))
    }

    fn write_state(&self, path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        atomic::write(path, Some(&self.state("unfinished")), content)
    }

    fn remove_state(&self, name: &str) -> Result<()> {
        let path = self.state(name);
        unless_absent(fs::remove_dir_all(&path), &path)
    }

    /// Removes files, and the folders that this leaves empty.
    fn remove<'a>(&self, paths: impl Iterator<Item = &'a PathBuf>) -> Result<()> {
        for path in paths.map(|path| self.root.join(path)) {
            unless_absent(fs::remove_file(&path), &path)?;
            let _ = path.ancestors().skip(1).take_while(|folder| *folder != self.root).try_for_each(fs::remove_dir);
        }
        Ok(())
    }

    fn record_path(&self, unit: &str) -> PathBuf {
        self.state("units").join(format!("{unit}.json"))
    }

    pub fn record(&self, unit: &str) -> Option<Record> {
        text::read_json(&self.record_path(unit)).ok()
    }

    /// The records that there are of the plan's units, read one at a time.
    pub fn records(&self, plan: &Plan) -> impl Iterator<Item = Record> {
        plan.units.iter().filter_map(|unit| self.record(&unit.name))
    }

    /// As [`Self::records`], but none for a study.
    pub fn scan_records(&self, plan: &Plan) -> impl Iterator<Item = Record> {
        self.records(plan).take_while(|record| record.replicate.is_none())
    }

    /// The stored record for `fresh`, if it was made from the same inputs and its files are still there.
    pub fn current_record(&self, fresh: &Record) -> Option<Record> {
        let whole = |file: &PathBuf| self.root.join(file).metadata().is_ok_and(|file| file.len() > 0);
        self.record(&fresh.input)
            .filter(|stored| stored.fingerprint == fresh.fingerprint && stored.files.iter().all(whole))
    }

    /// Written last, so it marks the unit as finished.
    pub fn save_record(&self, record: &Record) -> Result<()> {
        self.write_state(&self.record_path(&record.input), |out| Ok(serde_json::to_writer(out, record)?))
    }

    /// Removes a unit's record and results, so that nothing outdated stands beside new ones.
    pub fn forget(&self, unit: &str, subfolder: &Path) -> Result<()> {
        let mut outdated = self.record(unit).map(|record| record.files).unwrap_or_default();
        outdated.retain(|file| self.journal().owns(file));
        self.remove(outdated.iter())?;
        if self.root.join(subfolder).exists() {
            // A run that was killed left files but no record.
            let strays: Vec<PathBuf> = self.journal().paths().filter(|path| path.starts_with(subfolder)).collect();
            self.remove(strays.iter())?;
        }
        let path = self.record_path(unit);
        unless_absent(fs::remove_file(&path), &path)
    }
}

fn unless_absent(removal: io::Result<()>, path: &Path) -> Result<()> {
    match removal {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(Error::writing(path, &cause)),
        _ => Ok(()),
    }
}

/// Compares meaning rather than text, since another version may write the same settings differently.
fn same_settings(stored: &str, current: &str) -> bool {
    let Ok(settings) = toml::from_str::<Settings>(stored) else { return false };
    settings.to_toml().is_ok_and(|rewritten| rewritten == current)
}
