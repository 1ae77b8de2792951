//! The figures of one run, as SVG.

use std::collections::BTreeSet;

use ndarray::{Array1, ArrayView1, ArrayView2, aview1};

use super::chart::{Axis, GREY, Mark, PALETTE, Panel, Pen, figure};
use crate::analysis::{Components, HeadMotion, RunResult};
use crate::math::statistics::power_spectra;

const MAIN_PEN: Pen = Pen::solid(PALETTE[0]);
const SIGNAL_PEN: Pen = Pen::solid(PALETTE[3]);
const CUT_PEN: Pen = Pen { colour: PALETTE[1], dash: 4 };
/// At most about this many points make up a line; longer ones keep the extremes of each stretch.
const MAX_POINTS: usize = 1200;

/// `values` at `first`, `first + step` and so on.
fn line(values: ArrayView1<f64>, first: f64, step: f64, pen: Pen) -> Mark {
    let place = |(index, &value): (usize, &f64)| (first + step * index as f64, value);
    let points: Vec<(f64, f64)> = values.iter().enumerate().map(place).collect();
    if points.len() <= MAX_POINTS {
        return Mark::Line(points, pen);
    }
    let mut extremes = Vec::new();
    for stretch in points.chunks(2 * points.len() / MAX_POINTS) {
        extremes.extend(stretch.iter().min_by(|a, b| a.1.total_cmp(&b.1)));
        extremes.extend(stretch.iter().max_by(|a, b| a.1.total_cmp(&b.1)));
    }
    Mark::Line(extremes, pen)
}

/// Components selected by kurtosis: the highest on the left, the lowest on the right.
pub(crate) fn selected_courses(components: &Components) -> String {
    let (kurtoses, highest) = (components.kurtoses(), components.count().div_ceil(2));
    let side_by_side = (0..highest).flat_map(|row| [row, highest + row]);
    let mut panels = Vec::new();
    for row in side_by_side.take(components.count()) {
        let course = components.courses.row(row);
        panels.push(Panel {
            title: format!("{}, excess kurtosis {:.1}", components.names[row], kurtoses[row]),
            x: Axis::covering("frame or volume", [1.0, course.len() as f64]),
            y: Axis::covering("", course.iter().copied()),
            marks: vec![line(course, 1.0, 1.0, MAIN_PEN)],
        });
    }
    figure(&panels, 2, (460, 160), &[])
}

pub(crate) struct NamedSignal<'a> {
    pub name: &'a str,
    pub values: ArrayView1<'a, f64>,
}

fn in_standard_deviations(values: ArrayView1<f64>) -> Array1<f64> {
    (&values - values.sum() / values.len() as f64) / values.std(0.0).max(f64::MIN_POSITIVE)
}

/// A course over the signal that it matches, which is turned over if they correlate negatively.
pub(super) fn course_over_signal(course: ArrayView1<f64>, signal: Option<NamedSignal>, tr: Option<f64>) -> String {
    let (course, step) = (in_standard_deviations(course), tr.unwrap_or(1.0));
    let (mut marks, mut legend, mut all_values) = (Vec::new(), Vec::new(), course.to_vec());
    if let Some(signal) = signal {
        let (mut name, mut values) = (signal.name.to_owned(), in_standard_deviations(signal.values));
        if values.dot(&course) < 0.0 {
            name += ", inverted";
            values = -values;
        }
        marks.push(line(values.view(), 0.0, step, SIGNAL_PEN));
        legend = vec![("component".to_owned(), MAIN_PEN), (name, SIGNAL_PEN)];
        all_values.extend(values);
    }
    marks.push(line(course.view(), 0.0, step, MAIN_PEN));
    let x = time_axis(course.len(), tr);
    let panel = Panel { title: String::new(), x, y: Axis::covering("SD", all_values), marks };
    figure(&[panel], 1, (540, 140), &legend)
}

fn time_axis(count: usize, tr: Option<f64>) -> Axis {
    Axis::covering(if tr.is_some() { "time (s)" } else { "volume" }, [0.0, tr.unwrap_or(1.0) * (count - 1) as f64])
}

/// Framewise displacement, or else the motion parameters in whatever units they have.
fn motion_panel(result: &RunResult) -> Option<Panel> {
    let HeadMotion { parameters, displacement, .. } = result.motion.as_ref()?;
    let Some(displacement) = displacement else {
        return (!parameters.is_empty()).then(|| rows_panel("motion", parameters.view(), result));
    };
    let (step, count) = (result.preparation.tr.unwrap_or(1.0), displacement.len());
    let mut marks = vec![line(displacement.view(), 0.0, step, Pen::solid(GREY))];
    let limit = result.preparation.corrections.scrubbing.displacement_limit;
    marks.extend(limit.map(|mm| line(aview1(&[mm, mm]), 0.0, step * (count - 1) as f64, CUT_PEN)));
    let x = Axis { title: String::new(), ..time_axis(count, result.preparation.tr) };
    let y = Axis::covering("FD (mm)", displacement.iter().copied().chain([0.0]).chain(limit)).with_few_ticks();
    Some(Panel { title: String::new(), x, y, marks })
}

/// The shifts and the rotations of the head, if their units are known.
fn parameter_panels(result: &RunResult) -> Vec<Panel> {
    let in_known_units = |motion: &&HeadMotion| motion.displacement.is_some() && !motion.parameters.is_empty();
    let Some(HeadMotion { parameters, .. }) = result.motion.as_ref().filter(in_known_units) else { return Vec::new() };
    let (shifts, rotations) = parameters.view().split_at(ndarray::Axis(0), 3);
    vec![rows_panel("shift (mm)", shifts, result), rows_panel("turn (°)", rotations.to_degrees().view(), result)]
}

/// A line for each of the `rows`, over time.
fn rows_panel(name: &str, rows: ArrayView2<f64>, result: &RunResult) -> Panel {
    let step = result.preparation.tr.unwrap_or(1.0);
    let lines = rows.rows().into_iter().zip(PALETTE).map(|(row, colour)| line(row, 0.0, step, Pen::solid(colour)));
    let x = Axis { title: String::new(), ..time_axis(rows.ncols(), result.preparation.tr) };
    Panel {
        title: String::new(),
        x,
        y: Axis::covering(name, rows.iter().copied()).with_few_ticks(),
        marks: lines.collect(),
    }
}

/// The motion of the run, in a size that goes under a time course.
pub(super) fn motion(result: &RunResult) -> Option<String> {
    Some(figure(&[motion_panel(result)?], 1, (540, 90), &[]))
}

/// The change between volumes, and motion where it is known, with the `censored` volumes marked.
pub(super) fn quality_traces(change: ArrayView1<f64>, result: &RunResult, censored: &[usize]) -> String {
    let step = result.preparation.tr.unwrap_or(1.0);
    let y = Axis::covering("change %", change.iter().copied().chain([0.0])).with_few_ticks();
    let marks = vec![line(change, 0.0, step, MAIN_PEN)];
    let mut panels = vec![Panel { title: String::new(), x: time_axis(change.len(), result.preparation.tr), y, marks }];
    panels.extend(motion_panel(result));
    for panel in &mut panels {
        for &t in censored {
            let corners =
                [((t as f64 - 0.5) * step, panel.y.range.end), ((t as f64 + 0.5) * step, panel.y.range.start)];
            panel.marks.push(Mark::Box(corners, PALETTE[1]));
        }
    }
    let parameters = parameter_panels(result);
    let axes = ["x", "y", "z"].into_iter().zip(PALETTE).map(|(name, colour)| (name.into(), Pen::solid(colour)));
    let legend: Vec<_> = axes.filter(|_| !parameters.is_empty()).collect();
    panels.extend(parameters);
    figure(&panels, 1, (1000, 120), &legend)
}

pub(super) fn spectrum(course: ArrayView1<f64>, tr: Option<f64>) -> String {
    let power = power_spectra(course.insert_axis(ndarray::Axis(0))).remove_axis(ndarray::Axis(0));
    let percent = &power * 100.0 / power.sum().max(f64::MIN_POSITIVE);
    let step = 1.0 / (course.len() as f64 * tr.unwrap_or(1.0));
    let unit = if tr.is_some() { "frequency (Hz)" } else { "cycles per volume" };
    let panel = Panel {
        title: String::new(),
        x: Axis::covering(unit, [0.0, step * power.len() as f64]),
        y: Axis::covering("power %", percent.iter().copied().chain([0.0])),
        marks: vec![line(percent.view(), step, step, MAIN_PEN)],
    };
    figure(&[panel], 1, (540, 120), &[])
}

/// One mode's eigenvalues or order criterion, and the numbers kept.
pub(super) struct Scree<'a> {
    pub mode: usize,
    pub quantity: &'static str,
    pub values: ArrayView1<'a, f64>,
    pub cuts: &'a BTreeSet<usize>,
}

pub(super) fn scree_plots(screes: &[Scree], columns: usize) -> String {
    const MAX_DOTS: usize = 200;
    let mut panels = Vec::new();
    for Scree { mode, quantity, values, cuts } in screes {
        let y = Axis::logarithmic(quantity, values.iter().copied());
        let mut x = Axis::covering("", [0.0, values.len() as f64 + 1.0]);
        x.ticks.retain(|(position, _)| position.fract() == 0.0);

        let dots = (1..).zip(values).take(MAX_DOTS).map(|(index, &value)| (f64::from(index), value));
        let mut marks = vec![line(values.view(), 1.0, 1.0, MAIN_PEN), Mark::Dots(dots.collect(), MAIN_PEN.colour)];
        for &kept in *cuts {
            let position = kept as f64 + 0.5;
            marks.push(Mark::Line(vec![(position, y.range.start), (position, y.range.end)], CUT_PEN));
        }
        panels.push(Panel { title: format!("mode {}", mode + 1), x, y, marks });
    }
    figure(&panels, columns, (360, 200), &[])
}
