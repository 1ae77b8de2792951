//! The figures that sum up a study or a batch, as SVG.

use super::chart::{Axis, GREY, Mark, PALETTE, Panel, Pen, figure, with_titled_dots};
use crate::output::results::{Match, Outcome, Scored};
use crate::plan::StudyCase;

/// Box plots of the correlations, or the curves of the efficiency study. A single input has neither.
pub(crate) fn summary_figure(outcome: &Outcome) -> Option<String> {
    if outcome.only.is_some() || outcome.scored.is_empty() {
        return None;
    }
    Some(match outcome.first_case() {
        Some(StudyCase::Latent { .. }) => efficiency_curves(&outcome.scored),
        _ => box_plots(&outcome.scored),
    })
}

fn panel_title(scored: &Scored) -> String {
    match &scored.case {
        Some(StudyCase::Latent { setting, mixing, .. }) => {
            format!("{} setting, {} mixing", setting.name(), mixing.name())
        }
        Some(StudyCase::Scene(scene)) => format!("{scene}: {}", scored.signal),
        None => scored.signal.clone(),
    }
}

/// Each value once, in order of first appearance.
fn distinct<T: PartialEq>(values: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for value in values {
        if !seen.contains(&value) {
            seen.push(value);
        }
    }
    seen
}

/// Tukey box plots on the Fisher-z scale, which spreads out the high correlations.
fn box_plots(all: &[Scored]) -> String {
    const TICKS: [f64; 10] = [0.0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999];
    let highest = all.iter().flat_map(|scored| &scored.sorted).fold(0.85, |most: f64, &value| most.max(value));
    let end = (highest.min(0.9995).atanh() + 0.1).tanh();
    let x = Axis::with_ticks("best |r| (Fisher-z scale)", 0.0..end, f64::atanh, TICKS);

    let mut panels = Vec::new();
    let mut most_rows = 0;
    for title in distinct(all.iter().map(panel_title)) {
        let (mut ticks, mut marks) = (Vec::new(), Vec::new());
        for (row, scored) in all.iter().filter(|scored| panel_title(scored) == title).enumerate() {
            let y = -(row as f64);
            ticks.push((y, scored.method.clone()));
            marks.extend(box_marks(scored, y));
        }
        most_rows = most_rows.max(ticks.len() as u32);
        let y = Axis { title: String::new(), range: 0.4 - ticks.len() as f64..0.6, scale: |value| value, ticks };
        panels.push(Panel { title, x: x.clone(), y, marks });
    }
    figure(&panels, panels.len().min(2), (480, 75 + 18 * most_rows), &[])
}

fn box_marks(scored: &Scored, y: f64) -> [Mark; 4] {
    const HALF_HEIGHT: f64 = 0.35;
    let [_, low, median, high, _] = scored.summary.quartiles;
    let reach = 1.5 * (high.atanh() - low.atanh());
    let is_outlier = |value: &f64| value.atanh() < low.atanh() - reach || value.atanh() > high.atanh() + reach;
    let (mut outliers, inside): (Vec<f64>, Vec<f64>) = scored.sorted.iter().copied().partition(is_outlier);
    // Dots on top of each other would only make the file larger.
    outliers.dedup_by(|a, b| (a.atanh() - b.atanh()).abs() < 0.01);
    let whisker_ends = [inside.first(), inside.last()];
    [
        Mark::Line(whisker_ends.into_iter().flatten().map(|&x| (x, y)).collect(), Pen::solid(PALETTE[0])),
        Mark::Dots(outliers.into_iter().map(|x| (x, y)).collect(), GREY),
        Mark::Box([(low, y + HALF_HEIGHT), (high, y - HALF_HEIGHT)], PALETTE[0]),
        Mark::Line(vec![(median, y - HALF_HEIGHT), (median, y + HALF_HEIGHT)], Pen::solid(PALETTE[6])),
    ]
}

/// For each match of a group, its correlation in each participant, and their mean. Each dot has its name as a title.
pub(super) fn participant_dots(matches: &[(&Match, &[(String, f64)])]) -> String {
    let (mut ticks, mut marks) = (Vec::new(), Vec::new());
    for (row, (best, correlations)) in matches.iter().enumerate() {
        let y = -(row as f64);
        ticks.push((y, format!("{:.24}: {}", best.signal, best.method)));
        // The dots are spread upwards, so that equal values do not hide each other.
        let dots = correlations.iter().enumerate().map(|(index, &(_, r))| (r, y - 0.24 + 0.08 * (index % 7) as f64));
        marks.push(Mark::Dots(dots.collect(), PALETTE[0]));
        marks.push(Mark::Line(vec![(best.correlation, y - 0.4), (best.correlation, y + 0.4)], Pen::solid(PALETTE[1])));
    }
    let y = Axis { title: String::new(), range: 0.4 - ticks.len() as f64..0.6, scale: |value| value, ticks };
    let panel =
        Panel { title: String::new(), x: Axis::covering("correlation with the task regressor", [-1.0, 1.0]), y, marks };
    let titles =
        matches.iter().flat_map(|(_, correlations)| *correlations).map(|(name, r)| format!("{name}: r = {r:.2}"));
    with_titled_dots(&figure(&[panel], 1, (760, 55 + 28 * matches.len() as u32), &[]), titles)
}

fn series_length(scored: &Scored) -> f64 {
    match scored.case {
        Some(StudyCase::Latent { length, .. }) => length as f64,
        _ => f64::NAN,
    }
}

/// The mean minimum distance index against the length of the series, on logarithmic axes.
fn efficiency_curves(all: &[Scored]) -> String {
    let mut legend = Vec::new();
    for (index, method) in distinct(all.iter().map(|scored| &scored.method)).into_iter().enumerate() {
        // Five colours give a method the same colour as its other forms in the shipped study.
        legend.push((method.clone(), Pen { colour: PALETTE[index % 5], dash: [0, 7, 2, 12][index / 5 % 4] }));
    }
    let lengths = distinct(all.iter().map(series_length));
    let x = Axis::with_ticks("series length", Axis::logarithmic("", lengths.clone()).range, f64::ln, lengths);
    let y = Axis::logarithmic("mean MDI", all.iter().map(|scored| scored.summary.mean));

    let mut panels = Vec::new();
    for title in distinct(all.iter().map(panel_title)) {
        let mut marks = Vec::new();
        for (method, pen) in &legend {
            let of_method = all.iter().filter(|scored| scored.method == *method && panel_title(scored) == title);
            let mut points: Vec<_> = of_method.map(|scored| (series_length(scored), scored.summary.mean)).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            marks.extend([Mark::Dots(points.clone(), pen.colour), Mark::Line(points, *pen)]);
        }
        panels.push(Panel { title, x: x.clone(), y: y.clone(), marks });
    }
    figure(&panels, panels.len().min(2), (460, 360), &legend)
}
