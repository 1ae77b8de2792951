//! An output folder. Every file in it is written here, atomically and on record.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};

use super::files::{Content, Destination};
use super::ownership::Journal;
use super::process::{self, Turn};
use crate::io::atomic;
use crate::plan::layout::names;
use crate::system::parallel::lock;
use crate::system::{Error, Result};

/// The folder within `.voxsep` for the files that processes are still writing.
pub(super) const UNFINISHED: &str = "unfinished";
const JOURNAL: &str = "written";

pub(crate) struct Folder {
    pub(super) root: PathBuf,
    journal: Mutex<Journal>,
}

impl Folder {
    /// Touches nothing. Whoever writes needs a [`Claimed`](super::Claimed) first.
    pub fn at(root: &Path) -> Self {
        Self { journal: Mutex::new(Journal::new(root.join(names::STATE).join(JOURNAL))), root: root.to_owned() }
    }

    /// Reads the file at `path`, which is relative to the folder.
    pub fn read(&self, path: &Path) -> Result<Vec<u8>> {
        let full = self.root.join(path);
        fs::read(&full).map_err(|cause| Error::reading(&full, &cause).help("this experiment has no such result"))
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn path(&self, relative: &Path) -> PathBuf {
        self.root.join(relative)
    }

    pub(super) fn state(&self, name: &str) -> PathBuf {
        self.root.join(names::STATE).join(name)
    }

    pub(super) fn journal(&self) -> MutexGuard<'_, Journal> {
        lock(&self.journal)
    }

    /// Runs `work` while no other process sets the folder up or writes its tables.
    pub fn in_turn<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let _turn = Turn::wait_for(&self.state("turn")).map_err(|cause| Error::writing(&self.root, &cause))?;
        work()
    }

    /// Remembers into how many shards the work is split, so that missing ones can be named.
    pub fn note_shards(&self, count: usize) -> Result<()> {
        self.write_state(&self.state("shards"), |out| write!(out, "{count}"))
    }

    pub fn shards(&self) -> Option<usize> {
        fs::read_to_string(self.state("shards")).ok()?.parse().ok().filter(|&count| count > 0)
    }

    pub(super) fn require_replaceable(&self, path: &Path) -> Result<()> {
        let full = self.root.join(path);
        if full.symlink_metadata().is_err() || self.journal().owns(path) {
            return Ok(());
        }
        Err(Error::settings("this file is in the way of a result, and voxsep did not write it")
            .in_file(&full)
            .help("move it, or choose another output folder"))
    }

    /// Writes the file at the relative `path`, unless one lies there that voxsep did not write.
    pub fn write(&self, path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.require_replaceable(path)?;
        self.journal().add(path)?;
        self.write_state(&self.root.join(path), content)
    }

    pub fn write_text(&self, path: &Path, text: &str) -> Result<()> {
        self.write(path, |out| out.write_all(text.as_bytes()))
    }

    pub(super) fn write_state(
        &self,
        path: &Path,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        atomic::write_through(&self.state(UNFINISHED), &process::own_prefix(), path, content)
    }

    pub(super) fn remove_state(&self, name: &str) -> Result<()> {
        let path = self.state(name);
        unless_absent(fs::remove_dir_all(&path), &path)
    }

    /// Removes those of `paths` that voxsep wrote, and the folders that this leaves empty.
    pub(super) fn remove<'a>(&self, paths: impl Iterator<Item = &'a PathBuf>) -> Result<()> {
        for path in paths.filter(|path| self.journal().owns(path)).map(|path| self.root.join(path)) {
            unless_absent(fs::remove_file(&path), &path)?;
            let _ = path.ancestors().skip(1).take_while(|folder| *folder != self.root).try_for_each(fs::remove_dir);
        }
        Ok(())
    }

    /// Removes all that is in the journal except the files to `keep`, and starts a new journal with those.
    pub(super) fn remove_written(&self, keep: &[&Path]) -> Result<()> {
        let (kept, others): (Vec<PathBuf>, Vec<PathBuf>) =
            self.journal().paths().partition(|path| keep.contains(&path.as_path()));
        self.remove(others.iter())?;
        self.remove_state(JOURNAL)?;
        *self.journal() = Journal::new(self.state(JOURNAL));
        kept.iter().try_for_each(|path| self.journal().add(path))
    }
}

impl Destination for Folder {
    fn put(&self, path: &Path, content: Content) -> Result<()> {
        self.write(path, content)
    }
}

pub(super) fn unless_absent(outcome: io::Result<()>, path: &Path) -> Result<()> {
    match outcome {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(Error::writing(path, &cause)),
        _ => Ok(()),
    }
}
