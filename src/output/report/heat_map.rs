//! A matrix of correlations as a picture, with its regions in the order of their networks.

use image::{Rgb, RgbImage};
use ndarray::{Array2, ArrayView2, Axis};
use serde::Serialize;

use super::slices::{between, png_in_base64};
use crate::parcels::{Atlas, between_networks};

/// The colours end at this correlation on every page, so that pages can be compared.
pub(super) const FULL_COLOUR_AT: f64 = 0.8;
/// From 0 to that correlation. The style sheet repeats them.
const POSITIVE: [[f32; 3]; 2] = [[255.0; 3], [190.0, 60.0, 0.0]];
const NEGATIVE: [[f32; 3]; 2] = [[255.0; 3], [0.0, 90.0, 170.0]];
const MISSING: [u8; 3] = [170; 3];
/// So many names fit along a side, and so many numbers into a row.
const MAX_LABELS: usize = 40;
const MAX_NUMBERS: usize = 18;
const MAX_LABEL_CHARACTERS: usize = 22;

/// Positions are shares of the side of the matrix.
#[derive(Serialize)]
pub(super) struct HeatMap {
    title: &'static str,
    /// Base 64, with a pixel for each cell.
    png: String,
    /// The name of each row, for a pointer that rests on it.
    rows: Vec<String>,
    labels: Vec<(String, f64)>,
    /// Where one network ends and the next begins.
    borders: Vec<f64>,
    numbers: Vec<Number>,
}

#[derive(Serialize)]
struct Number {
    x: f64,
    y: f64,
    text: String,
    is_on_dark: bool,
}

/// The `correlations` of all regions of an `atlas`, and then their means by network if it has networks.
pub(super) fn heat_maps(atlas: &Atlas, correlations: ArrayView2<f64>) -> Vec<HeatMap> {
    let (networks, name_of) = (atlas.networks(), |&region: &usize| atlas.regions[region].name.clone());
    if networks.is_empty() {
        let names = atlas.regions.iter().map(|region| region.name.clone()).collect();
        return vec![HeatMap::new("By region, in the order of the labels", correlations.to_owned(), names)];
    }
    let order = Vec::from_iter(networks.iter().flat_map(|(_, regions)| regions.iter().copied()));
    let ordered = correlations.select(Axis(0), &order).select(Axis(1), &order);
    let mut by_region = HeatMap::new("By region", ordered, order.iter().map(name_of).collect());
    by_region.labels.clear();
    let mut start = 0.0;
    for (name, regions) in &networks {
        let width = regions.len() as f64 / order.len() as f64;
        by_region.labels.push((shortened(name), start + width / 2.0));
        by_region.borders.extend((start > 0.0).then_some(start));
        start += width;
    }
    let names = networks.iter().map(|(name, _)| (*name).to_owned()).collect();
    vec![by_region, HeatMap::new("Mean within and between networks", between_networks(correlations, &networks), names)]
}

impl HeatMap {
    fn new(title: &'static str, values: Array2<f64>, names: Vec<String>) -> Self {
        let size = names.len();
        let middle_of = |index: usize| (index as f64 + 0.5) / size as f64;
        let picture =
            RgbImage::from_fn(size as u32, size as u32, |x, y| Rgb(colour_of(values[[y as usize, x as usize]])));
        let labelled = names.iter().enumerate().step_by(size.div_ceil(MAX_LABELS));
        let number = |((row, column), &r): ((usize, usize), &f64)| Number {
            x: middle_of(column),
            y: middle_of(row),
            text: format!("{:.2}", (100.0 * r).round() / 100.0 + 0.0).replace("0.", "."),
            is_on_dark: r.abs() > 0.7 * FULL_COLOUR_AT,
        };
        Self {
            title,
            png: png_in_base64(&picture),
            labels: labelled.map(|(index, name)| (shortened(name), middle_of(index))).collect(),
            borders: Vec::new(),
            numbers: values.indexed_iter().filter(|(_, r)| size <= MAX_NUMBERS && r.is_finite()).map(number).collect(),
            rows: names,
        }
    }
}

fn colour_of(correlation: f64) -> [u8; 3] {
    let ramp = if correlation > 0.0 { POSITIVE } else { NEGATIVE };
    if correlation.is_nan() { MISSING } else { between(ramp, (correlation.abs() / FULL_COLOUR_AT) as f32) }
}

fn shortened(name: &str) -> String {
    match name.char_indices().nth(MAX_LABEL_CHARACTERS) {
        Some((end, _)) => format!("{}\u{2026}", &name[..end]),
        None => name.to_owned(),
    }
}
