//! A map over the mean image in three planes, laid out by anatomy whatever the order of storage.

use base64::Engine;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{Rgb, RgbImage};
use serde::Serialize;

use crate::evaluate::Z_THRESHOLD;
use crate::geometry::Geometry;
use crate::statistics::quantile;

/// From the threshold to the peak. Orange against blue survives colour blindness; the page's colour bar repeats them.
const POSITIVE: [[f32; 3]; 2] = [[213.0, 94.0, 0.0], [255.0, 240.0, 90.0]];
const NEGATIVE: [[f32; 3]; 2] = [[0.0, 90.0, 190.0], [150.0, 225.0, 255.0]];
const MASK_TINT: [u8; 3] = [0, 79, 58];
/// Short of white, so that the colours stand out.
const BRIGHTEST_GREY: f64 = 190.0;
/// Larger grids are thinned, to bound the size of the page.
const MOST_PIXELS: usize = 128;

/// A way to look at the head. Its axes count right, forward and up.
struct View {
    normal: usize,
    across: usize,
    up: usize,
    left: &'static str,
    right: &'static str,
}

/// Sagittal, coronal and axial, with the subject's left on the left.
const VIEWS: [View; 3] = [
    View { normal: 0, across: 1, up: 2, left: "P", right: "A" },
    View { normal: 1, across: 0, up: 2, left: "L", right: "R" },
    View { normal: 2, across: 0, up: 1, left: "L", right: "R" },
];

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

pub(crate) struct Anatomy<'a> {
    geometry: &'a Geometry,
    voxel_mm: [f64; 3],
    grey: Vec<u8>,
}

impl<'a> Anatomy<'a> {
    pub fn new(geometry: &'a Geometry, voxel_mm: [f64; 3], mean: &[f64]) -> Self {
        let mut values: Vec<f64> = mean.iter().copied().filter(|&value| value != 0.0).collect();
        values.push(0.0);
        values.sort_unstable_by(f64::total_cmp);
        let (black, white) = (values[0], quantile(&values, 0.99));
        let grey_of = |value: &f64| (BRIGHTEST_GREY * ((value - black) / (white - black)).min(1.0)) as u8;
        Self { geometry, voxel_mm, grey: mean.iter().map(grey_of).collect() }
    }

    /// Through the voxel `peak`, with colours that end at its |z|.
    pub(super) fn z_map(&self, z: &[f32], peak: usize) -> Vec<Plane> {
        self.planes(self.geometry.index(peak), |voxel| {
            if z[voxel].abs() <= Z_THRESHOLD {
                return [self.grey[voxel]; 3];
            }
            let [weak, strong] = if z[voxel] > 0.0 { POSITIVE } else { NEGATIVE };
            let share = (z[voxel].abs() - Z_THRESHOLD) / (z[peak].abs() - Z_THRESHOLD);
            [0, 1, 2].map(|channel| (weak[channel] + share * (strong[channel] - weak[channel])) as u8)
        })
    }

    pub(super) fn mask(&self, inside: &[bool]) -> Vec<Plane> {
        self.planes(self.most_central(inside), |voxel| {
            let grey = self.grey[voxel];
            if inside[voxel] { MASK_TINT.map(|tint| grey / 4 * 3 + tint) } else { [grey; 3] }
        })
    }

    /// The voxel of the mask that is nearest to its centre.
    fn most_central(&self, inside: &[bool]) -> [usize; 3] {
        let members = || (0..inside.len()).filter(|&voxel| inside[voxel]).map(|voxel| self.geometry.index(voxel));
        let (mut sums, mut count) = ([0_i128; 3], 0);
        for index in members() {
            sums = [0, 1, 2].map(|axis| sums[axis] + index[axis] as i128);
            count += 1;
        }
        // Whole numbers make ties exact, and those go by position in space, not in storage.
        let rank = |index: &[usize; 3]| {
            let distance: i128 = (0..3).map(|axis| (index[axis] as i128 * count - sums[axis]).pow(2)).sum();
            (distance, self.geometry.position_mm(*index).map(|mm| (mm * 100.0).round() as i64))
        };
        members().min_by_key(rank).unwrap_or_default()
    }

    /// A single slice has just its own plane.
    fn planes(&self, through: [usize; 3], colour: impl Fn(usize) -> [u8; 3]) -> Vec<Plane> {
        VIEWS.iter().filter_map(|view| self.plane(view, through, &colour)).collect()
    }

    fn plane(&self, view: &View, through: [usize; 3], colour: impl Fn(usize) -> [u8; 3]) -> Option<Plane> {
        let (axes, shape) = (self.geometry.anatomical_axes(), self.geometry.shape);
        let (x_axis, x_backwards) = axes[view.across];
        let (y_axis, y_backwards) = axes[view.up];
        if shape[x_axis] == 1 || shape[y_axis] == 1 {
            return None;
        }
        let pixels = |axis: usize| shape[axis].min(MOST_PIXELS);
        let index_at = |axis: usize, pixel: u32, reversed: bool| {
            let step = pixel as usize * shape[axis] / pixels(axis);
            if reversed { shape[axis] - 1 - step } else { step }
        };
        let picture = RgbImage::from_fn(pixels(x_axis) as u32, pixels(y_axis) as u32, |x, y| {
            let mut index = through;
            index[x_axis] = index_at(x_axis, x, x_backwards);
            // The rows of a picture run downwards.
            index[y_axis] = index_at(y_axis, y, !y_backwards);
            Rgb(colour(self.geometry.flat(index)))
        });
        let doubt = if self.geometry.oriented { "" } else { "?" };
        let position_mm = self.geometry.position_mm(through)[view.normal].round() + 0.0;
        Some(Plane {
            png: png_in_base64(&picture),
            width_mm: shape[x_axis] as f64 * self.voxel_mm[x_axis],
            height_mm: shape[y_axis] as f64 * self.voxel_mm[y_axis],
            left: format!("{}{doubt}", view.left),
            right: format!("{}{doubt}", view.right),
            position: format!("{} = {position_mm}", ["x", "y", "z"][view.normal]),
        })
    }
}

fn png_in_base64(picture: &RgbImage) -> String {
    let mut png = Vec::new();
    let encoder = PngEncoder::new_with_quality(&mut png, CompressionType::Fast, FilterType::Sub);
    picture.write_with_encoder(encoder).expect("writing to memory");
    base64::engine::general_purpose::STANDARD.encode(png)
}
