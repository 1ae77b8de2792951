//! Noticing that an input has changed since its results were made.

use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// Files up to this size are told apart by content. Larger ones would cost a pass, and go by their times.
const HASHED_BYTES: u64 = 4 << 20;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    /// Another version may have corrected a result.
    version: String,
    files: Vec<FileState>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct FileState {
    path: String,
    bytes: u64,
    state: String,
}

impl Fingerprint {
    pub fn of(files: &[PathBuf]) -> Result<Self> {
        let files = files
            .iter()
            .map(|path| state(path).map_err(|cause| Error::reading(path, &cause)))
            .collect::<Result<_>>()?;
        Ok(Self { version: env!("CARGO_PKG_VERSION").into(), files })
    }
}

fn state(path: &Path) -> std::io::Result<FileState> {
    let metadata = path.metadata()?;
    let state = if metadata.len() <= HASHED_BYTES {
        format!("xxh3 {:032x}", xxhash_rust::xxh3::xxh3_128(&fs::read(path)?))
    } else {
        let modified = metadata.modified()?.duration_since(std::time::UNIX_EPOCH).unwrap_or_default();
        format!("modified {}.{:09}{}", modified.as_secs(), modified.subsec_nanos(), status_change(&metadata))
    };
    Ok(FileState { path: path.display().to_string(), bytes: metadata.len(), state })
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
