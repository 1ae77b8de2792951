//! The two halves of a `.hdr`/`.img` pair, either of which may be gzipped.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::io::paths::has_extension;
use crate::system::{Error, Result};

fn without_gz(path: &Path) -> PathBuf {
    if has_extension(path, "gz") { path.with_extension("") } else { path.to_owned() }
}

fn other_half(path: &Path, extension: &str) -> Result<PathBuf> {
    let (bare, upper) = (without_gz(path), extension.to_uppercase());
    let mut endings = [extension.to_owned(), upper.clone(), format!("{extension}.gz"), format!("{upper}.GZ")];
    if bare != path {
        endings.rotate_left(2);
    }
    let found = endings.iter().map(|ending| bare.with_extension(ending)).find(|half| half.symlink_metadata().is_ok());
    found.ok_or_else(|| {
        let missing = bare.with_extension(extension);
        Error::data(format!("this is half of a .hdr/.img pair, and {} is missing", missing.display()))
            .in_file(path)
            .help("keep both files in one folder, under one name")
    })
}

/// The header of `path`, if that is named as the data half of a pair.
pub(super) fn header_of(path: &Path) -> Result<Option<PathBuf>> {
    has_extension(&without_gz(path), "img").then(|| other_half(path, "hdr")).transpose()
}

pub(super) fn data_of(header: &Path) -> Result<PathBuf> {
    other_half(header, "img")
}

/// Drops the data halves whose headers are listed too, so that a pattern counts each pair once.
pub(crate) fn one_name_per_pair(mut paths: Vec<PathBuf>) -> Vec<PathBuf> {
    let listed: HashSet<PathBuf> = paths.iter().cloned().collect();
    paths.retain(|path| !matches!(header_of(path), Ok(Some(header)) if listed.contains(&header)));
    paths
}
