//! The tables in the folder of one method.

use std::path::Path;

use ndarray::{ArrayView1, Axis};

use super::Files;
use crate::analysis::{Components, Decomposition, MethodResult};
use crate::denoise::classify::Features;
use crate::evaluate::{MapKind, Metrics};
use crate::io::rows::{Cell, Rows};
use crate::plan::layout::names;
use crate::system::Result;

/// Writes the time courses, and how they correlate with the signals.
pub(crate) fn write_courses_and_scores(files: Files, label: &str, found: &Decomposition) -> Result<()> {
    let components = &found.components;
    let courses = components.courses_with_gaps();
    files.write_table(Path::new(label).join(names::COMPONENTS), || {
        Rows::of_courses(&components.names, courses.view())
    })?;

    let Some(scores) = &found.scores else { return Ok(()) };
    let signals = scores.matches.iter().map(|best| best.signal.as_str());
    let columns: Vec<_> = signals.zip(scores.correlations.columns()).collect();
    write_correlations(files, label, &components.names, &columns)
}

/// Each of `signals` is a name, and a correlation for each of the `components`.
pub(crate) fn write_correlations(
    files: Files,
    label: &str,
    components: &[String],
    signals: &[(&str, ArrayView1<f64>)],
) -> Result<()> {
    files.write_table(Path::new(label).join(names::CORRELATIONS), || rows_by_component(components, signals))
}

/// Writes the correlations between the components in `rows`.
pub(crate) fn write_connectivity(files: Files, label: &str, components: &Components, rows: &[usize]) -> Result<()> {
    let correlations = components.correlations().select(Axis(0), rows).select(Axis(1), rows);
    let kept: Vec<String> = rows.iter().map(|&row| components.names[row].clone()).collect();
    let columns: Vec<_> = kept.iter().map(String::as_str).zip(correlations.columns()).collect();
    files.write_table(Path::new(label).join(names::CONNECTIVITY), || rows_by_component(&kept, &columns))
}

fn rows_by_component<'a>(components: &'a [String], columns: &'a [(&str, ArrayView1<f64>)]) -> Rows<'a> {
    let header = ["component"].into_iter().chain(columns.iter().map(|(name, _)| *name));
    let cells = |(row, name): (usize, &String)| {
        [Cell::from(name)].into_iter().chain(columns.iter().map(|(_, values)| values[row].into())).collect()
    };
    Rows::new(header, components.iter().enumerate().map(cells))
}

/// Lists the components that were selected by kurtosis. The first half are those with the highest.
pub(crate) fn write_selection(files: Files, label: &str, components: &Components) -> Result<()> {
    let highest = components.count().div_ceil(2);
    let cells = |(row, kurtosis): (usize, f64)| {
        let extreme = if row < highest { "highest" } else { "lowest" };
        vec![Cell::from(&components.names[row]), extreme.into(), kurtosis.into()]
    };
    files.write_table(Path::new(label).join(names::SELECTED), || {
        Rows::new(["component", "extreme", "kurtosis"], components.kurtoses().into_iter().enumerate().map(cells))
    })
}

/// A column of `metrics.csv`: its name, and its value where there is one.
type MetricColumn = (&'static str, fn(&Metrics) -> Option<f64>);

const METRIC_COLUMNS: [MetricColumn; 13] = [
    ("variance_explained", |metrics| Some(metrics.map.as_ref()?.variance_explained)),
    ("kurtosis", |metrics| Some(metrics.kurtosis)),
    ("autocorrelation", |metrics| Some(metrics.autocorrelation)),
    ("high_frequency_share", |metrics| metrics.high_frequency_share),
    ("edge_share", |metrics| metrics.map.as_ref()?.edge_share),
    ("motion_correlation", |metrics| metrics.motion_correlation),
    ("peak_z", |metrics| Some(metrics.map.as_ref()?.peak_z)),
    ("peak_x_mm", |metrics| Some(metrics.map.as_ref()?.peak_mm[0])),
    ("peak_y_mm", |metrics| Some(metrics.map.as_ref()?.peak_mm[1])),
    ("peak_z_mm", |metrics| Some(metrics.map.as_ref()?.peak_mm[2])),
    ("stability", |metrics| metrics.stability),
    ("map_of_course_alone", |metrics| Some((metrics.map.as_ref()?.kind != MapKind::Usual).into())),
    ("brain_wide", |metrics| Some((metrics.map.as_ref()?.kind == MapKind::BrainWide).into())),
];

type FeatureColumn = (&'static str, fn(&Features) -> f64);

/// If the components have labels, the features that those rest on follow.
const FEATURE_COLUMNS: [FeatureColumn; 6] = [
    ("noise_course", |features| features.course),
    ("noise_scattered", |features| features.scattered),
    ("noise_striped", |features| features.striped),
    ("noise_speckled", |features| features.speckled),
    ("noise_deep", |features| features.deep),
    ("noise_unsteady", |features| features.unsteady),
];

pub(crate) fn write_metrics(files: Files, label: &str, method: &MethodResult) -> Result<()> {
    let (components, labels) = (&method.found.components, method.measures.labels.as_ref());
    let mut header = vec!["component"];
    header.extend(METRIC_COLUMNS.map(|(name, _)| name));
    if labels.is_some() {
        header.extend(FEATURE_COLUMNS.map(|(name, _)| name));
    }
    let cells = |(row, metrics): (usize, &Metrics)| {
        let is_present = !components.missing.contains(&row);
        let mut cells = vec![Cell::from(&components.names[row])];
        cells.extend(METRIC_COLUMNS.map(|(_, value_of)| value_of(metrics).filter(|_| is_present).into()));
        if let Some(labels) = labels {
            cells.extend(FEATURE_COLUMNS.map(|(_, value_of)| value_of(&labels.verdicts[row].features).into()));
        }
        cells
    };
    let rows = method.measures.metrics.iter().enumerate().map(cells);
    files.write_table(Path::new(label).join(names::METRICS), || Rows::new(header, rows))
}
