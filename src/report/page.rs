//! The self-contained HTML report. The templates escape every value but the figures.

use minijinja::{Environment, Value, context};
use ndarray::ArrayView1;
use serde::Serialize;

use super::figures;
use super::slices::{Anatomy, Plane};
use crate::evaluate::{HIGH_FREQUENCY_HZ, Metrics, Z_THRESHOLD};

/// A table whose columns can be sorted.
#[derive(Default, Serialize)]
pub(crate) struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
}

#[derive(Serialize)]
pub(crate) struct Cell {
    pub text: String,
    pub link: Option<String>,
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self { text, link: None }
    }
}

impl Table {
    pub fn new(header: &[&str], rows: impl IntoIterator<Item = Vec<Cell>>) -> Self {
        Self { header: header.iter().map(|&name| name.into()).collect(), rows: rows.into_iter().collect() }
    }
}

/// What was done, in words that can go into a paper.
#[derive(Serialize)]
pub(crate) struct Description {
    pub text: String,
    pub references: Vec<&'static str>,
}

/// The best match of one signal by the leading method.
#[derive(Serialize)]
pub(crate) struct Answer {
    pub signal: String,
    pub method: String,
    pub component: Cell,
    pub correlation: String,
    pub p_value: String,
    pub significant: bool,
    pub delay: f64,
}

#[derive(Serialize)]
pub(crate) struct Card {
    pub id: String,
    pub method: String,
    pub component: String,
    /// The signals that it matches best, in words.
    pub matches: Vec<String>,
    facts: Vec<(&'static str, String)>,
    planes: Vec<Plane>,
    peak: Option<String>,
    course: String,
    spectrum: String,
}

/// The columns of [`metric_cells`].
pub(crate) const METRIC_NAMES: [&str; 7] =
    ["variance %", "kurtosis", "autocorrelation", "high frequency %", "edge %", "motion |r|", "peak (mm)"];

pub(crate) fn metric_cells(metrics: &Metrics) -> [String; 7] {
    let shown = |value: Option<f64>, scale: f64, digits: usize| {
        value.map(|value| format!("{:.digits$}", scale * value)).unwrap_or_default()
    };
    let map = metrics.map.as_ref();
    [
        shown(map.map(|map| map.variance_explained), 100.0, 1),
        shown(Some(metrics.kurtosis), 1.0, 1),
        shown(Some(metrics.autocorrelation), 1.0, 2),
        shown(metrics.high_frequency_share, 100.0, 0),
        shown(map.and_then(|map| map.edge_share), 100.0, 0),
        shown(metrics.motion_correlation, 1.0, 2),
        map.map(|map| map.peak_mm.map(|mm| (mm.round() + 0.0).to_string()).join(", ")).unwrap_or_default(),
    ]
}

impl Card {
    /// `signal` is drawn under the course, turned over if they correlate negatively.
    pub fn new(
        method: &str,
        component: &str,
        course: ArrayView1<f64>,
        signal: Option<(&str, ArrayView1<f64>)>,
        tr: Option<f64>,
    ) -> Self {
        let (spectrum, course) = (figures::spectrum(course, tr), figures::course_over_signal(course, signal, tr));
        Self {
            id: String::new(),
            method: method.into(),
            component: component.into(),
            matches: Vec::new(),
            facts: Vec::new(),
            planes: Vec::new(),
            peak: None,
            course,
            spectrum,
        }
    }

    pub fn show_map(&mut self, anatomy: &Anatomy, z: &[f32], peak: usize) {
        self.planes = anatomy.z_map(z, peak);
        self.peak = (z[peak].abs() > Z_THRESHOLD).then(|| format!("{:.1}", z[peak].abs()));
    }

    pub fn show_metrics(&mut self, metrics: &Metrics) {
        self.facts =
            METRIC_NAMES.into_iter().zip(metric_cells(metrics)).filter(|(_, value)| !value.is_empty()).collect();
    }
}

#[derive(Serialize)]
pub(crate) struct ScanPage {
    pub title: String,
    pub subtitle: String,
    pub answers: Vec<Answer>,
    pub warnings: Vec<String>,
    pub matches: Table,
    pub fits: Table,
    pub scree: Option<String>,
    pub components: Table,
    pub cards: Vec<Card>,
    /// Components with a map or match that have no card, for lack of space.
    pub omitted: usize,
    pub description: Description,
}

impl ScanPage {
    pub fn render(&self, mask: Option<(&Anatomy, &[bool])>) -> String {
        let unoriented = mask.is_some_and(|(anatomy, _)| !anatomy.is_oriented());
        let voxels = mask.map(|(_, inside)| inside.iter().filter(|&&inside| inside).count());
        let mask = mask.map(|(anatomy, inside)| anatomy.mask(inside));

        render("scan.html", context! { mask, voxels, unoriented, ..Value::from_serialize(self) })
    }
}

/// The page of a study or a batch.
#[derive(Serialize)]
pub(crate) struct SummaryPage {
    pub title: String,
    pub subtitle: String,
    pub warnings: Vec<String>,
    pub figure: Option<String>,
    /// A link and its text.
    pub see_also: Option<(String, &'static str)>,
    pub cards: Vec<Card>,
    pub summary: Table,
    pub inputs: Table,
    pub description: Description,
}

impl SummaryPage {
    pub fn render(&self) -> String {
        render("summary.html", Value::from_serialize(self))
    }
}

fn render(template: &str, values: Value) -> String {
    let mut templates = Environment::new();
    templates
        .add_global("limits", context! { threshold => Z_THRESHOLD.to_string(), high_frequency => HIGH_FREQUENCY_HZ });
    let sources = [
        ("base.html", include_str!("templates/base.html")),
        ("parts.html", include_str!("templates/parts.html")),
        ("scan.html", include_str!("templates/scan.html")),
        ("summary.html", include_str!("templates/summary.html")),
    ];
    sources.into_iter().try_for_each(|(name, source)| templates.add_template(name, source)).expect("valid templates");
    templates
        .get_template(template)
        .and_then(|template| template.render(values))
        .expect("templates that suit their values")
}
