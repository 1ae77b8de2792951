//! Panels of lines, boxes and dots, drawn as SVG by plotters.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::*;

/// Okabe and Ito's palette, which stays distinct with any kind of colour blindness.
pub(super) const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(40, 40, 40),
];
pub(super) const GREY: RGBColor = RGBColor(130, 130, 130);
/// plotters rounds to whole pixels, so figures are drawn larger than they are shown.
const ZOOM: u32 = 3;
const FONT: &str = "sans-serif";
const LEGEND_ENTRY_WIDTH: u32 = 170;
const LEGEND_ENTRY_HEIGHT: u32 = 20;

#[derive(Clone)]
pub(super) struct Axis {
    pub title: String,
    pub range: Range<f64>,
    pub scale: fn(f64) -> f64,
    pub ticks: Vec<(f64, String)>,
}

impl Axis {
    /// A linear axis that covers `values`.
    pub fn covering(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (least, most) = extremes(values);
        let range = if most > least { least..most } else { least - 1.0..most + 1.0 };
        let ticks = plotters::coord::types::RangedCoordf64::from(range.clone()).key_points(7);
        Self::with_ticks(title, range, |value| value, ticks)
    }

    /// The same axis with fewer ticks, for a low panel.
    pub fn with_few_ticks(self) -> Self {
        let ticks = plotters::coord::types::RangedCoordf64::from(self.range.clone()).key_points(4);
        Self::with_ticks(&self.title, self.range, self.scale, ticks)
    }

    /// A logarithmic axis that covers the positive `values`.
    pub fn logarithmic(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (least, most) = extremes(values.into_iter().filter(|&value| value > 0.0));
        let range = least.max(most * 1e-6).max(1e-300) / 1.15..most.max(1e-299) * 1.15;
        let decades = range.start.log10().floor() as i32..=range.end.log10().ceil() as i32;
        let steps: &[f64] = match range.end / range.start {
            ..4.0 => &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0],
            ..1000.0 => &[1.0, 2.0, 5.0],
            _ => &[1.0],
        };
        Self::with_ticks(
            title,
            range,
            f64::ln,
            decades.flat_map(|power| steps.iter().map(move |step| step * 10_f64.powi(power))),
        )
    }

    pub fn with_ticks(
        title: &str,
        range: Range<f64>,
        scale: fn(f64) -> f64,
        ticks: impl IntoIterator<Item = f64>,
    ) -> Self {
        let label = |tick: f64| {
            if tick == 0.0 || (1e-3..1e5).contains(&tick.abs()) {
                (tick as f32 + 0.0).to_string()
            } else {
                format!("{:e}", tick as f32)
            }
        };
        let ticks = ticks
            .into_iter()
            .filter(|tick| (range.start..=range.end).contains(tick))
            .map(|tick| (tick, label(tick)))
            .collect();
        Self { title: title.into(), range, scale, ticks }
    }
}

fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((1.0, 1.0))
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        let [low, high, value] =
            [self.range.start, self.range.end, value.clamp(self.range.start, self.range.end)].map(self.scale);
        start + (f64::from(end - start) * (value - low) / (high - low)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks.iter().map(|tick| tick.0).collect() }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == *value).map(|tick| tick.1.clone()).unwrap_or_default()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Pen {
    pub colour: RGBColor,
    /// The length of dashes in pixels; 0 for a solid line.
    pub dash: u32,
}

impl Pen {
    pub const fn solid(colour: RGBColor) -> Self {
        Self { colour, dash: 0 }
    }
}

type Point = (f64, f64);

pub(super) enum Mark {
    Line(Vec<Point>, Pen),
    Dots(Vec<Point>, RGBColor),
    Box([Point; 2], RGBColor),
}

pub(super) struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub marks: Vec<Mark>,
}

/// Panels in rows of `columns`, each `size` pixels, over an optional legend.
pub(super) fn figure(panels: &[Panel], columns: usize, size: (u32, u32), legend: &[(String, Pen)]) -> String {
    let (rows, width) = (panels.len().div_ceil(columns), size.0 * columns as u32);
    let per_row = (width / LEGEND_ENTRY_WIDTH).max(1);
    let panels_height = size.1 * rows as u32;
    let height = panels_height + (legend.len() as u32).div_ceil(per_row) * LEGEND_ENTRY_HEIGHT;
    let mut svg = String::new();
    let mut draw = || -> Drawn {
        let root = SVGBackend::with_string(&mut svg, (width * ZOOM, height * ZOOM)).into_drawing_area();
        root.fill(&WHITE)?;
        let (top, bottom) = root.split_vertically(panels_height * ZOOM);
        for (area, panel) in top.split_evenly((rows, columns)).iter().zip(panels) {
            panel.draw(area)?;
        }
        draw_legend(&bottom, legend, per_row)?;
        root.present()
    };
    draw().expect("drawing to a string cannot fail");
    let attributes = |zoom: u32| format!("width=\"{}\" height=\"{}\"", width * zoom, height * zoom);
    svg.replacen(&attributes(ZOOM), &attributes(1), 1)
}

/// Gives the dots of a figure their `titles`, in the order in which they were drawn. plotters has no way to do that.
pub(super) fn with_titled_dots(svg: &str, titles: impl Iterator<Item = String>) -> String {
    let mut pieces = svg.split("<circle");
    let mut titled = pieces.next().unwrap_or_default().to_owned();
    for (piece, title) in pieces.zip(titles) {
        let end = format!("><title>{}</title></circle>", minijinja::HtmlEscape(&printable(&title)));
        titled += &format!("<circle{}", piece.replacen("/>", &end, 1));
    }
    titled
}

fn draw_legend(area: &Area, legend: &[(String, Pen)], per_row: u32) -> Drawn {
    for (index, (name, pen)) in (0..).zip(legend) {
        let (left, top) = (index % per_row * LEGEND_ENTRY_WIDTH, index / per_row * LEGEND_ENTRY_HEIGHT);
        let at = |right: u32, down: u32| (((left + right) * ZOOM) as i32, ((top + down) * ZOOM) as i32);
        draw_line(area, vec![at(16, 9), at(44, 9)], *pen)?;
        area.draw(&Text::new(printable(name), at(50, 4), (FONT, 15 * ZOOM)))?;
    }
    Ok(())
}

type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, plotters::coord::Shift>;

/// plotters escapes markup, but XML has no way to hold control characters.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn draw_line(area: &Area, points: Vec<(i32, i32)>, pen: Pen) -> Drawn {
    let style = pen.colour.stroke_width(3 * ZOOM / 2);
    match pen.dash {
        0 => area.draw(&PathElement::new(points, style)),
        dash => area.draw(&plotters::element::DashedPathElement::new(points, dash * ZOOM, 3 * ZOOM, style)),
    }
}

impl Panel {
    fn draw(&self, area: &Area) -> Drawn {
        let longest = self.y.ticks.iter().map(|tick| tick.1.chars().count() as u32).max().unwrap_or(0).clamp(4, 45);
        // Letters are wider than digits.
        let has_words = self.y.ticks.iter().any(|tick| tick.1.starts_with(char::is_alphabetic));
        let per_character = if has_words { 7 } else { 6 };
        let title_space = |axis: &Axis| if axis.title.is_empty() { 0 } else { 16 };
        let mut builder = ChartBuilder::on(area);
        if !self.title.is_empty() {
            builder.caption(printable(&self.title), (FONT, 16 * ZOOM));
        }
        let mut chart = builder
            .margin(6 * ZOOM)
            .margin_right(18 * ZOOM)
            .x_label_area_size((18 + title_space(&self.x)) * ZOOM)
            .y_label_area_size((per_character * longest + 10 + title_space(&self.y)) * ZOOM)
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        chart
            .configure_mesh()
            .bold_line_style(RGBColor(232, 232, 232).stroke_width(ZOOM))
            .axis_style(GREY.stroke_width(ZOOM))
            .set_all_tick_mark_size(3 * ZOOM)
            .label_style((FONT, 14 * ZOOM))
            .x_label_formatter(&|value| self.x.format_ext(value))
            .y_label_formatter(&|value| printable(&self.y.format_ext(value)))
            .x_desc(&self.x.title)
            .y_desc(&self.y.title)
            .draw()?;
        let (left, top) = area.get_base_pixel();
        let pixel = |point: &Point| {
            let (x, y) = chart.backend_coord(point);
            (x - left, y - top)
        };
        self.marks.iter().try_for_each(|mark| match mark {
            Mark::Line(points, pen) => draw_line(area, points.iter().map(pixel).collect(), *pen),
            Mark::Dots(points, colour) => {
                points.iter().try_for_each(|point| area.draw(&Circle::new(pixel(point), 2 * ZOOM, colour.filled())))
            }
            Mark::Box(corners, colour) => {
                area.draw(&Rectangle::new(corners.each_ref().map(pixel), colour.mix(0.45).filled()))
            }
        })
    }
}
