//! The runs that an experiment reads, and their names.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::output::is_reserved;
use super::settings::Input;
use crate::error::{Error, Result};
use crate::io::bids_runs;
use crate::io::paths::{self, safe_name};
use crate::io::scan::Location;

/// Each run with its unique name.
pub(super) fn find(input: &Input) -> Result<Vec<(String, Location)>> {
    let expand = |patterns: &[PathBuf], expand: &dyn Fn(&Path) -> Result<Vec<PathBuf>>| -> Result<Vec<PathBuf>> {
        let mut seen = HashSet::new();
        let found = patterns.iter().map(|pattern| expand(pattern)).collect::<Result<Vec<_>>>()?.concat();
        match found.iter().find(|path| !seen.insert(*path)) {
            Some(twice) => Err(Error::settings("this file is listed twice").in_file(twice).help("list each file once")),
            None => Ok(found),
        }
    };
    let each_a_run =
        |files: Vec<PathBuf>| Ok(unique_names(&files).into_iter().zip(files.into_iter().map(Location::File)).collect());
    if input.space.is_some() && input.bids.is_none() {
        return Err(Error::settings("`space` is only for `bids`").help("remove it from [input]"));
    }
    match (&input.bold, &input.volumes, &input.bids) {
        (None, None, Some(root)) => {
            each_a_run(bids_runs::find(root, input.space.as_deref())?.into_iter().map(|(path, _)| path).collect())
        }
        (Some(bold), None, None) => {
            // A listed file that is missing fails by itself later, and does not stop the others.
            let files = expand(&bold.0, &|pattern| {
                if paths::is_pattern(pattern) { paths::expand(pattern) } else { Ok(vec![pattern.to_owned()]) }
            })?;
            each_a_run(files)
        }
        (None, Some(volumes), None) => {
            let files = expand(&volumes.0, &paths::expand_volumes)?;
            let named_after = if volumes.0[0].is_dir() { &volumes.0[0] } else { &files[0] };
            Ok(vec![(unique_names(std::slice::from_ref(named_after)).remove(0), Location::Volumes(files))])
        }
        _ => Err(Error::settings("[input] needs exactly one of `bold`, `volumes` and `bids`")
            .help("`bold` is for 4D files, `volumes` for a file per volume, `bids` for a data set")),
    }
}

/// The stems. Those that clash get the folders in which their paths differ, and a number if that is not enough.
fn unique_names(files: &[PathBuf]) -> Vec<String> {
    let mut by_stem: HashMap<String, Vec<&Path>> = HashMap::new();
    for file in files {
        by_stem.entry(paths::stem(file).to_lowercase()).or_default().push(file.parent().unwrap_or(Path::new("")));
    }
    let mut taken = HashSet::new();
    let name = |file: &PathBuf| {
        let stem = paths::stem(file);
        let folders = &by_stem[&stem.to_lowercase()];
        let differs = |(depth, part): &(usize, &std::ffi::OsStr)| {
            folders.iter().any(|other| other.iter().nth(*depth) != Some(part))
        };
        let distinct = file.parent().into_iter().flatten().enumerate().filter(differs);
        let base = safe_name(
            &distinct.map(|(_, part)| part.to_string_lossy().into_owned()).chain([stem]).collect::<Vec<_>>().join("_"),
        );
        let mut candidates = (1..).map(|number| if number == 1 { base.clone() } else { format!("{base}-{number}") });
        candidates.find(|name| !is_reserved(name) && taken.insert(name.to_lowercase())).expect("numbers do not run out")
    };
    files.iter().map(name).collect()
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
