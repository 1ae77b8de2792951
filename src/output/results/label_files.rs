//! The automatic labels of one method: `labels.csv`, and `labels.json` beside it.

use std::path::Path;

use super::Files;
use crate::analysis::{Cleaning, Fitted, Labels};
use crate::denoise::classify::Verdict;
use crate::io::rows::{Cell, Rows};
use crate::plan::layout::{LabelNotes, names};
use crate::system::Result;

pub(crate) fn write(files: Files, label: &str, fit: Fitted, labels: &Labels) -> Result<()> {
    let (folder, components) = (Path::new(label), &fit.found.components.names);
    let cells = |(name, verdict): (&String, &Verdict)| {
        vec![
            Cell::from(name),
            verdict.label.name().into(),
            verdict.noise_probability.into(),
            Cell::from(&verdict.reason),
        ]
    };
    files.write_table(folder.join(names::LABELS), || {
        let header = ["component", "label", "noise_probability", "reason"];
        Rows::new(header, components.iter().zip(&labels.verdicts).map(cells))
    })?;
    let notes = notes(labels, fit.cleaning);
    files.write(folder.join(names::LABEL_NOTES), |out| Ok(serde_json::to_writer_pretty(out, &notes)?))
}

/// The content of `labels.json`, which also tells of the `cleaning` that the labels belong to.
pub(crate) fn notes(labels: &Labels, cleaning: Option<&Cleaning>) -> LabelNotes {
    let mut cautions = labels.cautions.clone();
    cautions.extend(cleaning.into_iter().flat_map(|cleaning| cleaning.warnings.texts()));
    LabelNotes::new(cautions, cleaning.map(|cleaning| cleaning.removal.clone()))
}
