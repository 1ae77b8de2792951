//! The figures of studies and of selected components, as SVG.

use ndarray::ArrayView1;

use super::chart::{Axis, GREY, Mark, PALETTE, Panel, Pen, figure};
use crate::statistics::{power_spectra, quantile};

/// Sorted absolute correlations of one method, in the panel with this title.
pub(crate) struct Sample<'a> {
    pub panel: String,
    pub method: &'a str,
    pub sorted: &'a [f64],
}

/// Items in groups of equal keys, in order of first appearance.
fn grouped<T, K: PartialEq>(items: impl IntoIterator<Item = T>, key: impl Fn(&T) -> K) -> Vec<Vec<T>> {
    let mut groups: Vec<Vec<T>> = Vec::new();
    for item in items {
        match groups.iter_mut().find(|group| key(&group[0]) == key(&item)) {
            Some(group) => group.push(item),
            None => groups.push(vec![item]),
        }
    }
    groups
}

/// Tukey box plots on the Fisher-z scale, which spreads out the high correlations.
pub(crate) fn box_plots(samples: &[Sample]) -> String {
    const TICKS: [f64; 10] = [0.0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999];
    let highest = samples.iter().flat_map(|sample| sample.sorted).fold(0.85, |most: f64, &value| most.max(value));
    let x = Axis::with_ticks(
        "best |r| (Fisher-z scale)",
        0.0..(highest.min(0.9995).atanh() + 0.1).tanh(),
        f64::atanh,
        TICKS,
    );
    let groups = grouped(samples, |sample| sample.panel.clone());
    let panel = |group: &Vec<&Sample>| {
        let rows = || group.iter().enumerate().map(|(row, sample)| (-(row as f64), sample));
        let ticks = rows().map(|(y, sample)| (y, sample.method.to_owned())).collect();
        let y = Axis { title: String::new(), range: 0.4 - group.len() as f64..0.6, scale: |value| value, ticks };
        Panel {
            title: group[0].panel.clone(),
            x: x.clone(),
            y,
            marks: rows().flat_map(|(y, sample)| box_marks(sample.sorted, y)).collect(),
        }
    };
    let height = 75 + 18 * groups.iter().map(Vec::len).max().unwrap_or(0) as u32;
    figure(&groups.iter().map(panel).collect::<Vec<_>>(), groups.len().min(2), (480, height), &[])
}

fn box_marks(sorted: &[f64], y: f64) -> [Mark; 4] {
    let [low, median, high] = [0.25, 0.5, 0.75].map(|share| quantile(sorted, share));
    let reach = 1.5 * (high.atanh() - low.atanh());
    let is_outlier = |value: &f64| value.atanh() < low.atanh() - reach || value.atanh() > high.atanh() + reach;
    let (mut outliers, inside): (Vec<f64>, Vec<f64>) = sorted.iter().copied().partition(is_outlier);
    outliers.dedup_by(|a, b| (a.atanh() - b.atanh()).abs() < 0.01);
    [
        Mark::Line(inside.first().into_iter().chain(inside.last()).map(|&x| (x, y)).collect(), Pen::solid(PALETTE[0])),
        Mark::Dots(outliers.into_iter().map(|x| (x, y)).collect(), GREY),
        Mark::Box([(low, y + 0.35), (high, y - 0.35)], PALETTE[0]),
        Mark::Line(vec![(median, y - 0.35), (median, y + 0.35)], Pen::solid(PALETTE[6])),
    ]
}

/// One method's mean minimum distance index at one length.
pub(crate) struct MeanIndex<'a> {
    pub panel: String,
    pub method: &'a str,
    pub length: usize,
    pub mean: f64,
}

/// Mean index against series length, on logarithmic axes.
pub(crate) fn efficiency_curves(points: &[MeanIndex]) -> String {
    // Five colours give a method the same colour as its other forms in the shipped study.
    let pen = |index: usize| Pen { colour: PALETTE[index % 5], dash: [0, 7, 2, 12][index / 5 % 4] };
    let legend: Vec<_> = grouped(points, |point| point.method)
        .iter()
        .enumerate()
        .map(|(index, line)| (line[0].method.to_owned(), pen(index)))
        .collect();
    let lengths: Vec<f64> = grouped(points, |point| point.length).iter().map(|same| same[0].length as f64).collect();
    let x = Axis::with_ticks("series length", Axis::logarithmic("", lengths.clone()).range, f64::ln, lengths);
    let y = Axis::logarithmic("mean MDI", points.iter().map(|point| point.mean));
    let panel = |group: Vec<&MeanIndex>| {
        let curve = |(method, pen): &(String, Pen)| {
            let mut line: Vec<_> = group
                .iter()
                .filter(|point| point.method == method)
                .map(|point| (point.length as f64, point.mean))
                .collect();
            line.sort_by(|a, b| a.0.total_cmp(&b.0));
            [Mark::Dots(line.clone(), pen.colour), Mark::Line(line, *pen)]
        };
        Panel {
            title: group[0].panel.clone(),
            x: x.clone(),
            y: y.clone(),
            marks: legend.iter().flat_map(curve).collect(),
        }
    };
    let panels: Vec<_> = grouped(points, |point| point.panel.clone()).into_iter().map(panel).collect();
    figure(&panels, panels.len().min(2), (460, 360), &legend)
}

/// Titled time courses in two columns, filled row by row.
pub(crate) fn time_courses(courses: &[(String, ArrayView1<f64>)]) -> String {
    let panel = |(title, values): &(String, ArrayView1<f64>)| Panel {
        title: title.clone(),
        x: Axis::covering("frame or volume", [1.0, values.len() as f64]),
        y: Axis::covering("", values.iter().copied()),
        marks: vec![line(values.view(), 1.0, 1.0, Pen::solid(PALETTE[0]))],
    };
    figure(&courses.iter().map(panel).collect::<Vec<_>>(), 2, (460, 160), &[])
}

/// At most about this many points make up a line; longer ones keep the extremes of each stretch.
const MOST_POINTS: usize = 1200;

fn line(values: ArrayView1<f64>, first: f64, step: f64, pen: Pen) -> Mark {
    let points: Vec<_> =
        values.iter().enumerate().map(|(index, &value)| (first + step * index as f64, value)).collect();
    let extremes = |stretch: &[(f64, f64)]| {
        let by_value = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
        stretch.iter().min_by(by_value).into_iter().chain(stretch.iter().max_by(by_value)).copied().collect::<Vec<_>>()
    };
    Mark::Line(
        if points.len() <= MOST_POINTS {
            points
        } else {
            points.chunks(2 * points.len() / MOST_POINTS).flat_map(extremes).collect()
        },
        pen,
    )
}

/// A course in standard deviations, over the signal that it matches.
pub(super) fn course_over_signal(
    course: ArrayView1<f64>,
    signal: Option<(&str, ArrayView1<f64>)>,
    tr: Option<f64>,
) -> String {
    let standard = |values: ArrayView1<f64>| {
        (&values - values.sum() / values.len() as f64) / values.std(0.0).max(f64::MIN_POSITIVE)
    };
    let mut lines = vec![("component".to_owned(), standard(course), Pen::solid(PALETTE[0]))];
    if let Some((name, values)) = signal {
        let (values, pen) = (standard(values), Pen::solid(PALETTE[3]));
        lines.insert(
            0,
            if values.dot(&course) < 0.0 {
                (format!("{name}, inverted"), -values, pen)
            } else {
                (name.to_owned(), values, pen)
            },
        );
    }
    let step = tr.unwrap_or(1.0);
    let panel = Panel {
        title: String::new(),
        x: Axis::covering(if tr.is_some() { "time (s)" } else { "volume" }, [0.0, step * (course.len() - 1) as f64]),
        y: Axis::covering("SD", lines.iter().flat_map(|(_, values, _)| values.iter().copied())),
        marks: lines.iter().map(|(_, values, pen)| line(values.view(), 0.0, step, *pen)).collect(),
    };
    let legend: Vec<_> =
        lines.into_iter().rev().filter(|_| signal.is_some()).map(|(name, _, pen)| (name, pen)).collect();
    figure(&[panel], 1, (540, 140), &legend)
}

pub(super) fn spectrum(course: ArrayView1<f64>, tr: Option<f64>) -> String {
    let power = power_spectra(course.insert_axis(ndarray::Axis(0))).remove_axis(ndarray::Axis(0));
    let (percent, step) =
        (&power * 100.0 / power.sum().max(f64::MIN_POSITIVE), 1.0 / (course.len() as f64 * tr.unwrap_or(1.0)));
    let panel = Panel {
        title: String::new(),
        x: Axis::covering(
            if tr.is_some() { "frequency (Hz)" } else { "cycles per volume" },
            [0.0, step * power.len() as f64],
        ),
        y: Axis::covering("power %", percent.iter().copied().chain([0.0])),
        marks: vec![line(percent.view(), step, step, Pen::solid(PALETTE[0]))],
    };
    figure(&[panel], 1, (540, 120), &[])
}

/// One mode's eigenvalues or order criterion, and the numbers kept.
pub(crate) struct Scree<'a> {
    pub title: String,
    pub quantity: &'static str,
    pub values: ArrayView1<'a, f64>,
    pub cuts: Vec<usize>,
}

pub(crate) fn scree_plots(screes: &[Scree], columns: usize) -> String {
    let panel = |Scree { title, quantity, values, cuts }: &Scree| {
        let y = Axis::logarithmic(quantity, values.iter().copied());
        let cut = |&kept: &usize| {
            Mark::Line(
                [y.range.start, y.range.end].map(|y| (kept as f64 + 0.5, y)).into(),
                Pen { colour: PALETTE[1], dash: 4 },
            )
        };
        let dots = Mark::Dots(
            (1..).zip(values).take(200).map(|(index, &value)| (f64::from(index), value)).collect(),
            PALETTE[0],
        );
        let marks = [line(values.view(), 1.0, 1.0, Pen::solid(PALETTE[0])), dots]
            .into_iter()
            .chain(cuts.iter().map(cut))
            .collect();
        let mut x = Axis::covering("", [0.0, values.len() as f64 + 1.0]);
        x.ticks.retain(|tick| tick.0.fract() == 0.0);
        Panel { title: title.clone(), x, y, marks }
    };
    figure(&screes.iter().map(panel).collect::<Vec<_>>(), columns, (360, 200), &[])
}
