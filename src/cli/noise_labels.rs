//! Checking that a label file was made for the components that `denoise` is about to remove.

use std::fs;
use std::path::Path;

use super::warn;
use crate::io::labels::Labels;
use crate::io::paths;
use crate::plan::layout::names;
use crate::system::error::{Error, Result};

const HELP: &str = "label the components of this folder, or name them with --remove";

/// The rows that `file` marks as noise, of the `count` components in `method_dir`.
pub(super) fn noise_rows(file: &Path, method_dir: &Path, count: usize) -> Result<Vec<usize>> {
    let labels = Labels::read(file)?;
    let refuse = |problem: String| Err(Error::data(problem).in_file(file).help(HELP));
    if !labels.listed.is_empty() && !labels.listed.iter().copied().eq(1..=count) {
        return refuse(format!("this labels {} components, not those from 1 to {count}", labels.listed.len()));
    }
    if let Some(number) = labels.noise.iter().find(|number| !(1..=count).contains(number)) {
        return refuse(format!("this marks component {number}, but they run from 1 to {count}"));
    }
    if let Some(labelled) = &labels.folder {
        check_folder(file, labelled, &paths::absolute(method_dir))?;
    }
    let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    if modified(file) < modified(&method_dir.join(names::COMPONENTS)) {
        warn(format!("{} is older than these components, and may be for an earlier fit", file.display()));
    }
    if labels.noise.is_empty() {
        warn(format!("{} marks no component as noise, so the scan is copied", file.display()));
    }
    Ok(labels.noise.iter().map(|number| number - 1).collect())
}

/// `labelled` is absolute or, as FSLeyes reads it, relative to the label `file`.
fn check_folder(file: &Path, labelled: &Path, method_dir: &Path) -> Result<()> {
    let found = paths::absolute(&file.parent().unwrap_or(Path::new("")).join(labelled));
    let export = method_dir.join(names::MELODIC);
    // A copy of the folder holds the same components.
    let same_content = |name: &str, own_folder: &Path| {
        Some(fs::read(found.join(name)).ok()? == fs::read(own_folder.join(name)).unwrap_or_default())
    };
    match same_content(names::MELODIC_MIX, &export).or_else(|| same_content(names::COMPONENTS, method_dir)) {
        Some(true) => {}
        Some(false) => {
            let problem = format!("these are the labels of other components, in {}", found.display());
            return Err(Error::data(problem).in_file(file).help(HELP));
        }
        None if ends_alike(labelled, &export) || ends_alike(labelled, method_dir) => {}
        None => warn(format!(
            "{} was made for {}, which is not here to compare; check that it holds these components",
            file.display(),
            labelled.display()
        )),
    }
    Ok(())
}

/// Whether the names of the input, the method and the export agree, as far as `labelled` has them.
fn ends_alike(labelled: &Path, own: &Path) -> bool {
    labelled.iter().rev().zip(own.iter().rev()).take(3).all(|(theirs, ours)| theirs == ours || theirs == ".")
}
