//! The files of one unit. They are written out of sight, and replace its old ones only when all are complete.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use tempfile::TempDir;
use xxhash_rust::xxh3::xxh3_128;

use super::files::{Content, Destination, Files};
use super::folder::{UNFINISHED, unless_absent};
use super::{Folder, Record, process, records};
use crate::io::fingerprint::hash_stream;
use crate::io::{atomic, text};
use crate::plan::layout::names;
use crate::system::parallel::lock;
use crate::system::{Error, Result};

/// The folder within `.voxsep` for complete sets of files that are on their way into place.
pub(super) const READY: &str = "ready";
const RECORD: &str = "record.json";

pub(crate) struct UnitFiles<'a> {
    folder: &'a Folder,
    subfolder: PathBuf,
    staging: TempDir,
    /// The checksum of each path in the output folder.
    written: Mutex<BTreeMap<PathBuf, u64>>,
}

impl<'a> UnitFiles<'a> {
    pub fn new(folder: &'a Folder, subfolder: &Path) -> Result<Self> {
        let staging = TempDir::with_prefix_in(process::own_prefix(), folder.state(UNFINISHED))
            .map_err(|cause| Error::writing(&folder.root, &cause))?;
        Ok(Self { folder, subfolder: subfolder.to_owned(), staging, written: Mutex::default() })
    }

    /// The unit's own folder, for writers.
    pub fn files(&self) -> Files<'_> {
        Files::new(self, &self.subfolder)
    }

    /// Writes the file `from`, which this unit has written, again as `to`. Both are relative to its own folder.
    pub fn copy(&self, from: &Path, to: &Path) -> Result<()> {
        let staged = self.staging.path().join(staged_name(&self.subfolder.join(from)));
        self.files().write(to, |out| io::copy(&mut File::open(staged)?, out).map(drop))
    }

    /// Lists the files in `record`, and puts them and it in place of the unit's old ones.
    pub fn commit(self, record: &mut Record) -> Result<()> {
        self.commit_beside(record, |_| false)
    }

    /// As [`Self::commit`], but the files of the `record` that `stay` and have not been written again are kept.
    pub fn commit_beside(self, record: &mut Record, stays: impl Fn(&Path) -> bool) -> Result<()> {
        let Self { folder, staging, written, .. } = self;
        let mut files = BTreeMap::new();
        for ((file, &checksum), &stamp) in record.files.iter().zip(&record.checksums).zip(&record.stamps) {
            files.extend(stays(file).then(|| (file.clone(), (checksum, stamp))));
        }
        for (file, checksum) in written.into_inner().unwrap_or_else(PoisonError::into_inner) {
            let stamp = records::stamp(&staging.path().join(staged_name(&file)));
            files.insert(file, (checksum, stamp));
        }
        (record.files, (record.checksums, record.stamps)) = files.into_iter().unzip();
        let ready = folder.state(READY).join(staging.path().file_name().unwrap_or_default());
        let hand_over = || {
            fs::write(staging.path().join(RECORD), serde_json::to_vec(record)?)?;
            atomic::create_parent(&ready)?;
            // From here on, a kill only leaves the rest to the next process.
            fs::rename(staging.path(), &ready)
        };
        hand_over().map_err(|cause| Error::writing(&ready, &cause))?;
        put_in_place(folder, &ready)
    }

    /// Removes what voxsep wrote in the unit's folder and no record lists any more.
    pub fn remove_strays(folder: &Folder, subfolder: &Path, record: &Record) -> Result<()> {
        let is_stray = |path: &PathBuf| path.starts_with(subfolder) && !record.files.contains(path);
        let strays: Vec<PathBuf> = folder.journal().paths().filter(is_stray).collect();
        folder.remove(strays.iter())
    }
}

impl Destination for UnitFiles<'_> {
    fn put(&self, path: &Path, content: Content) -> Result<()> {
        self.folder.require_replaceable(path)?;
        let staged = self.staging.path().join(staged_name(path));
        let attempt = || {
            atomic::fill(&mut File::create(&staged)?, content)?;
            hash_stream(File::open(&staged)?)
        };
        let hash = attempt().map_err(|cause| atomic::blame(&self.folder.path(path), cause))?;
        lock(&self.written).insert(path.to_owned(), hash as u64);
        Ok(())
    }
}

fn staged_name(path: &Path) -> String {
    format!("{:032x}", xxh3_128(path.as_os_str().as_encoded_bytes()))
}

/// Completes the commits of processes that were killed during one.
pub(crate) fn finish_interrupted(folder: &Folder) -> Result<()> {
    let mut entries = fs::read_dir(folder.state(READY)).into_iter().flatten().flatten();
    entries.try_for_each(|entry| put_in_place(folder, &entry.path()))
}

/// Each step can be repeated, also by two processes at once.
fn put_in_place(folder: &Folder, ready: &Path) -> Result<()> {
    if let Ok(record) = text::read_json::<Record>(&ready.join(RECORD)) {
        for path in &record.files {
            folder.journal().add(path)?;
            move_file(&ready.join(staged_name(path)), &folder.path(path))?;
        }
        if let Some(old) = records::read(folder, &record.input) {
            let new: HashSet<&PathBuf> = record.files.iter().collect();
            let kept = old.kept.iter().flat_map(|kept| &kept.files);
            folder.remove(old.files.iter().chain(kept).filter(|path| !new.contains(path)))?;
        }
        move_file(&ready.join(RECORD), &names::record_of(&record.input, folder.root()))?;
    }
    let _ = fs::remove_dir(ready);
    Ok(())
}

/// Does nothing if `from` has been moved already.
fn move_file(from: &Path, to: &Path) -> Result<()> {
    let attempt = || atomic::create_parent(to).and_then(|_| fs::rename(from, to));
    // Another process may have removed the folder of `to` while it was empty.
    let outcome = attempt().or_else(|_| attempt());
    if from.exists() { outcome.map_err(|cause| Error::writing(to, &cause)) } else { unless_absent(outcome, to) }
}
