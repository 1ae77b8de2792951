//! What the scripts of a page must know to review the labels of a cleaning.

use serde::Serialize;

use crate::denoise::classify::Label;
use crate::output::results::{CleaningFigures, ReviewState};

#[derive(Serialize)]
pub(super) struct ReviewedFit {
    key: String,
    /// The label that voxsep gave each component, and the one that the scan has been cleaned by.
    automatic: Vec<Label>,
    applied: Vec<Label>,
    /// The time of the review that has been applied, or nothing.
    changed_at: String,
    is_reviewed: bool,
}

impl ReviewedFit {
    pub fn of(figures: &CleaningFigures) -> Option<Self> {
        let labels = figures.labels.as_ref()?;
        Some(Self {
            key: labels.fit.clone(),
            automatic: labels.components.iter().map(|component| component.automatic).collect(),
            applied: labels.labels(),
            is_reviewed: figures.review == ReviewState::Reviewed,
            changed_at: labels
                .changed_at
                .map(|time| humantime::format_rfc3339_millis(time).to_string())
                .unwrap_or_default(),
        })
    }
}
