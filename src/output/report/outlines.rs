//! The picture of a registered head.

use image::{Rgb, RgbImage};

use super::slices::png;
use crate::register::{Outlines, Pixel};

/// Brightness up to this share of the brain's is told apart.
const WHITE: f32 = 1.6;
/// Fewer levels of grey make a smaller file, and a study's page has many.
const GREY_STEP: u8 = 8;
const EDGE_OF_BRAIN: [u8; 3] = [255, 110, 0];
const INNER_OUTLINE: [u8; 3] = [70, 190, 255];
const OUT_OF_VIEW: [u8; 3] = [40, 10, 60];

/// The sections side by side, as a PNG file.
pub(crate) fn outline_picture(Outlines(sections): &Outlines) -> Vec<u8> {
    let width = sections.iter().map(|section| section.ncols()).sum::<usize>();
    let height = sections.iter().map(|section| section.nrows()).max().unwrap_or(0);
    let (mut picture, mut left) = (RgbImage::new(width as u32, height as u32), 0);
    for section in sections {
        let top = (height - section.nrows()) / 2;
        for ((row, column), &pixel) in section.indexed_iter() {
            picture.put_pixel((left + column) as u32, (top + row) as u32, Rgb(colour_of(pixel)));
        }
        left += section.ncols();
    }
    png(&picture)
}

fn colour_of(pixel: Pixel) -> [u8; 3] {
    match pixel {
        Pixel::Scan(brightness) => [(255.0 * brightness / WHITE) as u8 / GREY_STEP * GREY_STEP; 3],
        Pixel::OutOfView => OUT_OF_VIEW,
        Pixel::EdgeOfBrain => EDGE_OF_BRAIN,
        Pixel::InnerOutline => INNER_OUTLINE,
    }
}
