//! The files of one unit. They are written out of sight, and replace its old ones only when all are complete.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use tempfile::TempDir;
use xxhash_rust::xxh3::xxh3_128;

use super::folder::{UNFINISHED, unless_absent};
use super::{Folder, Record, process, records};
use crate::io::fingerprint::hash_stream;
use crate::io::image::{ImageKind, write_image};
use crate::io::{atomic, text};
use crate::math::geometry::Geometry;
use crate::system::error::{Error, Result};
use crate::system::parallel::lock;

/// Within the folder's state: complete sets of files on their way into place.
pub(super) const READY: &str = "ready";
const RECORD: &str = "record.json";

pub(crate) struct UnitFiles<'a> {
    folder: &'a Folder,
    subfolder: PathBuf,
    /// A folder in memory has nothing to protect, and needs none.
    staging: Option<TempDir>,
    /// The checksum of each path in the output folder.
    written: Mutex<BTreeMap<PathBuf, u64>>,
}

impl<'a> UnitFiles<'a> {
    pub fn new(folder: &'a Folder, subfolder: &Path) -> Result<Self> {
        let create = |root| {
            TempDir::with_prefix_in(process::own_prefix(), folder.state(UNFINISHED))
                .map_err(|cause| Error::writing(root, &cause))
        };
        let staging = folder.on_disk().map(create).transpose()?;
        Ok(Self { folder, subfolder: subfolder.to_owned(), staging, written: Mutex::default() })
    }

    pub fn are_in_memory(&self) -> bool {
        self.staging.is_none()
    }

    /// `path` is relative to the unit's own folder.
    pub fn write(&self, path: impl AsRef<Path>, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.write_at_top(&self.subfolder.join(path), content)
    }

    pub fn write_text(&self, path: impl AsRef<Path>, text: &str) -> Result<()> {
        self.write(path, |out| out.write_all(text.as_bytes()))
    }

    /// A 3D image, whose zeroed voxels `fill` sets.
    pub fn write_volume(&self, path: &Path, geometry: &Geometry, fill: impl Fn(&mut [f32]) + Sync) -> Result<()> {
        self.write_image(path, geometry, ImageKind::VOLUME, fill)
    }

    /// As [`Self::write_volume`], marked as holding z-scores.
    pub fn write_z_map(&self, path: &Path, geometry: &Geometry, fill: impl Fn(&mut [f32]) + Sync) -> Result<()> {
        self.write_image(path, geometry, ImageKind::VOLUME.of_z_scores(), fill)
    }

    /// As [`Self::write_volume`], with a header of this `kind`.
    pub fn write_image(
        &self,
        path: &Path,
        geometry: &Geometry,
        kind: ImageKind,
        fill: impl Fn(&mut [f32]) + Sync,
    ) -> Result<()> {
        let volume = |_, values: &mut [f32]| {
            fill(values);
            Ok(())
        };
        self.write(path, |out| write_image(out, true, geometry, kind, volume))
    }

    /// Writes the file `from`, which this unit has written on disk, again as `to`. Both are relative to its own folder.
    pub fn copy(&self, from: &Path, to: &Path) -> Result<()> {
        let staging = self.staging.as_ref().ok_or_else(|| Error::settings("only results on disk can be copied"))?;
        let staged = staging.path().join(staged_name(&self.subfolder.join(from)));
        self.write(to, |out| io::copy(&mut File::open(staged)?, out).map(drop))
    }

    /// `path` is relative to the output folder.
    pub fn write_at_top(&self, path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let hash = match &self.staging {
            None => self.folder.write(path, content).map(|()| 0)?,
            Some(staging) => {
                self.folder.require_replaceable(path)?;
                let staged = staging.path().join(staged_name(path));
                let attempt = || {
                    atomic::fill(&mut File::create(&staged)?, content)?;
                    hash_stream(File::open(&staged)?)
                };
                attempt().map_err(|cause| atomic::blame(&self.folder.path(path), cause))?
            }
        };
        lock(&self.written).insert(path.to_owned(), hash as u64);
        Ok(())
    }

    /// Lists the files in `record`, and puts them and it in place of the unit's old ones.
    pub fn commit(self, record: &mut Record) -> Result<()> {
        let Self { folder, staging, written, .. } = self;
        (record.files, record.checksums) =
            written.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().unzip();
        let Some(staging) = staging else { return records::save(folder, record) };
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

fn staged_name(path: &Path) -> String {
    format!("{:032x}", xxh3_128(path.as_os_str().as_encoded_bytes()))
}

/// Completes the commits of processes that were killed during one.
pub(super) fn finish_interrupted(folder: &Folder) -> Result<()> {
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
        move_file(&ready.join(RECORD), &records::path(folder, &record.input))?;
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
