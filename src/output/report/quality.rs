//! The pictures and figures of a run's quality.

use image::{Rgb, RgbImage};
use ndarray::Array2;
use serde::Serialize;

use super::anatomy::Anatomy;
use super::figures;
use super::slices::{self, Plane, png_in_base64};
use crate::analysis::{Retained, RunResult};
use crate::denoise::Noise;
use crate::evaluate::{Quality, QualityFigures};

const MAX_CARPET_COLUMNS: usize = 1200;
/// Black and white lie this many standard deviations from the mean.
const CARPET_RANGE: f64 = 2.5;
const CENSORED: [u8; 3] = [213, 94, 0];

/// The headings of [`figures_in_words`].
pub(super) const FIGURE_NAMES: [&str; 8] = [
    "temporal SNR",
    "change %",
    "mean FD (mm)",
    "largest FD (mm)",
    "movement (mm)",
    "censored",
    "volumes left",
    "degrees of freedom",
];

#[derive(Serialize)]
pub(super) struct QualityView {
    figures: Vec<(&'static str, String)>,
    realigned: bool,
    /// A PNG in base 64.
    carpet: String,
    traces: String,
    snr: Vec<Plane>,
    top_snr: f64,
}

/// The quality figures as text, which is empty where a figure is not known.
pub(super) fn figures_in_words(figures: &QualityFigures, retained: Option<&Retained>) -> [String; 8] {
    let in_mm = |mm: Option<f64>| mm.map(|mm| format!("{mm:.2}")).unwrap_or_default();
    [
        format!("{:.0}", figures.snr),
        format!("{:.2}", figures.change),
        in_mm(figures.displacement),
        in_mm(retained.and_then(|retained| Some(retained.displacement?.peak_mm))),
        in_mm(Some(figures.movement)),
        figures.censored.to_string(),
        retained.map(|retained| retained.volumes.to_string()).unwrap_or_default(),
        retained.map(|retained| retained.freedom.to_string()).unwrap_or_default(),
    ]
}

pub(super) fn view(quality: &Quality, result: &RunResult, anatomy: &Anatomy, mask: &[bool]) -> QualityView {
    let censored = &result.preparation.corrections.censored();
    let top_snr = (2.0 * quality.figures.snr).ceil().max(1.0);
    QualityView {
        figures: FIGURE_NAMES.into_iter().zip(figures_in_words(&quality.figures, Some(&result.retained))).collect(),
        realigned: result.preparation.corrections.realignment.is_some(),
        carpet: carpet(&quality.carpet, censored),
        traces: figures::quality_traces(quality.change.view(), result, censored),
        snr: slices::scale(anatomy, &quality.snr, top_snr as f32, mask),
        top_snr,
    }
}

/// The carpet of the same voxels without their `noise`.
pub(super) fn cleaned_carpet(quality: &Quality, noise: &Noise, censored: &[usize]) -> String {
    carpet(&quality.carpet_without(|voxel| noise.at_voxel(voxel), censored), censored)
}

fn carpet(values: &Array2<f64>, censored: &[usize]) -> String {
    const MARK_ROWS: u32 = 6;
    let (rows, count) = values.dim();
    let columns = count.min(MAX_CARPET_COLUMNS);
    png_in_base64(&RgbImage::from_fn(columns as u32, rows as u32, |x, y| {
        let mut times = x as usize * count / columns..(x as usize + 1) * count / columns;
        let value = values[[y as usize, times.start]];
        if y < MARK_ROWS && times.any(|t| censored.contains(&t)) {
            return Rgb(CENSORED);
        }
        Rgb([(127.5 + 127.5 * value / CARPET_RANGE) as u8; 3])
    }))
}
