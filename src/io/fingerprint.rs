//! Noticing that an input has changed since its results were made, wherever it lies now.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::store::read_at;
use crate::system::{Error, Result};

/// Larger files are hashed in pieces of this size, and only when their times have changed.
const PIECE_BYTES: u64 = 4 << 20;
const BUFFER_BYTES: usize = 128 << 10;
const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    /// Another version may have corrected a result.
    pub version: String,
    files: Vec<FileState>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct FileState {
    path: PathBuf,
    bytes: u64,
    /// The hash of its content. Version 0.1 has the `times` here for a large file.
    state: String,
    #[serde(default)]
    times: String,
}

impl Fingerprint {
    /// An `earlier` one saves reading the large files that have not been touched since.
    pub fn of(files: &[PathBuf], earlier: Option<&Self>) -> Result<Self> {
        let mut states = Vec::new();
        for (index, path) in files.iter().enumerate() {
            let earlier = earlier.and_then(|earlier| earlier.files.get(index));
            states.push(FileState::of(path, earlier).map_err(|cause| Error::reading(path, &cause))?);
        }
        Ok(Self { version: VERSION.into(), files: states })
    }

    /// The fingerprint of a result that is made from all the `parts`.
    pub fn joined(parts: impl Iterator<Item = Self>) -> Self {
        Self { version: VERSION.into(), files: parts.flat_map(|part| part.files).collect() }
    }

    /// The fingerprint of a result that also depends on a value that is no file. It must only be compared with others.
    pub fn with_value(mut self, name: &str, value: String) -> Self {
        self.files.push(FileState { path: name.into(), bytes: 0, state: value, times: String::new() });
        self
    }

    /// The scan, which comes first.
    pub fn first_file(&self) -> Option<&Path> {
        Some(&self.files.first()?.path)
    }

    /// The hash of the scan, which comes first.
    pub fn of_first_file(&self) -> String {
        self.files.first().map(|file| file.state.clone()).unwrap_or_default()
    }

    /// The same for all fingerprints of files with the same contents, in any order and at any place.
    pub fn digest(&self) -> u128 {
        let mut states: Vec<&str> = self.files.iter().map(|file| file.state.as_str()).collect();
        states.sort_unstable();
        xxh3_128(states.concat().as_bytes())
    }

    pub fn is_of_this_version(&self) -> bool {
        self.version == VERSION
    }

    /// Whether the files have the names and the content that they had in `earlier`.
    pub fn has_files_of(&self, earlier: &Self) -> bool {
        self.files.len() == earlier.files.len() && self.files.iter().zip(&earlier.files).all(|(now, then)| now.is(then))
    }

    /// A file that is no longer as it was, where it was.
    pub fn first_changed(&self) -> Option<&Path> {
        let is_unchanged = |then: &FileState| FileState::of(&then.path, Some(then)).is_ok_and(|now| now.is(then));
        self.files.iter().find(|file| !is_unchanged(file)).map(|file| file.path.as_path())
    }
}

/// The files that have been read for something, each with its size and times from just before.
#[derive(Clone, Default)]
pub(crate) struct ReadFiles(Vec<(PathBuf, Option<String>)>);

impl ReadFiles {
    pub fn add(&mut self, path: &Path) {
        self.0.push((path.to_owned(), stamp_of(path)));
    }

    pub fn forget_missing(&mut self) {
        self.0.retain(|(_, stamp)| stamp.is_some());
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.0.iter().map(|(path, _)| path.clone()).collect()
    }

    pub fn are_untouched(&self) -> bool {
        self.0.iter().all(|(path, stamp)| stamp_of(path) == *stamp)
    }
}

fn stamp_of(path: &Path) -> Option<String> {
    let metadata = path.metadata().ok()?;
    Some(format!("{} bytes, {}", metadata.len(), times(&metadata).ok()?))
}

impl FileState {
    fn of(path: &Path, earlier: Option<&Self>) -> io::Result<Self> {
        let metadata = path.metadata()?;
        let (bytes, times) = (metadata.len(), times(&metadata)?);
        let state = match earlier {
            Some(earlier) if bytes > PIECE_BYTES && (earlier.bytes, &earlier.times) == (bytes, &times) => {
                earlier.state.clone()
            }
            _ => format!("xxh3 {:032x}", hash(path, bytes)?),
        };
        Ok(Self { path: path.to_owned(), bytes, state, times })
    }

    fn is(&self, earlier: &Self) -> bool {
        let same_content = earlier.state == self.state || earlier.state == self.times;
        same_content && self.bytes == earlier.bytes && self.path.file_name() == earlier.path.file_name()
    }
}

fn hash(path: &Path, bytes: u64) -> io::Result<u128> {
    let file = File::open(path)?;
    if bytes <= PIECE_BYTES {
        return hash_stream(file.take(PIECE_BYTES));
    }
    let of_piece = |piece: u64| {
        let (mut hasher, mut buffer) = (Xxh3::new(), vec![0; BUFFER_BYTES]);
        for start in (piece * PIECE_BYTES..bytes.min((piece + 1) * PIECE_BYTES)).step_by(BUFFER_BYTES) {
            buffer.truncate((bytes - start).min(BUFFER_BYTES as u64) as usize);
            read_at(&file, &mut buffer, start)?;
            hasher.update(&buffer);
        }
        Ok(hasher.digest128())
    };
    let pieces: Vec<u128> =
        (0..bytes.div_ceil(PIECE_BYTES)).into_par_iter().map(of_piece).collect::<io::Result<_>>()?;
    let hashes: Vec<u8> = pieces.into_iter().flat_map(u128::to_le_bytes).collect();
    Ok(xxh3_128(&hashes))
}

/// The XXH3 hash of all that is left to read.
pub(crate) fn hash_stream(mut source: impl Read) -> io::Result<u128> {
    let (mut hasher, mut buffer) = (Xxh3::new(), vec![0; BUFFER_BYTES]);
    loop {
        match source.read(&mut buffer)? {
            0 => return Ok(hasher.digest128()),
            count => hasher.update(&buffer[..count]),
        }
    }
}

fn times(metadata: &Metadata) -> io::Result<String> {
    let modified = metadata.modified()?.duration_since(std::time::UNIX_EPOCH).unwrap_or_default();
    Ok(format!("modified {}.{:09}{}", modified.as_secs(), modified.subsec_nanos(), status_change(metadata)))
}

/// Copying can preserve the time of modification, but not this one.
#[cfg(unix)]
fn status_change(metadata: &Metadata) -> String {
    use std::os::unix::fs::MetadataExt;
    format!(", changed {}.{:09}", metadata.ctime(), metadata.ctime_nsec())
}

#[cfg(not(unix))]
fn status_change(_: &Metadata) -> String {
    String::new()
}
