//! The names of files, and absolute paths.

use std::path::{Component, Path, PathBuf};

use crate::system::{Error, Result};

pub(super) const DATA_EXTENSIONS: [&str; 8] = ["nii", "hdr", "img", "npy", "png", "jpg", "jpeg", "bmp"];
const OTHER_EXTENSIONS: [&str; 6] = ["tsv", "csv", "txt", "1d", "toml", "json"];

/// The entries of a folder, sorted.
pub(crate) fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|cause| Error::reading(folder, &cause))?;
    paths.sort();
    Ok(paths)
}

pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Whether `path` ends in this `extension`, in any letter case.
pub(crate) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|actual| actual.eq_ignore_ascii_case(extension))
}

/// The file name without its extensions. Other dots belong to the name.
pub(crate) fn stem(path: &Path) -> String {
    without_extensions(&file_name(path)).to_owned()
}

pub(super) fn without_extensions(name: &str) -> &str {
    let unpacked = without_extension(name, &["gz"]);
    without_extension(unpacked, &[&DATA_EXTENSIONS[..], &OTHER_EXTENSIONS].concat())
}

fn without_extension<'a>(name: &'a str, known: &[&str]) -> &'a str {
    match name.rsplit_once('.') {
        Some((stem, extension)) if !stem.is_empty() && known.contains(&extension.to_lowercase().as_str()) => stem,
        _ => name,
    }
}

/// Whether one of the `words` stands in the `name` of a file or a column, between other characters than letters.
pub(crate) fn has_any_word(name: &str, words: &[&str]) -> bool {
    name.to_lowercase().split(|letter: char| !letter.is_alphabetic()).any(|word| words.contains(&word))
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

/// `path` with a leading `~` replaced by the home folder, as a shell would have done.
pub(crate) fn from_user(path: impl AsRef<Path>) -> PathBuf {
    let path = path.as_ref();
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.components().chain(rest.components()).collect(),
        _ => path.to_owned(),
    }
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

/// Whether two paths lead to one existing file, also by a link or on a file system that ignores case.
pub(crate) fn is_same_file(a: &Path, b: &Path) -> bool {
    // Opening a pipe to identify it would wait for a writer.
    a.is_file() && b.is_file() && same_file::is_same_file(a, b).unwrap_or(false)
}

/// As [`is_same_file`] for files that need not exist yet. It supposes that the file system ignores case.
pub(crate) fn may_be_same_file(a: &Path, b: &Path) -> bool {
    let folder_of = |path: &Path| {
        let folder = absolute(path).with_file_name("");
        folder.canonicalize().unwrap_or(folder)
    };
    is_same_file(a, b) || (folder_of(a) == folder_of(b) && file_name(a).to_lowercase() == file_name(b).to_lowercase())
}

/// Whether two paths name another participant, session, task or run, in the manner of BIDS.
pub(crate) fn name_different_runs(a: &Path, b: &Path) -> bool {
    let last_value = |path: &Path, key: &str| {
        let text = path.to_string_lossy().to_lowercase();
        let value = text.rsplit(['/', '\\', '_', '.']).find_map(|part| part.strip_prefix(key))?;
        Some(value.trim_start_matches('0').to_owned())
    };
    let differs = |key: &&str| last_value(a, key).zip(last_value(b, key)).is_some_and(|(a, b)| a != b);
    ["sub-", "ses-", "task-", "run-"].iter().any(differs)
}

/// The JSON file that has the name of an `image`.
pub(crate) fn sidecar_of(image: &Path) -> PathBuf {
    image.with_file_name(format!("{}.json", stem(image)))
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
