//! A slow response of the whole brain, as to a held breath.
//!
//! ICA tells sources apart by their maps, and a map that is the same everywhere is no source to it. So such a response
//! gets no component that a label could keep, but is spread over all of them. It still shows in their weights: an
//! artefact is in a minority of the voxels, so the median weight of a component is its part in the response.

use ndarray::{Array1, Array2, ArrayView2, Axis};
use rayon::prelude::*;

use super::bands::Bands;
use super::locality::Locality;
use crate::math::linalg::wide_product;
use crate::math::statistics::{median_in_place, ramp};

/// Over this range of its slow over its fast power, the head's common time course comes to count as blood flow...
const SLOWNESS: [f64; 2] = [2.0, 4.0];
/// ...and over this range of its standard deviation, as a share of the brightness, as large enough to be a response.
const SIZE: [f64; 2] = [0.0012, 0.002];
/// Where a voxel follows the response more than this many times as strongly as usual, the rest is a vessel's.
const MAX_STRENGTH: f32 = 1.5;

pub(super) struct Response {
    /// Per component, the weight that the response gives it in a typical voxel.
    pub weights: Array1<f64>,
    /// Per voxel of the head, the strength of the response there. It is 1 in a typical voxel.
    pub map: Array1<f32>,
}

/// `weights` is all components x the voxels of the head, and `design` has their time courses.
pub(super) fn find(
    weights: Array2<f32>,
    design: ArrayView2<f64>,
    bands: &Bands,
    locality: &Locality,
) -> Option<Response> {
    let median_of = |row: usize| f64::from(median_in_place(&mut weights.row(row).to_vec()));
    let medians = Array1::from((0..weights.nrows()).into_par_iter().map(median_of).collect::<Vec<_>>());
    let common_course = medians.dot(&design).insert_axis(Axis(0));
    let [slow, fast] = [&bands.slow, &bands.fast].map(|band| bands.part_in(band, common_course.view()));
    let slow_squares = slow.pow2().sum();

    let slowness = (slow_squares / bands.slow.len() as f64) / (fast.pow2().sum() / bands.fast.len() as f64);
    let size = (slow_squares / slow.len() as f64).sqrt() / locality.brightness;
    let share_kept = ramp(slowness, SLOWNESS) * ramp(size, SIZE);
    if share_kept == 0.0 {
        return None;
    }
    // The map is the slope of each voxel's fit on the slow part of the common course.
    let mut map = wide_product((slow.dot(&design.t()) / slow_squares).view(), weights.view());
    locality.smooth_in_head(&mut map);
    Some(Response { weights: medians * share_kept, map: map.remove_axis(Axis(0)).clamp(0.0, MAX_STRENGTH) })
}
