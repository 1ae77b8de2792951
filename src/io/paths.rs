//! Patterns and names of input files.

use std::path::{Component, Path, PathBuf};

use super::image::one_name_per_pair;
use crate::system::error::{Error, Result};

const DATA_EXTENSIONS: [&str; 8] = ["nii", "hdr", "img", "npy", "png", "jpg", "jpeg", "bmp"];
const OTHER_EXTENSIONS: [&str; 6] = ["tsv", "csv", "txt", "1d", "toml", "json"];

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

/// The entries of a folder, sorted.
pub(crate) fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|cause| Error::reading(folder, &cause))?;
    paths.sort();
    Ok(paths)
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

pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The file name without its extensions. Other dots belong to the name.
pub(crate) fn stem(path: &Path) -> String {
    let name = file_name(path);
    let unpacked = without_extension(&name, &["gz"]);
    without_extension(unpacked, &[&DATA_EXTENSIONS[..], &OTHER_EXTENSIONS].concat()).to_owned()
}

fn without_extension<'a>(name: &'a str, known: &[&str]) -> &'a str {
    match name.rsplit_once('.') {
        Some((stem, extension)) if !stem.is_empty() && known.contains(&extension.to_lowercase().as_str()) => stem,
        _ => name,
    }
}

/// `text` as one harmless path component, on any system.
pub(crate) fn safe_name(text: &str) -> String {
    let replaced = text.replace(|c: char| c.is_control() || "/\\:*?\"<>|".contains(c), "_");
    let mut name = replaced.trim_start_matches(['.', ' ']).trim_end_matches(['.', ' ']).to_owned();
    while name.len() > 200 {
        name.pop();
    }
    if name.is_empty() { "_".into() } else { name }
}

/// `path` from the root, without `.` and, where the folder exists, without `..`. Links to files stay as named.
pub(crate) fn absolute(path: &Path) -> PathBuf {
    let mut resolved = PathBuf::new();
    for part in std::path::absolute(path).unwrap_or_else(|_| path.to_owned()).components() {
        resolved.push(part);
        if part == Component::ParentDir {
            resolved = resolved.canonicalize().unwrap_or(resolved);
        }
    }
    resolved
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stem_keeps_dots_that_are_not_extensions() {
        for (name, expected) in
            [("a/sub.01_2.5mm.nii.gz", "sub.01_2.5mm"), ("x.HDR", "x"), ("scan.v2", "scan.v2"), (".nii", ".nii")]
        {
            assert_eq!(stem(Path::new(name)), expected);
        }
    }

    #[test]
    fn a_safe_name_cannot_leave_its_folder() {
        for text in ["..", "../x", "/etc/x", "a\\..\\b", ".voxsep", ""] {
            let name = safe_name(text);
            assert!(
                matches!(Path::new(&name).components().collect::<Vec<_>>()[..], [Component::Normal(_)])
                    && !name.starts_with('.')
            );
        }
    }
}
