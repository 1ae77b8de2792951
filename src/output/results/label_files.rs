//! The automatic labels of one method: `labels.csv`, and `labels.json` beside it.

use std::path::Path;

use super::Files;
use crate::analysis::{Labels, RunResult};
use crate::classify::Verdict;
use crate::io::rows::{Cell, Rows};
use crate::plan::MethodPlan;
use crate::plan::layout::{LabelNotes, names};
use crate::system::error::Result;

/// `components` has the name of each.
pub(crate) fn write(
    files: Files,
    method: &MethodPlan,
    components: &[String],
    labels: &Labels,
    result: &RunResult,
) -> Result<()> {
    let folder = Path::new(&method.label);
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
    let notes = notes(method, labels, result);
    files.write(folder.join(names::LABEL_NOTES), |out| Ok(serde_json::to_writer_pretty(out, &notes)?))
}

/// The content of `labels.json`.
pub(crate) fn notes(method: &MethodPlan, labels: &Labels, result: &RunResult) -> LabelNotes {
    let cleaning = result.cleaning.as_ref().filter(|_| method.is_cleaning);
    let mut cautions = labels.cautions.clone();
    cautions.extend(cleaning.into_iter().flat_map(|cleaning| cleaning.warnings.texts()));
    LabelNotes::new(cautions, cleaning.map(|cleaning| cleaning.removal.clone()))
}
