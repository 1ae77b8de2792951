//! The tables in the folder of one method.

use std::path::Path;

use ndarray::{ArrayView1, Axis};

use super::UnitFiles;
use crate::analysis::{Components, Decomposition};
use crate::evaluate::Metrics;
use crate::io::csv_output::{CsvTable, number, optional, text, write_courses};
use crate::plan::layout::names;
use crate::system::error::Result;

/// The time courses, and how they correlate with the signals.
pub(crate) fn write_courses_and_scores(files: &UnitFiles, label: &str, found: &Decomposition) -> Result<()> {
    let components = &found.components;
    let path = Path::new(label).join(names::COMPONENTS);
    let blanked = (!components.missing.is_empty()).then(|| components.blanked(components.courses.clone()));
    let courses = blanked.as_ref().unwrap_or(&components.courses);
    files.write(path, |out| write_courses(out, &components.names, courses.view()))?;

    let Some(scores) = &found.scores else { return Ok(()) };
    let signals = scores.matches.iter().map(|best| best.signal.as_str());
    let columns: Vec<_> = signals.zip(scores.correlations.columns()).collect();
    write_correlations(files, label, &components.names, &columns)
}

/// Each of `signals` is a name, and a correlation for each of the `components`.
pub(crate) fn write_correlations(
    files: &UnitFiles,
    label: &str,
    components: &[String],
    signals: &[(&str, ArrayView1<f64>)],
) -> Result<()> {
    write_by_component(files, &Path::new(label).join(names::CORRELATIONS), components, signals)
}

/// The correlations between the components in `rows`.
pub(crate) fn write_connectivity(
    files: &UnitFiles,
    label: &str,
    components: &Components,
    rows: &[usize],
) -> Result<()> {
    let correlations = components.correlations().select(Axis(0), rows).select(Axis(1), rows);
    let kept: Vec<String> = rows.iter().map(|&row| components.names[row].clone()).collect();
    let columns: Vec<_> = kept.iter().map(String::as_str).zip(correlations.columns()).collect();
    write_by_component(files, &Path::new(label).join(names::CONNECTIVITY), &kept, &columns)
}

fn write_by_component(
    files: &UnitFiles,
    path: &Path,
    components: &[String],
    columns: &[(&str, ArrayView1<f64>)],
) -> Result<()> {
    let mut header = vec!["component"];
    header.extend(columns.iter().map(|(name, _)| name));
    files.write(path, |out| {
        let mut csv = CsvTable::new(out, header)?;
        for (row, name) in components.iter().enumerate() {
            let mut cells = vec![text(name)];
            cells.extend(columns.iter().map(|(_, values)| number(values[row])));
            csv.row(cells)?;
        }
        csv.finish()
    })
}

/// For components that were selected by kurtosis: the first half are the highest.
pub(crate) fn write_selection(files: &UnitFiles, label: &str, components: &Components) -> Result<()> {
    let highest = components.count().div_ceil(2);
    files.write(Path::new(label).join(names::SELECTED), |out| {
        let mut csv = CsvTable::new(out, ["component", "extreme", "kurtosis"])?;
        for (row, kurtosis) in components.kurtoses().into_iter().enumerate() {
            let extreme = if row < highest { "highest" } else { "lowest" };
            csv.row([components.names[row].clone(), extreme.into(), number(kurtosis)])?;
        }
        csv.finish()
    })
}

/// A column of `metrics.csv`: its name, and its value where there is one.
type MetricColumn = (&'static str, fn(&Metrics) -> Option<f64>);

const METRIC_COLUMNS: [MetricColumn; 11] = [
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
];

pub(crate) fn write_metrics(files: &UnitFiles, label: &str, components: &Components, all: &[Metrics]) -> Result<()> {
    let mut header = vec!["component"];
    header.extend(METRIC_COLUMNS.map(|(name, _)| name));
    files.write(Path::new(label).join(names::METRICS), |out| {
        let mut csv = CsvTable::new(out, header)?;
        for (row, (name, metrics)) in components.names.iter().zip(all).enumerate() {
            let is_present = !components.missing.contains(&row);
            let mut cells = vec![name.clone()];
            cells.extend(METRIC_COLUMNS.map(|(_, value_of)| optional(value_of(metrics).filter(|_| is_present))));
            csv.row(cells)?;
        }
        csv.finish()
    })
}
