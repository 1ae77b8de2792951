//! Checking that a label file was made for the components that `denoise` is about to remove.

use std::fs;
use std::path::Path;

use super::warn;
use crate::io::labels::LabelFile;
use crate::io::paths;
use crate::io::table::Columns;
use crate::output::results::run_results::fit_key;
use crate::plan::layout::names;
use crate::system::{Error, Result};

const HELP: &str = "label the components of this folder, or name them with --remove";
/// A spreadsheet may have rounded the probabilities of `labels.csv` to so few decimals. Single precision keeps the most.
const MIN_DECIMALS: i32 = 2;
const MAX_DECIMALS: i32 = 6;

/// What a label file shows about the fit that it was made for.
enum Origin {
    ThisFit,
    /// The words name the other one.
    AnotherFit(String),
    /// It names a folder that holds these components now, but may have held others.
    ThisFolder,
    /// It names a folder that is not here.
    Elsewhere(String),
    Unstated,
}

/// The rows that the file at `path` marks as noise, of the `components` in `method_dir`.
pub(super) fn noise_rows(path: &Path, method_dir: &Path, components: &Columns) -> Result<Vec<usize>> {
    let (file, count) = (LabelFile::read(path, &components.names)?, components.names.len());
    let refuse = |problem: String| Err(Error::data(problem).in_file(path).help(HELP));
    let origin = origin_of(&file, path, &paths::absolute(method_dir), components);
    let (noise, labelled) = (file.noise(), file.verdicts.len());
    // A file that has only the noise is whole. One that also has signal should have every component.
    let has_gaps = noise.len() < labelled && labelled < count;
    let ends_early = has_gaps && file.verdicts.keys().copied().eq(0..labelled);
    match &origin {
        Origin::AnotherFit(other) => return refuse(format!("these are the labels of other components, {other}")),
        Origin::Elsewhere(_) | Origin::Unstated if ends_early => {
            return refuse(format!("this labels {labelled} components, not those from 1 to {count}"));
        }
        Origin::Elsewhere(folder) => warn(format!(
            "{} was made for {folder}, which is not here to compare; check that it holds these components",
            path.display()
        )),
        _ => {}
    }
    let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    if !matches!(origin, Origin::ThisFit) && modified(path) < modified(&method_dir.join(names::COMPONENTS)) {
        warn(format!("{} is older than these components, and may be for an earlier fit", path.display()));
    }
    if has_gaps {
        warn(format!("{} labels {labelled} of the {count} components; the others are kept", path.display()));
    }
    Ok(noise)
}

fn origin_of(file: &LabelFile, path: &Path, method_dir: &Path, components: &Columns) -> Origin {
    let folder = file.folder.as_ref().map(|folder| folder.display().to_string()).unwrap_or_default();
    if let Some(key) = &file.fit {
        let is_own = *key == fit_key(components.values.view());
        return if is_own { Origin::ThisFit } else { Origin::AnotherFit(format!("those of another fit in {folder}")) };
    }
    if !file.probabilities.is_empty()
        && let Ok(automatic) = LabelFile::read(&method_dir.join(names::LABELS), &components.names)
    {
        let is_alike = |(row, theirs): (&usize, &f64)| {
            automatic.probabilities.get(row).is_some_and(|ours| (ours - theirs).abs() <= rounding_of(*theirs))
        };
        let is_own = file.probabilities.iter().all(is_alike);
        return if is_own { Origin::ThisFit } else { Origin::AnotherFit("by their noise_probability".into()) };
    }
    let Some(labelled) = &file.folder else { return Origin::Unstated };

    // As FSLeyes reads it, a relative path starts at the label file. A copy of the folder holds the same components.
    let found = paths::absolute(&path.parent().unwrap_or(Path::new("")).join(labelled));
    let same_content = |name: &str, own_folder: &Path| {
        Some(fs::read(found.join(name)).ok()? == fs::read(own_folder.join(name)).unwrap_or_default())
    };
    let export = method_dir.join(names::MELODIC);
    match same_content(names::MELODIC_MIX, &export).or_else(|| same_content(names::COMPONENTS, method_dir)) {
        Some(true) => Origin::ThisFolder,
        Some(false) => Origin::AnotherFit(format!("in {}", found.display())),
        None if names_another_fit(labelled, method_dir) => Origin::AnotherFit(format!("in {folder}")),
        None if labelled == Path::new(names::MELODIC) => Origin::Unstated,
        None => Origin::Elsewhere(folder),
    }
}

/// How far a `probability` may lie from the one that it was rounded from. Most are close to 0 or 1 in any fit, so all
/// the decimals that it has must count.
fn rounding_of(probability: f64) -> f64 {
    let ends_after = |&decimals: &i32| {
        let scaled = probability * 10_f64.powi(decimals);
        (scaled - scaled.round()).abs() < 1e-9
    };
    0.6 * 10_f64.powi(-(MIN_DECIMALS..MAX_DECIMALS).find(ends_after).unwrap_or(MAX_DECIMALS))
}

/// Whether the path of the folder that was `labelled` is that of another participant, input or method.
fn names_another_fit(labelled: &Path, method_dir: &Path) -> bool {
    if paths::name_different_runs(labelled, method_dir) {
        return true;
    }
    let theirs = if labelled.ends_with(names::MELODIC) { labelled.parent().unwrap_or(labelled) } else { labelled };
    let Some(method) = theirs.file_name() else { return false };
    if Some(method) == method_dir.file_name() {
        return input_of(theirs).is_some() && input_of(theirs) != input_of(method_dir);
    }
    method_dir.with_file_name(method).join(names::COMPONENTS).exists()
}

fn input_of(method_dir: &Path) -> Option<String> {
    Some(method_dir.parent()?.file_name()?.to_string_lossy().into_owned())
}
