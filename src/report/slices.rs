//! A map over the mean image in three planes, laid out by anatomy whatever the order of storage.

use base64::Engine;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{Rgb, RgbImage};
use serde::Serialize;

use crate::evaluate::Z_THRESHOLD;
use crate::io::geometry::Geometry;
use crate::statistics::quantile;

/// From the threshold to the peak. Orange against blue survives colour blindness; the page's colour bar repeats them.
const POSITIVE: [[f32; 3]; 2] = [[213.0, 94.0, 0.0], [255.0, 240.0, 90.0]];
const NEGATIVE: [[f32; 3]; 2] = [[0.0, 90.0, 190.0], [150.0, 225.0, 255.0]];
/// Larger grids are thinned, to bound the size of the page.
const MOST_PIXELS: usize = 128;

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
        let mut values: Vec<f64> = mean.iter().copied().filter(|&value| value != 0.0).chain([0.0]).collect();
        values.sort_unstable_by(f64::total_cmp);
        let (black, white) = (values[0], quantile(&values, 0.99));
        // Short of white, so that the colours stand out.
        Self {
            geometry,
            voxel_mm,
            grey: mean.iter().map(|value| (190.0 * ((value - black) / (white - black)).min(1.0)) as u8).collect(),
        }
    }

    pub(super) fn is_oriented(&self) -> bool {
        self.geometry.oriented
    }

    /// Through the voxel `peak`, with colours that end at its |z|.
    pub(super) fn z_map(&self, z: &[f32], peak: usize) -> Vec<Plane> {
        let colour = |voxel: usize| {
            let [weak, strong] = if z[voxel] > 0.0 { POSITIVE } else { NEGATIVE };
            let share = (z[voxel].abs() - Z_THRESHOLD) / (z[peak].abs() - Z_THRESHOLD);
            if z[voxel].abs() > Z_THRESHOLD {
                [0, 1, 2].map(|c| (weak[c] + share * (strong[c] - weak[c])) as u8)
            } else {
                [self.grey[voxel]; 3]
            }
        };
        self.planes(self.geometry.index(peak), colour)
    }

    /// Through the voxel of the mask that is nearest to its centre.
    pub(super) fn mask(&self, inside: &[bool]) -> Vec<Plane> {
        let members = || (0..inside.len()).filter(|&voxel| inside[voxel]).map(|voxel| self.geometry.index(voxel));
        let (sum, count) = members()
            .fold(([0; 3], 0), |(sum, count), index| ([0, 1, 2].map(|axis| sum[axis] + index[axis]), count + 1));
        let distance = |index: &[usize; 3]| {
            (0..3).map(|axis| (index[axis] as i128 * count - sum[axis] as i128).pow(2)).sum::<i128>()
        };
        // Ties go by position in space, not in storage.
        let rank = |index: &[usize; 3]| {
            (distance(index), self.geometry.position_mm(*index).map(|mm| (mm * 100.0).round() as i64))
        };
        let tint = |voxel: usize| {
            [0, 79, 58].map(|green| if inside[voxel] { self.grey[voxel] / 4 * 3 + green } else { self.grey[voxel] })
        };
        self.planes(members().min_by_key(rank).unwrap_or_default(), tint)
    }

    /// Sagittal, coronal and axial, with the subject's left on the left. A single slice has just its own plane.
    fn planes(&self, through: [usize; 3], colour: impl Fn(usize) -> [u8; 3]) -> Vec<Plane> {
        let (axes, shape) = (self.geometry.anatomical_axes(), self.geometry.shape);
        let doubt = if self.is_oriented() { "" } else { "?" };
        let views = [(0, 1, 2, ["P", "A"]), (1, 0, 2, ["L", "R"]), (2, 0, 1, ["L", "R"])];
        let is_flat =
            |&(_, across, up, _): &(usize, usize, usize, _)| shape[axes[across].0] > 1 && shape[axes[up].0] > 1;
        let plane = |(normal, across, up, [left, right]): (usize, usize, usize, [&str; 2])| {
            let ((x_axis, x_backwards), (y_axis, y_backwards)) = (axes[across], axes[up]);
            let [width, height] = [x_axis, y_axis].map(|axis| shape[axis].min(MOST_PIXELS));
            let along = |axis: usize, step: usize, reversed: bool| if reversed { shape[axis] - 1 - step } else { step };
            let picture = RgbImage::from_fn(width as u32, height as u32, |x, y| {
                let mut index = through;
                index[x_axis] = along(x_axis, x as usize * shape[x_axis] / width, x_backwards);
                index[y_axis] = along(y_axis, y as usize * shape[y_axis] / height, !y_backwards);
                Rgb(colour(self.geometry.flat(index)))
            });
            let mut png = Vec::new();
            picture
                .write_with_encoder(PngEncoder::new_with_quality(&mut png, CompressionType::Fast, FilterType::Sub))
                .expect("writing to memory");
            Plane {
                png: base64::engine::general_purpose::STANDARD.encode(png),
                width_mm: shape[x_axis] as f64 * self.voxel_mm[x_axis],
                height_mm: shape[y_axis] as f64 * self.voxel_mm[y_axis],
                left: format!("{left}{doubt}"),
                right: format!("{right}{doubt}"),
                position: format!(
                    "{} = {}",
                    ["x", "y", "z"][normal],
                    self.geometry.position_mm(through)[normal].round() + 0.0
                ),
            }
        };
        views.into_iter().filter(is_flat).map(plane).collect()
    }
}
