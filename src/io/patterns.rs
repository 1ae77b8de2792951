//! Finding the files that a pattern such as `sub-*/bold.nii.gz` names.

use std::path::{Path, PathBuf};

use super::image::one_name_per_pair;
use super::paths::{DATA_EXTENSIONS, file_name, list};
use crate::system::{Error, Result};

/// The leading part of a path that exists, which is never read as a pattern, and the rest.
fn split_at_existing(path: &Path) -> (&Path, &Path) {
    let literal = path.ancestors().find(|part| part.symlink_metadata().is_ok()).unwrap_or(Path::new(""));
    (literal, path.strip_prefix(literal).expect("an ancestor"))
}

pub(crate) fn is_pattern(path: &Path) -> bool {
    split_at_existing(path).1.to_string_lossy().contains(['*', '?', '['])
}

/// The files that `pattern` names, in natural order.
pub(crate) fn expand(pattern: &Path) -> Result<Vec<PathBuf>> {
    if !is_pattern(pattern) {
        return pattern
            .symlink_metadata()
            .map(|_| vec![pattern.to_owned()])
            .map_err(|cause| Error::reading(pattern, &cause));
    }
    let (literal, rest) = split_at_existing(pattern);
    let full = Path::new(&glob::Pattern::escape(&literal.to_string_lossy())).join(rest);
    // Hidden files include the `._name` companions that macOS leaves on other file systems.
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let invalid =
        |cause| Error::settings(format!("no such file, and not a valid pattern either ({cause})")).in_file(pattern);
    let matches = glob::glob_with(&full.to_string_lossy(), options).map_err(invalid)?;
    let found =
        matches.map(|path| path.map_err(|cause| Error::reading(cause.path(), cause.error()))).collect::<Result<_>>()?;
    in_order(found, pattern)
}

/// As [`expand`], but a folder stands for the images or frames in it.
pub(crate) fn expand_volumes(pattern: &Path) -> Result<Vec<PathBuf>> {
    if !pattern.is_dir() {
        return expand(pattern);
    }
    let is_data = |path: &PathBuf| {
        let name = file_name(path).to_lowercase();
        !name.starts_with('.')
            && DATA_EXTENSIONS.iter().any(|ending| name.trim_end_matches(".gz").ends_with(&format!(".{ending}")))
    };
    in_order(list(pattern)?.into_iter().filter(is_data).collect(), pattern)
}

fn in_order(mut paths: Vec<PathBuf>, pattern: &Path) -> Result<Vec<PathBuf>> {
    if paths.is_empty() {
        return Err(Error::settings("no file matches")
            .in_file(pattern)
            .help("paths in an experiment file are relative to that file"));
    }
    alphanumeric_sort::sort_path_slice(&mut paths);
    Ok(one_name_per_pair(paths))
}
