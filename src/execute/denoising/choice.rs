//! Which components to remove: those that the user names, or those that voxsep has labelled noise.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::denoise::classify::Label;
use crate::io::denoising_account::Correction;
use crate::io::labels::LabelFile;
use crate::plan::layout::{LabelNotes, names};
use crate::system::{Error, Result, nearest_name};

/// The labels that a method's result has: voxsep's, with any corrections.
pub(crate) struct AutomaticLabels {
    /// The label of each row. A table that a user has spoiled is an error only for those who ask for them.
    pub verdicts: Result<BTreeMap<usize, Label>>,
    pub notes: LabelNotes,
}

impl AutomaticLabels {
    /// The labels in a method's folder, if it has any. `components` has the name of each.
    pub fn in_folder(method_dir: &Path, components: &[String]) -> Result<Option<Self>> {
        let (table, notes_file) = (method_dir.join(names::LABELS), method_dir.join(names::LABEL_NOTES));
        let notes = match (notes_file.exists(), table.exists()) {
            (true, _) => LabelNotes::read(&notes_file)?,
            (false, true) => LabelNotes::new(Vec::new(), None, Vec::new()),
            (false, false) => return Ok(None),
        };
        Ok(Some(Self { verdicts: LabelFile::read(&table, components).map(|file| file.verdicts), notes }))
    }
}

/// The components to remove, and who chose them.
pub(crate) struct Choice {
    /// Their rows, in ascending order.
    pub rows: Vec<usize>,
    /// Whether they are the noise by the result's own labels.
    pub is_automatic: bool,
    pub corrections: Vec<Correction>,
}

impl Choice {
    /// The noise by the result's own `labels`, or an error if it has none. `names` are those of all components.
    pub fn automatic(labels: Option<&AutomaticLabels>, names: &[String]) -> Result<Self> {
        let Some(automatic) = labels else {
            return Err(Error::settings("these components have no automatic labels").help(
                "only `cleaning`, `recommended` and `spatial-ica` have them, and only since version 0.3; use one of \
                 those, or name the components to remove",
            ));
        };
        Ok(Self { is_automatic: true, ..Self::labelled(&automatic.verdicts.clone()?, labels, names) })
    }

    /// The noise by the `verdicts` of a file, which may correct the result's own `labels`.
    pub fn labelled(verdicts: &BTreeMap<usize, Label>, labels: Option<&AutomaticLabels>, names: &[String]) -> Self {
        let mut corrections = Vec::new();
        for (row, (name, &automatic)) in
            names.iter().zip(labels.map_or(&[][..], |labels| &labels.notes.automatic)).enumerate()
        {
            // A component that the file leaves out is kept.
            let if_left_out = if automatic == Label::Noise { Label::Unknown } else { automatic };
            let label = verdicts.get(&row).copied().unwrap_or(if_left_out);
            corrections.extend((label != automatic).then(|| Correction { component: name.clone(), automatic, label }));
        }
        let rows = verdicts.iter().filter(|(_, label)| **label == Label::Noise).map(|(&row, _)| row).collect();
        Self { rows, is_automatic: false, corrections }
    }

    /// The `wanted` components, each given by its name or its number from 1.
    pub fn named(wanted: &[impl AsRef<str>], names: &[String]) -> Result<Self> {
        let mut rows = BTreeSet::new();
        for wanted in wanted.iter().map(|wanted| wanted.as_ref().trim()) {
            let Some(row) = (0..names.len()).find(|&row| names[row] == wanted || wanted.parse() == Ok(row + 1)) else {
                return Err(Error::settings(format!("there is no component `{wanted}`"))
                    .help(nearest_name(wanted, names.iter().map(String::as_str))));
            };
            rows.insert(row);
        }
        Ok(Self { rows: rows.into_iter().collect(), is_automatic: false, corrections: Vec::new() })
    }
}
