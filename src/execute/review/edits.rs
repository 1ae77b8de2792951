//! The tables of labels that the user has edited in the result folder.

use std::path::{Path, PathBuf};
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

/// The `labels.csv` of any method that is no longer as it was written.
pub(super) struct EditedTable {
    pub input: String,
    method: String,
    path: PathBuf,
}

impl EditedTable {
    /// Those among the results of this `record`.
    pub fn all_of(folder: &Folder, record: &Record) -> Vec<Self> {
        let of_table = |table: &PathBuf| Self {
            input: record.input.clone(),
            method: paths::file_name(&table.with_file_name("")),
            path: folder.path(table),
        };
        records::edited_label_tables(folder, record).into_iter().map(of_table).collect()
    }

    pub fn is_of_cleaning(&self) -> bool {
        self.method == names::CLEANING
    }

    /// What it changes in the cleaning of this `record`, if anything. It warns of that, and of another method's table.
    pub fn edit(&self, record: &Record, warnings: &mut Warnings) -> Result<Option<Edit>> {
        let path = self.path.display();
        if !self.is_of_cleaning() {
            warnings.push(format!(
                "{path} has been edited, and a copy goes to {}. `denoise --auto` follows it, but a cleaned scan follows \
                 only the labels of `cleaning`",
                names::REVIEWS
            ));
            return Ok(None);
        }
        let edit = Edit::read(&self.path, record)?;
        warnings
            .extend(edit.is_some().then(|| format!("{path} has been edited, and counts as a review of its labels")));
        Ok(edit)
    }

    /// Copies it to the `store`, with any notes that the user has added to it.
    pub fn keep_copy(&self, store: &ReviewStore) -> Result<()> {
        store.keep_copy(&self.path, &format!("{}_{}_{}", self.input, self.method, names::LABELS))
    }
}

impl Edit {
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
