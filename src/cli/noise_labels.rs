//! Checking that a label file was made for the components that `denoise` is about to remove.

use std::fs;
use std::path::Path;

use super::warn;
use crate::analysis::fit_key;
use crate::io::labels::LabelFile;
use crate::io::paths;
use crate::io::table::Columns;
use crate::plan::layout::names;
use crate::system::{Error, Result};

const HELP: &str = "label the components of this folder, or name them with --remove";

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

/// The labels that the file at `path` has for the `components` in `method_dir`.
pub(super) fn read_labels(path: &Path, method_dir: &Path, components: &Columns) -> Result<LabelFile> {
    let (file, count) = (part_for(components, path)?, components.names.len());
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
    Ok(file)
}

/// Of a study's table, the part that is about these `components`, if it has one. Any other file has one part.
fn part_for(components: &Columns, path: &Path) -> Result<LabelFile> {
    let (mut parts, key) = (LabelFile::read_all(path, &components.names)?, fit_key(components.values.view()));
    let Some(position) = parts.iter().position(|part| part.fit.as_ref() == Some(&key)) else {
        return Ok(parts.swap_remove(0));
    };
    let count = components.names.len();
    if parts[position].verdicts.keys().any(|&row| row >= count) {
        return Err(Error::data(format!("this has more components than the {count} of its fit"))
            .in_file(path)
            .help(HELP));
    }
    Ok(parts.swap_remove(position))
}

fn origin_of(file: &LabelFile, path: &Path, method_dir: &Path, components: &Columns) -> Origin {
    let folder =
        file.folder.as_ref().map(|folder| folder.display().to_string()).or(file.input.clone()).unwrap_or_default();
    if let Some(key) = &file.fit {
        let is_own = *key == fit_key(components.values.view());
        return if is_own { Origin::ThisFit } else { Origin::AnotherFit(format!("those of another fit in {folder}")) };
    }
    if !file.probabilities.is_empty()
        && let Ok(automatic) = LabelFile::read(&method_dir.join(names::LABELS), &components.names)
    {
        let is_own = file.has_probabilities(|row| automatic.probabilities.get(&row).copied());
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
