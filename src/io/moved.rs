//! Finding a stored path again after the folder that stores it has been moved or copied.

use std::path::{Path, PathBuf};

use super::patterns;

/// How far above a folder of unknown origin its inputs are sought.
const MAX_LEVELS: usize = 6;

pub(crate) struct Moved<'a> {
    /// Where the folder was written. Version 0.1 did not say.
    pub from: Option<&'a Path>,
    pub to: &'a Path,
}

impl Moved<'_> {
    /// Where the absolute `path` may be now, the most likely first.
    pub fn places(&self, path: &Path) -> Vec<PathBuf> {
        let parts: Vec<_> = path.iter().collect();
        let from_part = |first: usize| parts[first..].iter().collect::<PathBuf>();
        let mut places = vec![path.to_owned()];
        if let Some(from) = self.from {
            let shared = from.iter().zip(path).take_while(|(a, b)| a == b).count();
            if let Some(top) = self.to.ancestors().nth(from.iter().count() - shared) {
                // Joining an empty rest would add a slash, and stored settings are compared as text.
                places.insert(0, top.iter().chain(parts[shared..].iter().copied()).collect());
            }
            return places;
        }
        for first in 1..parts.len() {
            let tops = self.to.ancestors().skip(1).take(MAX_LEVELS);
            places.extend(tops.map(|top| top.join(from_part(first))));
        }
        places
    }

    /// The first of [`Self::places`] that is there, or else the one of which least is missing.
    pub fn follow(&self, path: &Path) -> PathBuf {
        let mut places = self.places(path);
        if let Some(found) = places.iter().find(|place| is_there(place)) {
            return found.clone();
        }
        if self.from.is_none() {
            places.truncate(1);
        }
        let missing_parts = |place: &PathBuf| place.ancestors().take_while(|part| !part.exists()).count();
        places.into_iter().min_by_key(missing_parts).expect("the path itself is a place")
    }
}

/// Whether it names a file, also as a pattern or with placeholders such as `{sub}`.
pub(crate) fn is_there(path: &Path) -> bool {
    let text = path.to_string_lossy();
    let literal_parts: Vec<&str> = text.split(['{', '}']).step_by(2).collect();
    path.exists() || patterns::expand(Path::new(&literal_parts.join("?*"))).is_ok()
}
