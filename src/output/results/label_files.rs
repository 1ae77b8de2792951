//! The labels of one method: `labels.csv`, and `labels.json` beside it.

use std::path::Path;

use super::Files;
use crate::analysis::{Fitted, LabelledComponent, Labels, NoiseRemoval};
use crate::io::rows::{Cell, Rows};
use crate::plan::layout::{LabelNotes, names};
use crate::system::Result;

/// The content of both files.
pub(crate) struct LabelFiles {
    pub components: Vec<LabelledComponent>,
    pub notes: LabelNotes,
}

impl LabelFiles {
    pub fn of(fit: Fitted, labels: &Labels) -> Self {
        if let Some(cleaning) = fit.cleaning {
            return Self::of_cleaning(&cleaning.removal, labels.cautions.clone());
        }
        let automatic = labels.verdicts.iter().map(|verdict| verdict.label).collect();
        let notes = LabelNotes::new(labels.cautions.clone(), None, automatic);
        Self { components: LabelledComponent::all(&fit.found.components, labels), notes }
    }

    /// `doubts` are the reasons to doubt the automatic labels.
    pub fn of_cleaning(removal: &NoiseRemoval, doubts: Vec<String>) -> Self {
        let components = removal.labels.components.clone();
        let automatic = components.iter().map(|component| component.automatic).collect();
        let cautions = [doubts, removal.warnings.texts()].concat();
        Self { components, notes: LabelNotes::new(cautions, Some(removal.local.clone()), automatic) }
    }

    /// Writes them to the folder of the method with this `label`.
    pub fn write(&self, files: Files, label: &str) -> Result<()> {
        let (folder, header) = (Path::new(label), ["component", "label", "noise_probability", "reason"]);
        files.write_table(folder.join(names::LABELS), || Rows::new(header, self.components.iter().map(cells)))?;
        files.write_json(folder.join(names::LABEL_NOTES), &self.notes)
    }
}

fn cells(component: &LabelledComponent) -> Vec<Cell> {
    let LabelledComponent { name, label, automatic, noise_probability, reason } = component;
    let reason = if component.is_corrected() {
        format!("corrected from {} ({reason})", automatic.name())
    } else {
        reason.clone()
    };
    vec![name.into(), label.name().into(), (*noise_probability).into(), Cell::Text(reason)]
}
