//! BIDS file names, and the inheritance of sidecars and events.

use std::path::{Path, PathBuf};

use super::paths;
use crate::error::{Error, Result};

/// `sub-01_task-x_bold.nii.gz` has two entities, the suffix `bold` and the extension `.nii.gz`.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub entities: Vec<(String, String)>,
    pub suffix: String,
    pub extension: String,
}

impl Name {
    pub fn of(path: &Path) -> Option<Self> {
        let name = paths::file_name(path);
        let (stem, extension) = name.split_at(name.find('.')?);
        let mut parts = stem.split('_');
        let suffix = parts.next_back()?.to_owned();
        let entities = parts
            .map(|part| part.split_once('-').map(|(key, value)| (key.to_owned(), value.to_owned())))
            .collect::<Option<_>>()?;
        Some(Self { entities, suffix, extension: extension.to_owned() })
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.entities.iter().find(|entity| entity.0 == key).map(|entity| entity.1.as_str())
    }

    /// Whether `key` has this value. Indices match with or without leading zeros.
    pub fn has(&self, key: &str, value: &str) -> bool {
        let is_index = ["run", "echo"].contains(&key);
        self.get(key).is_some_and(|own| {
            own == value || (is_index && own.trim_start_matches('0') == value.trim_start_matches('0'))
        })
    }
}

/// The data set that holds `path`.
pub(crate) fn root_of(path: &Path) -> Option<&Path> {
    // The deepest file is in sub-*/ses-*/func.
    path.ancestors().skip(1).take(4).find(|folder| folder.join("dataset_description.json").exists())
}

/// The files that apply to a data file called `name` in `folder`, from `root` down: those that
/// `is_kind` accepts and whose entities it all has. Later ones override earlier ones.
pub(crate) fn inherited(
    name: &Name,
    folder: &Path,
    root: &Path,
    is_kind: impl Fn(&Name) -> bool,
) -> Result<Vec<PathBuf>> {
    let levels: Vec<&Path> =
        folder.ancestors().take_while(|level| level.starts_with(root)).filter(|level| level.is_dir()).collect();
    let mut found = Vec::new();
    for level in levels.into_iter().rev() {
        let applies = |other: &Name| {
            is_kind(other)
                && other
                    .entities
                    .iter()
                    .all(|(key, value)| key == "desc" && other.suffix != name.suffix || name.has(key, value))
        };
        let mut here: Vec<_> = paths::list(level)?
            .into_iter()
            .filter_map(|path| Some((Name::of(&path).filter(applies)?.entities.len(), path)))
            .collect();
        here.sort();
        if let [.., (a, first), (b, second)] = &here[..]
            && a == b
        {
            return Err(Error::data(format!("this and {} both apply to one run", paths::file_name(second)))
                .in_file(first)
                .help("remove or rename one"));
        }
        found.extend(here.into_iter().map(|(_, path)| path));
    }
    Ok(found)
}

/// The JSON sidecars of a scan, the most specific last.
pub(crate) fn sidecars(scan: &Path) -> Result<Vec<PathBuf>> {
    if let (Some(name), Some(root), Some(folder)) = (Name::of(scan), root_of(scan), scan.parent()) {
        return inherited(&name, folder, root, |other| other.suffix == name.suffix && other.extension == ".json");
    }
    let own = scan.with_file_name(format!("{}.json", paths::stem(scan)));
    Ok(own.symlink_metadata().is_ok().then_some(own).into_iter().collect())
}
