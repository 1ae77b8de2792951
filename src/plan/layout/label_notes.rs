//! `labels.json`: what `denoise` must know of a method's labels beside `labels.csv`.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::denoise::LocalRemoval;
use crate::denoise::classify::Label;
use crate::io::text;
use crate::settings::{FORMAT, check_format};
use crate::system::Result;

#[derive(Serialize, Deserialize)]
pub(crate) struct LabelNotes {
    format: u32,
    /// The reasons to doubt the labels, and the scan that is cleaned by them.
    pub cautions: Vec<String>,
    /// This is present for the ICA of a cleaning, whose components are removed only where they stand out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub local_removal: Option<LocalRemoval>,
    /// The label that voxsep gave each component, whatever `labels.csv` says now. Version 0.3 wrote none.
    #[serde(default)]
    pub automatic: Vec<Label>,
}

impl LabelNotes {
    pub fn new(cautions: Vec<String>, local_removal: Option<LocalRemoval>, automatic: Vec<Label>) -> Self {
        Self { format: FORMAT, cautions, local_removal, automatic }
    }

    pub fn read(path: &Path) -> Result<Self> {
        let notes: Self = text::read_json(path)?;
        check_format(notes.format).map(|()| notes).map_err(|error| error.in_file(path))
    }
}
