//! A person's review of the automatic labels of a cleaning, and the labels that result.

use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::{Components, Labels, fit_key};
use crate::denoise::classify::Label;

/// The label that a person has settled on for each component.
#[derive(Clone, Debug)]
pub(crate) struct Review {
    pub labels: Vec<Label>,
    pub time: SystemTime,
}

/// The labels that a run is cleaned by, beside the automatic ones.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CleaningLabels {
    /// The key of the components, which ties a review to them.
    pub fit: String,
    pub components: Vec<LabelledComponent>,
    /// When they were last reviewed or reset. A page goes by this to tell which changes have been applied.
    pub changed_at: Option<SystemTime>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LabelledComponent {
    pub name: String,
    pub label: Label,
    /// The label that voxsep gave, with its probability and its reason.
    pub automatic: Label,
    pub noise_probability: Option<f64>,
    pub reason: String,
}

impl LabelledComponent {
    /// Each of the `components` with its automatic label.
    pub fn all(components: &Components, labels: &Labels) -> Vec<Self> {
        let mut all = Vec::new();
        for (name, verdict) in components.names.iter().zip(&labels.verdicts) {
            all.push(Self {
                name: name.clone(),
                label: verdict.label,
                automatic: verdict.label,
                noise_probability: Some(verdict.noise_probability).filter(|probability| probability.is_finite()),
                reason: verdict.reason.clone(),
            });
        }
        all
    }

    pub fn is_corrected(&self) -> bool {
        self.label != self.automatic
    }

    /// Such as `c3 from noise to signal`.
    pub fn correction_in_words(&self) -> String {
        format!("{} from {} to {}", self.name, self.automatic.name(), self.label.name())
    }
}

impl CleaningLabels {
    pub(super) fn automatic(components: &Components, labels: &Labels) -> Self {
        let fit = fit_key(components.courses.view());
        Self { fit, components: LabelledComponent::all(components, labels), changed_at: None }
    }

    /// The labels after a `review` of these components. Without one, they are the automatic labels.
    pub fn after(&self, review: Option<&Review>) -> Self {
        let mut components = self.components.clone();
        for (row, component) in components.iter_mut().enumerate() {
            component.label = review.map_or(component.automatic, |review| review.labels[row]);
        }
        let changed_at = match review {
            Some(review) => Some(review.time),
            None if components != self.components => Some(SystemTime::now()),
            None => self.changed_at,
        };
        Self { fit: self.fit.clone(), components, changed_at }
    }

    pub fn labels(&self) -> Vec<Label> {
        self.components.iter().map(|component| component.label).collect()
    }

    /// The rows of the components that are removed, in ascending order.
    pub fn noise_rows(&self) -> Vec<usize> {
        (0..self.components.len()).filter(|&row| self.components[row].label == Label::Noise).collect()
    }

    /// The names of those components.
    pub fn noise_names(&self) -> Vec<String> {
        self.noise_rows().into_iter().map(|row| self.components[row].name.clone()).collect()
    }

    pub fn corrected(&self) -> impl Iterator<Item = &LabelledComponent> + Clone {
        self.components.iter().filter(|component| component.is_corrected())
    }

    /// Whether other components are removed than the automatic labels would have.
    pub fn changes_removal(&self) -> bool {
        self.corrected().any(|component| [component.label, component.automatic].contains(&Label::Noise))
    }

    /// The number of automatic labels that are worth a look.
    pub fn doubtful_count(&self) -> usize {
        self.components.iter().filter(|component| component.noise_probability.is_none_or(Label::is_doubtful_at)).count()
    }
}
