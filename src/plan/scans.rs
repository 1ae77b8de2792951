//! The runs that an experiment reads, and their names.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::io::bids_runs;
use crate::io::paths::{self, safe_name};
use crate::io::patterns;
use crate::io::scan::Location;
use crate::plan::layout::names::is_reserved;
use crate::settings::Input;
use crate::system::error::{Error, Result};
use crate::system::message::Warnings;

pub(super) struct NamedScan {
    /// Unique in the experiment, and fit to name a folder.
    pub name: String,
    pub location: Location,
}

pub(super) fn find(input: &Input, warnings: &mut Warnings) -> Result<Vec<NamedScan>> {
    let wanted = wanted_versions(input);
    let bids_key = input.space.as_ref().map(|_| &"space").or(wanted.entities.keys().next());
    if let (Some(key), None) = (bids_key, &input.bids) {
        return Err(Error::settings(format!("`{key}` is only for `bids`")).help("remove it from [input]"));
    }
    match (&input.bold, &input.volumes, &input.bids) {
        (Some(bold), None, None) => {
            let mut files = expand_all(&bold.0, expand_if_pattern)?;
            warnings.extend(drop_unzipped_copies(&mut files, &bold.0));
            warnings.extend(warning_about_repeats(&files));
            Ok(each_a_run(files))
        }
        (None, Some(volumes), None) => {
            let files = expand_all(&volumes.0, patterns::expand_volumes)?;
            let named_after = if volumes.0[0].is_dir() { &volumes.0[0] } else { &files[0] };
            let name = unique_names(std::slice::from_ref(named_after)).remove(0);
            Ok(vec![NamedScan { name, location: Location::Volumes(files) }])
        }
        (None, None, Some(root)) => {
            let found = bids_runs::find(root, &wanted)?;
            warnings.extend(found.warnings);
            Ok(each_a_run(found.files))
        }
        _ => Err(Error::settings("[input] needs exactly one of `bold`, `volumes` and `bids`")
            .help("`bold` is for 4D files, `volumes` for a file per volume, `bids` for a data set")),
    }
}

fn wanted_versions(input: &Input) -> bids_runs::Wanted<'_> {
    let entities = [
        ("echo", input.echo.map(|echo| echo.to_string())),
        ("res", input.res.clone()),
        ("desc", input.desc.clone()),
        ("cohort", input.cohort.clone()),
        ("rec", input.rec.clone()),
    ];
    let given = entities.into_iter().filter_map(|(key, value)| Some((key, value?)));
    bids_runs::Wanted { space: input.space.as_deref(), entities: given.collect() }
}

/// Drops each `.nii` that only a pattern found, if its `.nii.gz` is an input too. Returns a warning if it did.
fn drop_unzipped_copies(files: &mut Vec<PathBuf>, listed: &[PathBuf]) -> Option<String> {
    let all: HashSet<PathBuf> = files.iter().cloned().collect();
    let is_copy = |file: &mut PathBuf| {
        file.extension().is_some_and(|extension| extension == "nii")
            && all.contains(&file.with_extension("nii.gz"))
            && !listed.contains(file)
    };
    let copies: Vec<PathBuf> = files.extract_if(.., is_copy).collect();
    let first = copies.first()?.display();
    Some(format!("{} .nii files, from {first}, are left out for the .nii.gz beside them", copies.len()))
}

fn warning_about_repeats(files: &[PathBuf]) -> Option<String> {
    let mut seen = HashMap::new();
    let repeat = |file| Some((seen.insert(bids_runs::acquisition_of(file), file)?, file));
    let (first, second) = files.iter().map(PathBuf::as_path).find_map(repeat)?;
    Some(format!(
        "{} and {} look like versions of one acquisition, which summaries would count twice; list one of each",
        paths::file_name(first),
        paths::file_name(second)
    ))
}

/// A listed file that is missing fails by itself later, and does not stop the others.
fn expand_if_pattern(path: &Path) -> Result<Vec<PathBuf>> {
    if patterns::is_pattern(path) { patterns::expand(path) } else { Ok(vec![path.to_owned()]) }
}

fn expand_all(patterns: &[PathBuf], expand: fn(&Path) -> Result<Vec<PathBuf>>) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for pattern in patterns {
        files.extend(expand(pattern)?);
    }
    let mut seen = HashSet::new();
    if let Some(twice) = files.iter().find(|path| !seen.insert(*path)) {
        return Err(Error::settings("this file is listed twice").in_file(twice).help("list each file once"));
    }
    Ok(files)
}

fn each_a_run(files: Vec<PathBuf>) -> Vec<NamedScan> {
    let names = unique_names(&files);
    names.into_iter().zip(files).map(|(name, file)| NamedScan { name, location: Location::File(file) }).collect()
}

/// The stems. Those that clash get the folders in which their paths differ, and a number if that is not enough.
fn unique_names(files: &[PathBuf]) -> Vec<String> {
    let mut folders_by_stem: HashMap<String, Vec<&Path>> = HashMap::new();
    for file in files {
        folders_by_stem.entry(paths::stem(file).to_lowercase()).or_default().push(folder_of(file));
    }
    let mut taken = HashSet::new();
    let mut names = Vec::new();
    for file in files {
        let stem = paths::stem(file);
        let mut parts = parts_that_differ(folder_of(file), &folders_by_stem[&stem.to_lowercase()]);
        parts.push(stem);
        let wanted = safe_name(&parts.join("_"));
        let (mut name, mut number) = (wanted.clone(), 1);
        while is_reserved(&name) || !taken.insert(name.to_lowercase()) {
            number += 1;
            name = format!("{wanted}-{number}");
        }
        names.push(name);
    }
    names
}

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

/// The parts of `folder` that some of the `others` do not have at the same depth.
fn parts_that_differ(folder: &Path, others: &[&Path]) -> Vec<String> {
    let mut parts = Vec::new();
    for (depth, part) in folder.iter().enumerate() {
        if others.iter().any(|other| other.iter().nth(depth) != Some(part)) {
            parts.push(part.to_string_lossy().into_owned());
        }
    }
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clashing_names_get_what_tells_them_apart() {
        let files =
            ["/d/s1/func/bold.nii", "/d/s2/func/bold.nii.gz", "/d/a.nii", "/d/A.nii.gz", "/d/b.nii", "/d/runs.csv.nii"];
        assert_eq!(unique_names(&files.map(PathBuf::from)), ["s1_bold", "s2_bold", "a", "A-2", "b", "runs.csv-2"]);
    }
}
