//! The label files that the user gives, and which run each of them is about.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use crate::analysis::{CleaningLabels, MAX_CLEANING_COMPONENTS, fit_key};
use crate::io::labels::{FIT_MARK, LabelFile};
use crate::io::{paths, text};
use crate::output::results::run_results;
use crate::plan::layout::names;
use crate::system::{Error, Result, Warnings};

const EXTENSIONS: [&str; 3] = ["txt", "csv", "tsv"];
/// A folder of downloads may hold large tables, which are not worth reading.
const MAX_BYTES: u64 = 20 << 20;

/// The labels that one file has for one fit.
pub(super) struct GivenLabels {
    pub path: PathBuf,
    pub file: LabelFile,
    /// Whether the user named this very file, and not its folder.
    pub is_named: bool,
    /// The time that the file states, or else that of its last change.
    pub time: SystemTime,
    has_found_its_run: AtomicBool,
}

impl GivenLabels {
    /// Reads the files that are `named`, and those in the folders that are.
    pub fn read_all(named: &[PathBuf], warnings: &mut Warnings) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for path in named {
            all.extend(if path.is_dir() { Self::in_folder(path, warnings)? } else { Self::in_file(path, true)? });
        }
        Ok(all)
    }

    fn in_folder(folder: &Path, warnings: &mut Warnings) -> Result<Vec<Self>> {
        let (mut all, mut passed_over) = (Vec::new(), Vec::new());
        for path in paths::list(folder)?.iter().filter(|path| may_hold_labels(path)) {
            match Self::in_file(path, false) {
                Ok(found) => all.extend(found),
                Err(error) if is_from_voxsep(path) => return Err(error),
                Err(_) => passed_over.push(paths::file_name(path)),
            }
        }
        if all.is_empty() {
            return Err(Error::data("no file here holds the labels of a known run")
                .in_file(folder)
                .help("give the folder where the browser has saved them; its subfolders are not searched"));
        }
        if let Some(first) = passed_over.first() {
            let (count, folder) = (passed_over.len(), folder.display());
            warnings.push(format!(
                "passed over {count} files in {folder}, from {first}, that hold no labels of a known run"
            ));
        }
        Ok(all)
    }

    fn in_file(path: &Path, is_named: bool) -> Result<Vec<Self>> {
        // The labels of another method may have many more components. They must be read to be told apart.
        let names: Vec<String> = (1..=100 * MAX_CLEANING_COMPONENTS).map(|number| format!("c{number}")).collect();
        let modified = modified(path)?;
        let mut all = Vec::new();
        for mut file in LabelFile::read_all(path, &names)? {
            if file.fit.is_none() && file.probabilities.is_empty() {
                tie_to_named_folder(&mut file, path, modified).map_err(|error| error.unless_placed(path.display()))?;
            }
            // A file system can give any time, also one that cannot be written down.
            let time = file.time.unwrap_or(modified.min(SystemTime::now()).max(SystemTime::UNIX_EPOCH));
            all.push(Self { path: path.to_owned(), file, is_named, time, has_found_its_run: false.into() });
        }
        Ok(all)
    }

    /// Whether they were made for the components that have these `automatic` labels.
    pub fn are_for(&self, automatic: &CleaningLabels) -> bool {
        match &self.file.fit {
            Some(key) => *key == automatic.fit,
            // A copy of `labels.csv` is known by its probabilities.
            None => self.file.has_probabilities(|row| automatic.components.get(row)?.noise_probability),
        }
    }

    pub fn note_its_run(&self) {
        self.has_found_its_run.store(true, Ordering::Relaxed);
    }

    pub fn has_found_its_run(&self) -> bool {
        self.has_found_its_run.load(Ordering::Relaxed)
    }
}

fn may_hold_labels(path: &Path) -> bool {
    let is_small_file = path.metadata().is_ok_and(|file| file.is_file() && file.len() <= MAX_BYTES);
    let is_hidden = paths::file_name(path).starts_with('.');
    is_small_file && !is_hidden && EXTENSIONS.iter().any(|extension| paths::has_extension(path, extension))
}

/// Whether a file began as one of voxsep's, so that a fault in it must not be passed over.
fn is_from_voxsep(path: &Path) -> bool {
    let marks = [format!("\n{FIT_MARK}"), format!("/{}/", names::CLEANING), "noise_probability".into()];
    text::read(path).is_ok_and(|text| marks.iter().any(|mark| text.contains(mark)))
}

fn modified(path: &Path) -> Result<SystemTime> {
    path.metadata().and_then(|file| file.modified()).map_err(|cause| Error::reading(path, &cause))
}

/// FSLeyes saves no key, but names the folder that it showed. The key is that of the components which lie there.
fn tie_to_named_folder(file: &mut LabelFile, path: &Path, saved: SystemTime) -> Result<()> {
    let shown = file.folder.as_ref().map(|folder| paths::absolute(&path.with_file_name("").join(folder)));
    let method_folder =
        shown.as_deref().and_then(|shown| shown.ancestors().find(|folder| !folder.ends_with(names::MELODIC)));
    let Some(method_folder) = method_folder.filter(|folder| folder.join(names::COMPONENTS).exists()) else {
        return Err(Error::data("this does not show which run's components it labels")
            .help("save the labels from the run's page, or edit its cleaning/labels.csv; `denoise` takes any list"));
    };
    if saved < modified(&method_folder.join(names::COMPONENTS))? {
        return Err(Error::data(format!("this is older than the components in {}", method_folder.display()))
            .help("it may be for an earlier fit; check the labels in FSLeyes, and save them again"));
    }
    file.fit = Some(fit_key(run_results::courses(method_folder)?.1.view()));
    file.input = method_folder.parent().map(paths::file_name);
    Ok(())
}
