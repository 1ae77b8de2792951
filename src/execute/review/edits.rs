//! The tables of labels that the user has edited in the result folder.

use std::path::Path;
use std::time::SystemTime;

use crate::analysis::{Review, fit_key};
use crate::io::labels::LabelFile;
use crate::io::paths;
use crate::output::results::review_store::ReviewStore;
use crate::output::results::{Folder, Record, records, run_results};
use crate::plan::layout::names;
use crate::system::{Error, Result, Warnings};

const HELP: &str = "mend it, or delete it to have it written again";

/// An edit of a cleaning's `labels.csv` that has not been applied yet.
pub(super) struct Edit {
    pub input: String,
    /// The key of the components that lie beside the table.
    pub fit: String,
    pub review: Review,
}

impl Edit {
    /// The edit in the results of this `record`, if there is one. It warns of every table that has been changed.
    pub fn of(folder: &Folder, record: &Record, warnings: &mut Warnings) -> Result<Option<Self>> {
        let mut edit = None;
        for table in records::edited_label_tables(folder, record) {
            let path = folder.path(table);
            if !path.with_file_name("").ends_with(names::CLEANING) {
                warnings.push(format!(
                    "{} has been edited, and a copy goes to {}. `denoise --auto` follows it, but a cleaned scan follows \
                     only the labels of `cleaning`",
                    path.display(),
                    names::REVIEWS
                ));
            } else if let Some(found) = Self::read(&path, record)? {
                warnings.push(format!("{} has been edited, and counts as a review of its labels", path.display()));
                edit = Some(found);
            }
        }
        Ok(edit)
    }

    /// Returns `None` if the labels are still those that the run has been cleaned by.
    fn read(path: &Path, record: &Record) -> Result<Option<Self>> {
        let (names, courses) = run_results::courses(&path.with_file_name(""))?;
        let file = LabelFile::read(path, &names)?;
        let labels = file.all_labels(names.len()).map_err(|error| error.in_file(path).help(HELP))?;
        let fit = fit_key(courses.view());
        let has_other_probabilities = record
            .cleaning_labels()
            .is_some_and(|applied| !file.has_probabilities(|row| applied.components.get(row)?.noise_probability));
        if has_other_probabilities || file.fit.as_ref().is_some_and(|key| *key != fit) {
            let problem = "by its noise_probability or its key, this has the labels of other components";
            return Err(Error::data(problem).in_file(path).help(HELP));
        }
        if record.cleaning_labels().is_some_and(|applied| applied.labels() == labels) {
            return Ok(None);
        }
        Ok(Some(Self { input: record.input.clone(), fit, review: Review { labels, time: SystemTime::now() } }))
    }
}

/// Copies the edited tables of this `record` to the `store`, with any notes that the user has added to them.
pub(super) fn keep_copies(folder: &Folder, record: &Record, store: &ReviewStore) -> Result<()> {
    for table in records::edited_label_tables(folder, record) {
        let method = paths::file_name(&table.with_file_name(""));
        store.keep_copy(&folder.path(table), &format!("{}_{method}_{}", record.input, names::LABELS))?;
    }
    Ok(())
}
