//! The runs that an experiment reads, and their names.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::{ScanSource, Source, Unit};
use crate::io::bids_runs;
use crate::io::given::Given;
use crate::io::held_scan::HeldScan;
use crate::io::paths::{self, safe_name};
use crate::io::patterns;
use crate::io::scan::Location;
use crate::plan::layout::names::is_reserved;
use crate::settings::{Input, RunEntry};
use crate::system::{Error, Result, Warnings};

/// A unit for each run, under a name that is unique in the experiment and fit to name a folder.
pub(super) fn find(input: &Input, warnings: &mut Warnings) -> Result<Vec<Unit>> {
    let wanted = wanted_versions(input);
    let bids_key = input.space.as_ref().map(|_| &"space").or(wanted.entities.keys().next());
    if let (Some(key), None) = (bids_key, &input.bids) {
        return Err(Error::settings(format!("`{key}` is only for `bids`")).help("remove it from [input]"));
    }
    match (&input.bold, &input.runs, &input.volumes, &input.bids) {
        (Some(bold), None, None, None) => listed_runs(bold.0.iter().map(|scan| (scan, None)).collect(), warnings),
        (None, Some(runs), None, None) if !runs.is_empty() => {
            listed_runs(runs.iter().map(|run| (&run.bold, Some(run))).collect(), warnings)
        }
        (None, None, Some(volumes), None) => {
            let mut files = Vec::new();
            for pattern in &volumes.0 {
                files.extend(patterns::expand_volumes(pattern)?);
            }
            refuse_repeats(&files)?;
            let named_after = if volumes.0[0].is_dir() { &volumes.0[0] } else { &files[0] };
            let name = unique_names(&[(paths::stem(named_after), None)]).remove(0);
            let source = Source::new(ScanSource::Stored(Location::Volumes(files)));
            Ok(vec![Unit::of_run(name, source)])
        }
        (None, None, None, Some(root)) => {
            let found = bids_runs::find(root, &wanted)?;
            warnings.extend(found.warnings);
            Ok(named(found.files.into_iter().map(|file| Source::new(stored(file))).collect()))
        }
        _ => Err(Error::settings("[input] needs exactly one of `bold`, `runs`, `volumes` and `bids`").help(
            "`bold` is for 4D files, `runs` for those with their own companions, `volumes` for a file per volume, \
             and `bids` for a data set",
        )),
    }
}

/// Replaces the scans and patterns in `input` by the `units` that were found for them.
pub(super) fn list_in(input: &mut Input, units: &[Unit]) {
    let sources = units.iter().filter_map(Unit::source);
    let given = |source: &Source| match &source.scan {
        ScanSource::Held(value) => Given::Value(value.clone()),
        ScanSource::Stored(location) => Given::File(location.first().to_owned()),
        ScanSource::Clip(path) => Given::File(path.clone()),
    };
    if let Some(bold) = &mut input.bold {
        bold.0 = sources.map(given).collect();
    } else if let Some(runs) = &mut input.runs {
        *runs = sources.filter_map(|source| Some(RunEntry { bold: given(source), ..source.entry.clone()? })).collect();
    }
}

fn stored(file: PathBuf) -> ScanSource {
    ScanSource::Stored(Location::File(file))
}

/// Each of the `listed` scans is a value, a file or a pattern, and may come with its entry in `runs`.
fn listed_runs(listed: Vec<(&Given<HeldScan>, Option<&RunEntry>)>, warnings: &mut Warnings) -> Result<Vec<Unit>> {
    let mut sources = Vec::new();
    for &(given, entry) in &listed {
        let scans = match given {
            Given::Value(value) => vec![ScanSource::Held(value.clone())],
            Given::File(path) => expand_if_pattern(path)?.into_iter().map(stored).collect(),
        };
        sources.extend(scans.into_iter().map(|scan| Source { entry: entry.cloned(), ..Source::new(scan) }));
    }
    let mut files: Vec<PathBuf> = sources.iter().filter_map(Source::path).map(Path::to_owned).collect();
    refuse_repeats(&files)?;
    let listed_files: HashSet<&Path> = listed.iter().filter_map(|(given, _)| given.file()).collect();
    warnings.extend(drop_unzipped_copies(&mut files, &listed_files));
    warnings.extend(warning_about_repeats(&files));

    let kept: HashSet<&Path> = files.iter().map(PathBuf::as_path).collect();
    sources.retain(|source| source.path().is_none_or(|path| kept.contains(path)));
    Ok(named(sources))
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
fn drop_unzipped_copies(files: &mut Vec<PathBuf>, listed: &HashSet<&Path>) -> Option<String> {
    let all: HashSet<PathBuf> = files.iter().cloned().collect();
    let is_copy = |file: &mut PathBuf| {
        file.extension().is_some_and(|extension| extension == "nii")
            && all.contains(&file.with_extension("nii.gz"))
            && !listed.contains(file.as_path())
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

fn refuse_repeats(files: &[PathBuf]) -> Result<()> {
    let mut seen = HashSet::new();
    if let Some(twice) = files.iter().find(|path| !seen.insert(*path)) {
        return Err(Error::settings("this file is listed twice").in_file(twice).help("list each file once"));
    }
    Ok(())
}

fn named(sources: Vec<Source>) -> Vec<Unit> {
    let places: Vec<_> = sources.iter().map(|source| (source.stem(), source.path().and_then(Path::parent))).collect();
    let unit = |(name, source)| Unit::of_run(name, source);
    unique_names(&places).into_iter().zip(sources).map(unit).collect()
}

/// Each scan is named by its stem. Stems that clash get the folders in which their paths differ, and a number if
/// that is not enough. A scan in memory has no folder.
fn unique_names(scans: &[(String, Option<&Path>)]) -> Vec<String> {
    let mut folders_by_stem: HashMap<String, Vec<&Path>> = HashMap::new();
    for (stem, folder) in scans {
        folders_by_stem.entry(stem.to_lowercase()).or_default().extend(folder);
    }
    let mut taken = HashSet::new();
    let mut names = Vec::new();
    for (stem, folder) in scans {
        let others = &folders_by_stem[&stem.to_lowercase()];
        let mut parts = folder.map(|folder| parts_that_differ(folder, others)).unwrap_or_default();
        parts.push(stem.clone());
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
        let scans = files.map(Path::new).map(|file| (paths::stem(file), file.parent()));
        assert_eq!(unique_names(&scans), ["s1_bold", "s2_bold", "a", "A-2", "b", "runs.csv-2"]);
    }
}
