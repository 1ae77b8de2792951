//! The echoes of one acquisition, which lie side by side with names that differ only in the echo's number.

use std::path::{Path, PathBuf};

use super::sidecar::Sidecar;
use super::{bids_runs, paths};

/// A larger number is that of something else, such as an exam.
const MAX_ECHOES: u32 = 32;

/// The name of a file, cut around a word such as `echo-2`, `echo2` or dcm2niix's `e2`.
struct EchoName {
    before: String,
    number: u32,
    after: String,
}

impl EchoName {
    fn of(path: &Path) -> Option<Self> {
        let stem = paths::stem(path);
        let words: Vec<&str> = stem.split_inclusive(['_', '.']).collect();
        (0..words.len()).rev().find_map(|place| {
            let word = words[place].trim_end_matches(['_', '.']);
            let mark = word.trim_end_matches(|letter: char| letter.is_ascii_digit());
            let number = word[mark.len()..].parse().ok().filter(|&number| number <= MAX_ECHOES)?;
            let is_echo = ["echo-", "echo", "e"].iter().any(|known| known.eq_ignore_ascii_case(mark));
            is_echo.then(|| Self { before: words[..place].concat() + mark, number, after: words[place + 1..].concat() })
        })
    }
}

/// The earliest echo of a scan.
pub(crate) struct FirstEcho {
    pub path: PathBuf,
    /// Whether the names or the sidecars say that the two are echoes. A bare `e1` may also number an experiment.
    pub is_certain: bool,
}

impl FirstEcho {
    /// Returns `None` unless an earlier echo lies beside the `scan`.
    pub fn beside(scan: &Path) -> Option<Self> {
        let (name, mut echoes) = (EchoName::of(scan)?, Vec::new());
        for path in paths::list(paths::absolute(scan).parent()?).ok()? {
            let is_image = paths::file_name(&path).trim_end_matches(".gz").ends_with(".nii");
            let other = EchoName::of(&path).filter(|other| other.before == name.before && other.after == name.after);
            echoes
                .extend(other.filter(|other| is_image && other.number < name.number).map(|other| (other.number, path)));
        }
        let (_, path) = echoes.into_iter().min()?;
        let echo_time = |path: &Path| Sidecar::of(Some(path)).ok()?.seconds("EchoTime").ok()?;
        let times_differ = echo_time(scan).zip(echo_time(&path)).is_some_and(|(own, first)| own != first);
        let is_called_echo = name.before.to_lowercase().trim_end_matches('-').ends_with("echo");
        Some(Self { path, is_certain: is_called_echo || times_differ })
    }
}

/// What all echoes and other versions of one acquisition share.
pub(crate) fn acquisition_of(scan: &Path) -> PathBuf {
    let acquisition = bids_runs::acquisition_of(scan);
    match EchoName::of(&acquisition) {
        Some(EchoName { before, after, .. }) => acquisition.with_file_name(before + &after),
        None => acquisition,
    }
}
