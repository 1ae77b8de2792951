//! Finding the BOLD runs of a raw BIDS or fMRIPrep data set: one file for each acquisition.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::bids::{DESCRIPTION, Name};
use super::paths;
use crate::system::{Error, Message, Result, Setting, Warnings, message, nearest_name};

/// fMRIPrep's default.
const DEFAULT_SPACE: &str = "MNI152NLin2009cAsym";
/// Names the runs that have no `space` entity.
const NATIVE: &str = "native";
const PREPROCESSED: &str = "preproc";
const WRONG_FOLDER: &str = "give the top folder of a BIDS or fMRIPrep data set";
/// The entities that tell versions of one acquisition apart, beside `space` and `part`.
const VERSION_KEYS: [&str; 5] = ["desc", "echo", "res", "cohort", "rec"];

/// Which version of each acquisition the user wants.
pub(crate) struct Wanted<'a> {
    pub space: Option<&'a str>,
    /// Values for some of the entities that tell versions apart.
    pub entities: BTreeMap<&'static str, String>,
}

pub(crate) struct Found {
    /// The chosen scans, in natural order.
    pub files: Vec<PathBuf>,
    /// What was chosen among several, and what was left out.
    pub warnings: Warnings,
}

struct BoldFile {
    path: PathBuf,
    name: Name,
}

impl BoldFile {
    fn space(&self) -> &str {
        self.name.get("space").unwrap_or(NATIVE)
    }
}

pub(crate) fn find(root: &Path, wanted: &Wanted) -> Result<Found> {
    let runs = list_runs(root)?;
    for (key, value) in &wanted.entities {
        if !runs.iter().any(|run| run.name.has(key, value)) {
            let known: BTreeSet<&str> = runs.iter().filter_map(|run| run.name.get(key)).collect();
            return Err(Error::settings(format!("no run has {key}-{value}")).in_file(root).help(message!(
                "the choices for ",
                Setting::new("input", key),
                format!(" are {known:?}")
            )));
        }
    }
    let space = choose_space(&runs, wanted).map_err(|error| error.in_file(root))?;

    let mut acquisitions: BTreeMap<PathBuf, Vec<&BoldFile>> = BTreeMap::new();
    for run in &runs {
        acquisitions.entry(acquisition_of(&run.path)).or_default().push(run);
    }
    let (mut files, mut remarks) = (Vec::new(), BTreeMap::<Message, Vec<String>>::new());
    for (acquisition, mut versions) in acquisitions {
        versions.retain(|run| run.space() == space);
        let mut own_remarks = narrow_down(&mut versions, wanted);
        match versions.last() {
            Some(run) => files.push(run.path.clone()),
            None => {
                own_remarks =
                    Warnings::from_iter([format!("left out, for lack of the chosen version in the space {space}")])
            }
        }
        for remark in own_remarks {
            remarks.entry(remark).or_default().push(paths::file_name(&acquisition));
        }
    }
    if files.is_empty() {
        return Err(Error::settings("no run has all of the chosen entities").in_file(root).help("choose fewer"));
    }
    alphanumeric_sort::sort_path_slice(&mut files);
    let warning = |(remark, names): (Message, Vec<String>)| match names.len() {
        1 => remark.at(&names[0]),
        count => remark.at(format!("{} and {} more", names[0], count - 1)),
    };
    Ok(Found { files, warnings: remarks.into_iter().map(warning).collect() })
}

/// What all versions of one acquisition share: the path without extensions, and without what tells them apart.
pub(crate) fn acquisition_of(path: &Path) -> PathBuf {
    let Some(name) = Name::of(path).filter(|name| name.get("sub").is_some()) else {
        return path.with_file_name(paths::stem(path));
    };
    let is_shared = |key: &str| !VERSION_KEYS.contains(&key) && !["space", "part"].contains(&key);
    let shared = name.entities.iter().filter(|(key, _)| is_shared(key));
    let parts: Vec<String> = shared.map(|(key, value)| format!("{key}-{value}")).collect();
    path.with_file_name(format!("{}_{}", parts.join("_"), name.suffix))
}

/// Leaves the versions that differ at most in their extension, with `.nii.gz` last. Returns what it chose.
fn narrow_down(versions: &mut Vec<&BoldFile>, wanted: &Wanted) -> Warnings {
    for (key, value) in &wanted.entities {
        if versions.iter().any(|run| run.name.get(key).is_some()) {
            versions.retain(|run| run.name.has(key, value));
        }
    }
    let mut remarks = Warnings::default();
    for key in VERSION_KEYS {
        let mut values: Vec<Option<&str>> = versions.iter().map(|run| run.name.get(key)).collect();
        values.sort_by_key(|value| (preference(key, *value), value.map(|value| (value.len(), value))));
        values.dedup();
        if let [chosen, _, ..] = values[..] {
            let named = |value: &Option<&str>| value.map_or(format!("no {key}"), |value| format!("{key}-{value}"));
            let others: Vec<String> = values[1..].iter().map(named).collect();
            let choice = format!("the file with {} is used, and not those with {}", named(&chosen), others.join(", "));
            remarks.push(message!(choice, "; to choose, set ", Setting::new("input", key)));
            versions.retain(|run| run.name.get(key) == chosen);
        }
    }
    versions.sort_by_key(|run| &run.name.extension);
    if let [.., other, chosen] = versions[..] {
        remarks.push(format!(
            "the {} file is used, and not the {} beside it",
            chosen.name.extension, other.name.extension
        ));
    }
    remarks
}

/// The lowest wins. A file without `echo` has them combined, and the second echo is nearest to a usual echo time.
fn preference(key: &str, value: Option<&str>) -> u8 {
    match (key, value) {
        ("desc", Some(PREPROCESSED)) => 0,
        (_, None) => 1,
        ("echo", Some("2" | "02")) => 2,
        ("rec", Some("phase")) => 4,
        _ => 3,
    }
}

fn choose_space(runs: &[BoldFile], wanted: &Wanted) -> Result<String> {
    let desc = wanted.entities.get("desc").map_or(PREPROCESSED, String::as_str);
    let has_desc = runs.iter().any(|run| run.name.has("desc", desc));
    let relevant = runs.iter().filter(|run| !has_desc || wanted.space.is_some() || run.name.has("desc", desc));
    let spaces: Vec<&str> = relevant.map(BoldFile::space).collect::<BTreeSet<_>>().into_iter().collect();
    let space = wanted.space.unwrap_or(if spaces.len() == 1 { spaces[0] } else { DEFAULT_SPACE });
    if !spaces.contains(&space) {
        let help = message!("choose one with ", Setting::SPACE, ": ", nearest_name(space, spaces.iter().copied()));
        return Err(Error::settings(format!("no run is in the space {space}")).help(help));
    }
    Ok(space.to_owned())
}

/// Every BOLD image but those of the phase. There is at least one.
fn list_runs(root: &Path) -> Result<Vec<BoldFile>> {
    if !root.join(DESCRIPTION).exists() {
        return Err(Error::data("there is no dataset_description.json here").in_file(root).help(WRONG_FOLDER));
    }
    let is_run = |name: &Name| {
        name.suffix == "bold"
            && [".nii", ".nii.gz"].contains(&name.extension.as_str())
            && name.get("sub").is_some()
            && name.get("part").is_none_or(|part| part == "mag")
    };
    let (mut runs, mut others) = (Vec::new(), Vec::new());
    for subject in subfolders(root, "sub-")? {
        let mut levels = subfolders(&subject, "ses-")?;
        levels.push(subject);
        for func in levels.iter().map(|level| level.join("func")).filter(|func| func.is_dir()) {
            for path in paths::list(&func)? {
                match Name::of(&path) {
                    Some(name) if is_run(&name) => runs.push(BoldFile { path, name }),
                    other => others.extend(other),
                }
            }
        }
    }
    if runs.is_empty() {
        return Err(without_runs(&others).in_file(root));
    }
    Ok(runs)
}

/// Why a data set whose `func` folders hold files with these `names` has no run.
fn without_runs(names: &[Name]) -> Error {
    let is_on_a_surface =
        |name: &Name| name.suffix == "bold" && [".func.gii", ".dtseries.nii"].contains(&name.extension.as_str());
    let is_of_fmriprep =
        |name: &Name| ["boldref", "xfm"].contains(&name.suffix.as_str()) || name.has("desc", "confounds");
    let (problem, help) = if names.iter().any(is_on_a_surface) {
        (
            "the runs here are only on surfaces, as GIFTI or CIFTI",
            "run fMRIPrep with a volume among its --output-spaces",
        )
    } else if names.iter().any(is_of_fmriprep) {
        (
            "there are references, transforms or confounds here, as after fMRIPrep's --level minimal, but no resampled runs",
            "run fMRIPrep again with --level full, or give the raw data set",
        )
    } else if names.iter().any(|name| name.has("part", "phase") || name.suffix == "phase") {
        ("the runs here hold only the phase", "add their magnitude")
    } else {
        ("there is no sub-*/func/*_bold.nii.gz here", WRONG_FOLDER)
    };
    Error::data(problem).help(help)
}

fn subfolders(parent: &Path, prefix: &str) -> Result<Vec<PathBuf>> {
    let mut found = paths::list(parent)?;
    found.retain(|path| paths::file_name(path).starts_with(prefix) && path.is_dir());
    Ok(found)
}
