//! The journal of files that voxsep wrote in a folder: the only ones it will replace or remove.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, Result};

/// Each process appends to a file of its own, since appends from several hosts can mix on NFS.
pub(super) struct Journal {
    folder: PathBuf,
    own_file: Option<File>,
    /// Hashes, so that memory hardly grows with the number of inputs.
    known: HashSet<u64>,
}

fn key(path: &Path) -> u64 {
    xxh3_64(path.as_os_str().as_encoded_bytes())
}

impl Journal {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, own_file: None, known: HashSet::new() }
    }

    /// Every recorded path, relative to the output folder. Damaged lines and paths that lead outside are ignored.
    pub fn paths(&self) -> impl Iterator<Item = PathBuf> + use<> {
        let files = fs::read_dir(&self.folder)
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(|entry| File::open(entry.path()).ok());
        let lines = files.flat_map(|file| io::BufRead::lines(io::BufReader::new(file)).map_while(io::Result::ok));
        let paths = lines.filter_map(|line| serde_json::from_str::<PathBuf>(&line).ok());
        paths.filter(|path| path.components().all(|part| matches!(part, Component::Normal(_))))
    }

    pub fn owns(&mut self, path: &Path) -> bool {
        if !self.known.contains(&key(path)) {
            // Another process may have added it.
            self.known.extend(self.paths().map(|path| key(&path)));
        }
        self.known.contains(&key(path))
    }

    /// Records `path` before it is written, so that a kill cannot leave a file that nobody owns.
    pub fn add(&mut self, path: &Path) -> Result<()> {
        if !self.known.insert(key(path)) {
            return Ok(());
        }
        let mut append = || -> io::Result<()> {
            let file = match &mut self.own_file {
                Some(file) => file,
                empty => {
                    fs::create_dir_all(&self.folder)?;
                    let unique =
                        tempfile::Builder::new().prefix("").make_in(&self.folder, |path| File::create_new(path))?;
                    empty.insert(unique.keep()?.0)
                }
            };
            file.write_all(format!("{}\n", serde_json::to_string(path)?).as_bytes())
        };
        append().map_err(|cause| Error::writing(&self.folder, &cause))
    }
}
