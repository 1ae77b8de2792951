//! The journal of files that voxsep wrote in a folder: the only ones it will replace or remove.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Component, Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use crate::system::{Error, Result};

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
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let files = entries.filter_map(|entry| File::open(entry.path()).ok());
        let lines = files.flat_map(|file| BufReader::new(file).lines().map_while(io::Result::ok));
        lines.filter_map(|line| parse_line(&line))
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
        self.append(path).map_err(|cause| Error::writing(&self.folder, &cause))
    }

    fn append(&mut self, path: &Path) -> io::Result<()> {
        let file = match self.own_file.take() {
            Some(file) => file,
            None => {
                fs::create_dir_all(&self.folder)?;
                let unique =
                    tempfile::Builder::new().prefix("").make_in(&self.folder, |path| File::create_new(path))?;
                let (file, _) = unique.keep()?;
                file
            }
        };
        let line = serde_json::to_string(path)? + "\n";
        self.own_file.insert(file).write_all(line.as_bytes())
    }
}

fn parse_line(line: &str) -> Option<PathBuf> {
    let path: PathBuf = serde_json::from_str(line).ok()?;
    let stays_inside = path.components().all(|part| matches!(part, Component::Normal(_)));
    stays_inside.then_some(path)
}
