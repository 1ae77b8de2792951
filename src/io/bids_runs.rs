//! Finding the BOLD runs of a raw BIDS or fMRIPrep data set.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::bids::Name;
use super::paths;
use crate::error::{Error, Result, nearest_name};

/// fMRIPrep's default.
const USUAL_SPACE: &str = "MNI152NLin2009cAsym";
/// Names the runs that have no `space` entity.
const NATIVE: &str = "native";

/// The runs in natural order. Of derivatives, the preprocessed ones in one space.
pub(crate) fn find(root: &Path, space: Option<&str>) -> Result<Vec<(PathBuf, Name)>> {
    if !root.join("dataset_description.json").exists() {
        return Err(Error::data("there is no dataset_description.json here")
            .in_file(root)
            .help("give the top folder of a BIDS or fMRIPrep data set"));
    }
    let folders = |parent: &Path, prefix: &str| -> Result<Vec<PathBuf>> {
        Ok(paths::list(parent)?
            .into_iter()
            .filter(|path| paths::file_name(path).starts_with(prefix) && path.is_dir())
            .collect())
    };
    let mut files = Vec::new();
    for subject in folders(root, "sub-")? {
        for func in folders(&subject, "ses-")?
            .iter()
            .chain([&subject])
            .map(|level| level.join("func"))
            .filter(|func| func.is_dir())
        {
            files.extend(paths::list(&func)?);
        }
    }
    alphanumeric_sort::sort_path_slice(&mut files);
    let is_run = |name: &Name| {
        name.suffix == "bold"
            && [".nii", ".nii.gz"].contains(&name.extension.as_str())
            && name.get("part").is_none_or(|part| part == "mag")
    };
    let mut runs: Vec<_> = files
        .into_iter()
        .filter_map(|path| Some((Name::of(&path).filter(is_run)?, path)))
        .map(|(name, path)| (path, name))
        .collect();
    if runs.iter().any(|(_, name)| name.has("desc", "preproc")) {
        runs.retain(|(_, name)| name.has("desc", "preproc"));
    }

    let space_of = |name: &Name| name.get("space").unwrap_or(NATIVE).to_owned();
    let spaces: BTreeSet<String> = runs.iter().map(|(_, name)| space_of(name)).collect();
    let Some(first) = spaces.first() else {
        return Err(Error::data("there is no sub-*/func/*_bold.nii.gz here")
            .in_file(root)
            .help("give the top folder of a BIDS or fMRIPrep data set"));
    };
    let space = space.unwrap_or(if spaces.len() == 1 { first } else { USUAL_SPACE });
    if !spaces.contains(space) {
        let help = format!(
            "choose one with `space` under [input]: {}",
            nearest_name(space, spaces.iter().map(String::as_str))
        );
        return Err(Error::settings(format!("no run is in the space {space}")).in_file(root).help(help));
    }
    runs.retain(|(_, name)| space_of(name) == space);
    Ok(runs)
}
