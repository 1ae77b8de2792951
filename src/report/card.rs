//! One component on a page: its map, its time course and its metrics.

use serde::Serialize;

use super::figures::{self, NamedSignal};
use super::slices::{Anatomy, Plane};
use crate::analysis::Decomposition;
use crate::evaluate::{Metrics, Z_THRESHOLD};

/// The headings of [`Card::metrics`].
pub(super) const METRIC_NAMES: [&str; 8] =
    ["variance %", "kurtosis", "autocorrelation", "high frequency %", "edge %", "motion |r|", "stability", "peak (mm)"];

#[derive(Serialize)]
pub(crate) struct Card {
    /// The anchor on the page.
    pub(super) id: String,
    pub(super) method: String,
    pub(super) component: String,
    /// The signals that it matches best, in words.
    pub(super) matches: Vec<String>,
    /// A name and a value, which is empty where there is none.
    pub(super) metrics: Vec<(&'static str, String)>,
    planes: Vec<Plane>,
    peak: Option<String>,
    course: String,
    spectrum: String,
}

impl Card {
    /// For the component in `row`. The first signal that it matches is drawn under its course.
    pub fn new(label: &str, found: &Decomposition, row: usize, tr: Option<f64>) -> Self {
        let course = found.components.courses.row(row);
        let matched = found.matches().iter().find(|best| best.row == row);
        let signal = matched.map(|best| NamedSignal { name: &best.signal, values: best.values.view() });
        Self {
            id: String::new(),
            method: label.into(),
            component: found.components.names[row].clone(),
            matches: Vec::new(),
            metrics: Vec::new(),
            planes: Vec::new(),
            peak: None,
            course: figures::course_over_signal(course, signal, tr),
            spectrum: figures::spectrum(course, tr),
        }
    }

    /// `z` covers the whole grid.
    pub fn show_map(&mut self, anatomy: &Anatomy, z: &[f32], peak_voxel: usize) {
        self.planes = anatomy.z_map(z, peak_voxel);
        let peak = z[peak_voxel].abs();
        self.peak = (peak > Z_THRESHOLD).then(|| format!("{peak:.1}"));
    }

    pub fn show_metrics(&mut self, metrics: &Metrics) {
        let percent = |share: f64| format!("{:.0}", 100.0 * share);
        let map = metrics.map.as_ref();
        let values = [
            map.map(|map| format!("{:.1}", 100.0 * map.variance_explained)),
            Some(format!("{:.1}", metrics.kurtosis)),
            Some(format!("{:.2}", metrics.autocorrelation)),
            metrics.high_frequency_share.map(percent),
            map.and_then(|map| map.edge_share).map(percent),
            metrics.motion_correlation.map(|correlation| format!("{correlation:.2}")),
            metrics.stability.map(|stability| format!("{stability:.2}")),
            // Adding 0 turns -0 into 0.
            map.map(|map| map.peak_mm.map(|mm| (mm.round() + 0.0).to_string()).join(", ")),
        ];
        self.metrics = METRIC_NAMES.into_iter().zip(values.map(Option::unwrap_or_default)).collect();
    }
}

/// Gives each card its anchor.
pub(super) fn number_cards(cards: &mut [Card]) {
    for (index, card) in cards.iter_mut().enumerate() {
        card.id = format!("card{}", index + 1);
    }
}
