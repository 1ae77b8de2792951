//! One component on a page: its map, its time course and its metrics.

use ndarray::ArrayView1;
use serde::Serialize;

use super::anatomy::Anatomy;
use super::figures::{self, NamedSignal};
use super::slices::{self, Plane};
use crate::analysis::Decomposition;
use crate::denoise::classify::Verdict;
use crate::evaluate::{MapKind, Metrics, Z_THRESHOLD, clusters};
use crate::output::results::{Match, p_text};

const MAX_CLUSTERS: usize = 5;
const MAX_MATCHES: usize = 3;

#[derive(Serialize)]
pub(crate) struct Card {
    /// The anchor on the page.
    pub(super) id: String,
    pub(super) method: String,
    pub(super) component: String,
    /// The component's column in `components.csv`, counted from 1. Label files know it by this number.
    number: usize,
    /// The signals that it matches best, in words.
    matches: Vec<String>,
    /// The map of a template that it resembles, in words.
    pub(super) known_as: String,
    pub note: String,
    /// The automatic label, if the component has one.
    verdict: Option<CardVerdict>,
    /// If its map is not the usual one: a word or two for the overview, and a sentence that explains them.
    unusual_map: Option<[&'static str; 2]>,
    /// A name and a value, where there is one.
    metrics: Vec<(&'static str, String)>,
    map: Option<CardMap>,
    course: String,
    spectrum: String,
}

#[derive(Serialize)]
struct CardVerdict {
    label: &'static str,
    reason: String,
}

#[derive(Serialize)]
struct CardMap {
    planes: Vec<Plane>,
    overview: Vec<Plane>,
    /// The map in the form that the viewer reads.
    packed: String,
    peak_place: [usize; 3],
    /// Its |z|, if it passes the threshold.
    peak: Option<String>,
    clusters: Vec<ClusterRow>,
}

#[derive(Serialize)]
struct ClusterRow {
    voxels: usize,
    peak_z: String,
    peak_mm: String,
    place: [usize; 3],
}

impl Card {
    /// Draws the card of the component in `row`, as yet without its map and metrics.
    pub fn new(
        label: &str,
        name: &str,
        row: usize,
        course: ArrayView1<f64>,
        signal: Option<NamedSignal>,
        tr: Option<f64>,
    ) -> Self {
        Self {
            id: String::new(),
            method: label.into(),
            component: name.into(),
            number: row + 1,
            matches: Vec::new(),
            known_as: String::new(),
            note: String::new(),
            verdict: None,
            unusual_map: None,
            metrics: Vec::new(),
            map: None,
            course: figures::course_over_signal(course, signal, tr),
            spectrum: figures::spectrum(course, tr),
        }
    }

    /// The signal that it matches most convincingly is drawn under its course.
    pub fn of_run(label: &str, found: &Decomposition, row: usize, tr: Option<f64>) -> Self {
        let matches = found.matches().iter().filter(|best| best.row == row);
        let matched = matches.min_by(|a, b| a.p_value.total_cmp(&b.p_value));
        let signal = matched.map(|best| NamedSignal { name: &best.signal, values: best.values.view() });
        Self::new(label, &found.components.names[row], row, found.components.courses.row(row), signal, tr)
    }

    /// `z` covers the whole grid.
    pub fn show_map(&mut self, anatomy: &Anatomy, z: &[f32], peak_voxel: usize) {
        let mut rows = Vec::new();
        for cluster in clusters(z, &anatomy.geometry.shape).iter().take(MAX_CLUSTERS) {
            // Small heads need the tenths.
            let (digits, steps_per_mm) = if anatomy.voxel_mm[0] < 1.0 { (1, 10.0) } else { (0, 1.0) };
            // Adding 0 turns -0 into 0.
            let rounded = |mm: f64| (mm * steps_per_mm).round() / steps_per_mm + 0.0;
            let position = anatomy.position_mm(cluster.peak).map(|mm| format!("{:.digits$}", rounded(mm)));
            rows.push(ClusterRow {
                voxels: cluster.voxels.len(),
                peak_z: format!("{:.1}", z[cluster.peak]),
                peak_mm: position.join(", "),
                place: anatomy.place_of(cluster.peak),
            });
        }
        let peak = z[peak_voxel].abs();
        self.map = Some(CardMap {
            planes: slices::z_map(anatomy, z, peak_voxel),
            overview: slices::overview(anatomy, z, peak_voxel),
            packed: anatomy.packed_map(z),
            peak_place: anatomy.place_of(peak_voxel),
            peak: (peak > Z_THRESHOLD).then(|| format!("{peak:.1}")),
            clusters: rows,
        });
    }

    pub fn show_metrics(&mut self, metrics: &Metrics) {
        let map = metrics.map.as_ref();
        self.unusual_map = map.and_then(|map| in_words(map.kind));
        let percent = |share: Option<f64>| share.map(|share| 100.0 * share);
        // Each name, its value, and its digits.
        let values = [
            ("variance %", percent(map.map(|map| map.variance_explained)), 1),
            ("peak |z|", map.map(|map| map.peak_z.abs()), 1),
            ("kurtosis", Some(metrics.kurtosis), 1),
            ("autocorrelation", Some(metrics.autocorrelation), 2),
            ("high frequency %", percent(metrics.high_frequency_share), 0),
            ("edge %", percent(map.and_then(|map| map.edge_share)), 0),
            ("motion |r|", metrics.motion_correlation, 2),
            ("stability", metrics.stability, 2),
        ];
        self.metrics = values
            .into_iter()
            .filter_map(|(name, value, digits)| Some((name, format!("{:.digits$}", value?))))
            .collect();
    }

    /// This comes after [`Self::show_metrics`].
    pub fn show_verdict(&mut self, verdict: &Verdict) {
        self.verdict = Some(CardVerdict { label: verdict.label.name(), reason: verdict.reason.clone() });
        self.metrics.insert(0, ("noise probability", format!("{:.2}", verdict.noise_probability)));
    }

    pub(super) fn is_about(&self, best: &Match) -> bool {
        self.method == best.method && self.component == best.component
    }
}

fn in_words(kind: MapKind) -> Option<[&'static str; 2]> {
    match kind {
        MapKind::Usual => None,
        MapKind::CourseAlone => Some([
            "course alone",
            "The usual map would hide its source. This one shows all that follows its time course, including what \
             other components share.",
        ]),
        MapKind::BrainWide => Some([
            "brain-wide",
            "This component is brain-wide, which would leave the usual map nearly blank. This one shows all that \
             follows its time course, in standard deviations of the voxels' noise.",
        ]),
    }
}

/// Gives each card its anchor, and says which of `matches` it has. `p_value_of` gives the p-value to show, if any.
pub(super) fn complete_cards(cards: &mut [Card], matches: &[Match], p_value_of: impl Fn(&Match) -> Option<f64>) {
    for (index, card) in cards.iter_mut().enumerate() {
        card.id = format!("card{}", index + 1);
        let match_in_words = |best: &Match| {
            let test = p_value_of(best).map(|p_value| format!(", corrected p {}", p_relation(p_value)));
            format!("{}: r = {:.2}{}", best.signal, best.correlation, test.unwrap_or_default())
        };
        card.matches =
            matches.iter().filter(|best| card.is_about(best)).take(MAX_MATCHES).map(match_in_words).collect();
    }
}

/// Such as `= 0.020`.
pub(super) fn p_relation(p_value: f64) -> String {
    let text = p_text(p_value);
    if text.starts_with('<') { text } else { format!("= {text}") }
}
