//! Which components to remove: those that the user names, or those that voxsep has labelled noise.

use std::collections::BTreeSet;
use std::path::Path;

use crate::io::labels::LabelFile;
use crate::io::text;
use crate::plan::layout::{LabelNotes, names};
use crate::system::{Error, Result, nearest_name};

pub(crate) struct AutomaticLabels {
    /// The rows of the components that are labelled noise, in ascending order. A table that a user has spoiled is an
    /// error only for those who ask for them.
    pub noise: Result<Vec<usize>>,
    pub notes: LabelNotes,
}

impl AutomaticLabels {
    /// The labels in a method's folder, if it has any. `components` has the name of each.
    pub fn in_folder(method_dir: &Path, components: &[String]) -> Result<Option<Self>> {
        let (table, notes_file) = (method_dir.join(names::LABELS), method_dir.join(names::LABEL_NOTES));
        let notes = match (notes_file.exists(), table.exists()) {
            (true, _) => {
                LabelNotes::parse(text::read(&notes_file)?.as_bytes()).map_err(|error| error.in_file(&notes_file))?
            }
            (false, true) => LabelNotes::new(Vec::new(), None),
            (false, false) => return Ok(None),
        };
        Ok(Some(Self { noise: LabelFile::read(&table, components).map(|file| file.noise()), notes }))
    }

    /// The noise components by these `labels`, or an error if there are no labels.
    pub fn require_noise(labels: Option<&Self>) -> Result<Vec<usize>> {
        let Some(labels) = labels else {
            return Err(Error::settings("these components have no automatic labels").help(
                "only `cleaning`, `recommended` and `spatial-ica` have them, and only since version 0.3; use one of \
                 those, or name the components to remove",
            ));
        };
        labels.noise.clone()
    }
}

/// The rows of the `wanted` components, each given by its name or its number from 1, in ascending order.
pub(crate) fn rows_named(wanted: &[impl AsRef<str>], names: &[String]) -> Result<Vec<usize>> {
    let mut rows = BTreeSet::new();
    for wanted in wanted.iter().map(|wanted| wanted.as_ref().trim()) {
        let Some(row) = (0..names.len()).find(|&row| names[row] == wanted || wanted.parse() == Ok(row + 1)) else {
            return Err(Error::settings(format!("there is no component `{wanted}`"))
                .help(nearest_name(wanted, names.iter().map(String::as_str))));
        };
        rows.insert(row);
    }
    Ok(rows.into_iter().collect())
}
