//! `labels.json`: what `denoise` must know of a method's labels beside `labels.csv`.

use serde::{Deserialize, Serialize};

use crate::denoise::LocalRemoval;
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
}

impl LabelNotes {
    pub fn new(cautions: Vec<String>, local_removal: Option<LocalRemoval>) -> Self {
        Self { format: FORMAT, cautions, local_removal }
    }

    pub fn parse(json: &[u8]) -> Result<Self> {
        let notes: Self = text::parse_json(json)?;
        check_format(notes.format).map(|()| notes)
    }
}
