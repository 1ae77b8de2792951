//! Static pictures of volumes: three planes through a point, or all that a map shows from two sides.

use base64::Engine;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{Rgb, RgbImage};
use ndarray::Array2;
use serde::Serialize;

use super::anatomy::Anatomy;
use crate::evaluate::Z_THRESHOLD;

/// How far above the threshold a voxel must be to show in an overview.
const OVERVIEW_MARGIN: f32 = 0.7;
/// From the threshold to the peak. Orange against blue survives colour blindness; the page and its viewer repeat them.
const POSITIVE: [[f32; 3]; 2] = [[213.0, 94.0, 0.0], [255.0, 240.0, 90.0]];
const NEGATIVE: [[f32; 3]; 2] = [[0.0, 90.0, 190.0], [150.0, 225.0, 255.0]];
/// The colours from 0 to the top of a scale.
const RISING: [[f32; 3]; 2] = [[60.0, 20.0, 110.0], [250.0, 235.0, 80.0]];
const MASK_TINT: [u8; 3] = [0, 79, 58];
/// Larger grids are thinned, to bound the size of the page.
const MAX_PIXELS: usize = 128;

/// A way to look at the head. Its axes count right, forward and up.
struct View {
    normal: usize,
    across: usize,
    up: usize,
    left: &'static str,
    right: &'static str,
}

/// All views have the subject's left on the left.
const SAGITTAL: View = View { normal: 0, across: 1, up: 2, left: "P", right: "A" };
const CORONAL: View = View { normal: 1, across: 0, up: 2, left: "L", right: "R" };
const AXIAL: View = View { normal: 2, across: 0, up: 1, left: "L", right: "R" };

#[derive(Serialize)]
pub(super) struct Plane {
    /// Base 64.
    png: String,
    width_mm: f64,
    height_mm: f64,
    left: String,
    right: String,
    position: String,
}

pub(super) fn between([low, high]: [[f32; 3]; 2], share: f32) -> [u8; 3] {
    [0, 1, 2].map(|channel| (low[channel] + share.clamp(0.0, 1.0) * (high[channel] - low[channel])) as u8)
}

/// `None` below the threshold. The colours end at `peak`.
fn colour_of(z: f32, peak: f32) -> Option<[u8; 3]> {
    let share = (z.abs() - Z_THRESHOLD) / (peak.abs() - Z_THRESHOLD);
    (z.abs() > Z_THRESHOLD).then(|| between(if z > 0.0 { POSITIVE } else { NEGATIVE }, share))
}

/// Draws three planes of a z-map through the voxel `peak`.
pub(super) fn z_map(anatomy: &Anatomy, z: &[f32], peak: usize) -> Vec<Plane> {
    planes(anatomy, peak, |voxel| colour_of(z[voxel], z[peak]).unwrap_or([anatomy.grey[voxel]; 3]))
}

/// From above and from the side, the strongest voxel along each line of sight, so that no part of a network is hidden.
pub(super) fn overview(anatomy: &Anatomy, z: &[f32], peak: usize) -> Vec<Plane> {
    let views = if anatomy.shape[1] == 1 { [&CORONAL, &SAGITTAL] } else { [&AXIAL, &SAGITTAL] };
    // Single voxels pass the threshold by chance, and all lines of sight together would hide the map in them.
    let least = (Z_THRESHOLD + OVERVIEW_MARGIN).min(0.9 * z[peak].abs()).max(Z_THRESHOLD);
    let shown_voxels = (0..z.len()).filter(|&voxel| z[voxel].abs() > least);
    let shown: Vec<([usize; 3], f32)> = shown_voxels.map(|voxel| (anatomy.place_of(voxel), z[voxel])).collect();
    let draw = |view: &View| {
        let mut strongest = Array2::<f32>::zeros((anatomy.shape[view.across], anatomy.shape[view.up]));
        for &(place, value) in &shown {
            let in_sight = &mut strongest[[place[view.across], place[view.up]]];
            if value.abs() > in_sight.abs() {
                *in_sight = value;
            }
        }
        plane(anatomy, view, peak, |mut place| {
            place[view.normal] = anatomy.shape[view.normal] / 2;
            let background = [anatomy.grey[anatomy.voxel_at(place)] / 2; 3];
            colour_of(strongest[[place[view.across], place[view.up]]], z[peak]).unwrap_or(background)
        })
    };
    views.into_iter().filter_map(draw).collect()
}

pub(super) fn mask(anatomy: &Anatomy, inside: &[bool]) -> Vec<Plane> {
    planes(anatomy, most_central(anatomy, inside), |voxel| {
        let grey = anatomy.grey[voxel];
        if inside[voxel] { MASK_TINT.map(|tint| grey / 4 * 3 + tint) } else { [grey; 3] }
    })
}

/// `values` from 0 to `top`, through the middle of `inside`. Where they are 0, the mean image shows.
pub(super) fn scale(anatomy: &Anatomy, values: &[f32], top: f32, inside: &[bool]) -> Vec<Plane> {
    planes(anatomy, most_central(anatomy, inside), |voxel| match values[voxel] {
        0.0 => [anatomy.grey[voxel]; 3],
        value => between(RISING, value / top),
    })
}

/// The voxel of the mask that is nearest to its centre.
fn most_central(anatomy: &Anatomy, inside: &[bool]) -> usize {
    let [width, depth, height] = anatomy.shape;
    let places = || (0..height).flat_map(move |z| (0..depth).flat_map(move |y| (0..width).map(move |x| [x, y, z])));
    let members = || places().filter(|&place| inside[anatomy.voxel_at(place)]);
    let (mut sums, mut count) = ([0.0; 3], 0.0);
    for place in members() {
        sums = [0, 1, 2].map(|axis| sums[axis] + place[axis] as f64);
        count += 1.0;
    }
    let distance =
        |place: &[usize; 3]| (0..3).map(|axis| (place[axis] as f64 - sums[axis] / count).powi(2)).sum::<f64>();
    anatomy.voxel_at(members().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or_default())
}

/// A single slice has just its own plane.
fn planes(anatomy: &Anatomy, through: usize, colour: impl Fn(usize) -> [u8; 3]) -> Vec<Plane> {
    let at_place = |place| colour(anatomy.voxel_at(place));
    [SAGITTAL, CORONAL, AXIAL].iter().filter_map(|view| plane(anatomy, view, through, at_place)).collect()
}

fn plane(anatomy: &Anatomy, view: &View, through: usize, colour: impl Fn([usize; 3]) -> [u8; 3]) -> Option<Plane> {
    let (width, height) = (anatomy.shape[view.across], anatomy.shape[view.up]);
    if width == 1 || height == 1 {
        return None;
    }
    let (columns, rows, centre) = (width.min(MAX_PIXELS), height.min(MAX_PIXELS), anatomy.place_of(through));
    let picture = RgbImage::from_fn(columns as u32, rows as u32, |x, y| {
        let mut place = centre;
        place[view.across] = x as usize * width / columns;
        // The rows of a picture run downwards.
        place[view.up] = height - 1 - y as usize * height / rows;
        Rgb(colour(place))
    });
    let question_mark = if anatomy.geometry.oriented { "" } else { "?" };
    let position_mm = anatomy.position_mm(through)[view.normal].round() + 0.0;
    Some(Plane {
        png: png_in_base64(&picture),
        width_mm: width as f64 * anatomy.voxel_mm[view.across],
        height_mm: height as f64 * anatomy.voxel_mm[view.up],
        left: format!("{}{question_mark}", view.left),
        right: format!("{}{question_mark}", view.right),
        position: format!("{} = {position_mm}", ["x", "y", "z"][view.normal]),
    })
}

pub(super) fn png_in_base64(picture: &RgbImage) -> String {
    base64::engine::general_purpose::STANDARD.encode(png(picture))
}

pub(super) fn png(picture: &RgbImage) -> Vec<u8> {
    let mut png = Vec::new();
    let encoder = PngEncoder::new_with_quality(&mut png, CompressionType::Fast, FilterType::Sub);
    picture.write_with_encoder(encoder).expect("writing to memory");
    png
}
