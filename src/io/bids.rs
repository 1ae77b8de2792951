//! BIDS file names, and the inheritance of sidecars and events.

use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use super::{paths, text};
use crate::system::{Error, Result};

pub(crate) const DESCRIPTION: &str = "dataset_description.json";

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

    /// The name with another `desc`.
    pub fn described_as(&self, desc: &str) -> Self {
        let mut name = self.clone();
        name.entities.retain(|(key, _)| key != "desc");
        name.entities.push(("desc".into(), desc.into()));
        name
    }

    /// Whether `key` has this value. Indices match with or without leading zeros.
    pub fn has(&self, key: &str, value: &str) -> bool {
        let is_index = ["run", "echo"].contains(&key);
        self.get(key).is_some_and(|actual| {
            actual == value || (is_index && actual.trim_start_matches('0') == value.trim_start_matches('0'))
        })
    }
}

/// The data set that holds `path`.
pub(crate) fn root_of(path: &Path) -> Option<&Path> {
    // The deepest file is in sub-*/ses-*/func.
    path.ancestors().skip(1).take(4).find(|folder| folder.join(DESCRIPTION).exists())
}

/// The data sets on this machine that the description of `root` links to, the raw one first.
pub(crate) fn linked_data_sets(root: &Path) -> Vec<PathBuf> {
    let description: serde_json::Value = text::read_json(&root.join(DESCRIPTION)).unwrap_or_default();
    let mut links: Vec<_> = description["DatasetLinks"].as_object().into_iter().flatten().collect();
    links.sort_by_key(|(name, _)| *name != "raw");
    let sources = description["SourceDatasets"].as_array().into_iter().flatten().map(|source| &source["URL"]);
    let addresses = links.into_iter().map(|(_, address)| address).chain(sources).filter_map(|value| value.as_str());
    let mut found = Vec::new();
    for address in addresses {
        let path = address.trim_start_matches("file:").trim_start_matches("//localhost");
        for spelling in [path.to_owned(), percent_decode_str(path).decode_utf8_lossy().into_owned()] {
            found.push(paths::absolute(&root.join(spelling)));
        }
    }
    found.dedup();
    found.retain(|folder| folder.join(DESCRIPTION).exists());
    found
}

/// The files that apply to a data file called `name` in `folder`, from `root` down: those that
/// `is_kind` accepts and whose entities it all has. Later ones override earlier ones.
pub(crate) fn inherited(
    name: &Name,
    folder: &Path,
    root: &Path,
    is_kind: impl Fn(&Name) -> bool,
) -> Result<Vec<PathBuf>> {
    let applies = |other: &Name| is_kind(other) && other.entities.iter().all(|(key, value)| name.has(key, value));
    let levels: Vec<&Path> =
        folder.ancestors().take_while(|level| level.starts_with(root)).filter(|level| level.is_dir()).collect();
    let mut found = Vec::new();
    for level in levels.into_iter().rev() {
        let mut here: Vec<(Name, PathBuf)> =
            paths::list(level)?.into_iter().filter_map(|path| Some((Name::of(&path).filter(applies)?, path))).collect();
        // Of two forms of one file, the sorted list has the usual one last: `.nii.gz`, and `timeseries`.
        here.sort_by_key(|(other, _)| other.entities.len());
        if let [.., (first_name, first), (second_name, second)] = &here[..]
            && first_name.entities.len() == second_name.entities.len()
            && first_name.entities != second_name.entities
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
    let beside = paths::sidecar_of(scan);
    Ok(beside.symlink_metadata().is_ok().then_some(beside).into_iter().collect())
}

/// Whether a scan of this name is from fMRIPrep or a pipeline like it, all of which correct motion.
pub(crate) fn is_preprocessed(stem: &str) -> bool {
    let marks = ["desc-preproc", "desc-smoothAROMA", "desc-denoised", "space-"];
    stem.ends_with("_preproc") || stem.split('_').any(|entity| marks.iter().any(|mark| entity.starts_with(mark)))
}

/// Whether a scan of this name has been resampled into another space than it was taken in.
pub(crate) fn is_in_another_space(stem: &str) -> bool {
    stem.split('_').any(|entity| entity.starts_with("space-") && entity != "space-orig")
}

/// The label of the space that a scan of this name is in, if that is a template's and not its own participant's.
pub(crate) fn standard_space_of(stem: &str) -> Option<String> {
    const OWN_SPACES: [&str; 9] = ["T1w", "T2w", "anat", "orig", "native", "func", "boldref", "individual", "fsnative"];
    let label = stem.split('_').find_map(|entity| entity.strip_prefix("space-"))?;
    (!OWN_SPACES.contains(&label)).then(|| label.to_owned())
}
