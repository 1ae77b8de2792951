//! A head as it is compared with another: smoothed, and with less weight towards the edge of its field of view.

use super::head::Head;
use crate::math::affine::Affine;
use crate::math::grid::Grid;
use crate::math::statistics::FWHM_PER_DEVIATION;
use crate::math::trilinear::Cell;
use crate::preprocess::smoothed;

/// What two heads are compared by.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Appearance {
    /// The shape of the brain alone, which leads a search from afar.
    Outline,
    Brain,
    /// All that the image shows, which no mask makes jagged. Both images have to be of one person.
    WholeHead,
}

/// A smoothed head that can be looked up anywhere.
pub(super) struct SmoothHead {
    shape: [usize; 3],
    margins: [f32; 3],
    pub to_voxels: Affine,
    values: Vec<f32>,
    /// This is absent if the whole grid is in view.
    in_view: Option<Vec<f32>>,
}

pub(super) struct Sample {
    pub value: f32,
    /// The change per voxel along each axis of the grid.
    pub slopes: [f32; 3],
    /// This fades to 0 at the edge of the field of view, so that a fit changes smoothly with the transform.
    pub weight: f32,
}

impl Head {
    /// The head in this `appearance`, smoothed to a full width that is given for an adult.
    pub(super) fn smoothed(&self, appearance: Appearance, adult_width_mm: f64) -> SmoothHead {
        let Grid { shape, voxel_mm, .. } = self.grid;
        let smooth = |volume: &[f32]| smoothed(volume, shape, voxel_mm, self.scale * adult_width_mm);
        let value_at = |voxel: usize| match appearance {
            _ if !self.in_view[voxel] => 0.0,
            Appearance::Outline => self.brain[voxel],
            Appearance::Brain => self.brain[voxel] * self.brightness[voxel],
            Appearance::WholeHead => self.evened[voxel],
        };
        let mut values = smooth(&Vec::from_iter((0..self.brain.len()).map(value_at)));
        let mut in_view = None;
        if self.in_view.contains(&false) {
            // Voxels without data must not darken those beside them.
            let mut shares = smooth(&Vec::from_iter(self.in_view.iter().map(|&is_seen| f32::from(is_seen))));
            for (value, share) in values.iter_mut().zip(&mut shares) {
                *value /= share.max(1e-3);
                *share = trust_in(*share);
            }
            in_view = Some(shares);
        }
        let margins = voxel_mm.map(|size| margin_for(self.scale * adult_width_mm / size));
        SmoothHead { shape, margins, to_voxels: self.grid.world_to_voxels(), values, in_view }
    }
}

impl SmoothHead {
    /// `place` is in voxel indices.
    #[inline(always)]
    pub fn at(&self, place: [f32; 3]) -> Sample {
        let mut weight = 1.0_f32;
        for (axis, index) in place.into_iter().enumerate() {
            weight = weight.min(trust_at(index, self.shape[axis], self.margins[axis]));
        }
        let cell = Cell::around(place, self.shape);
        let (value, slopes) = cell.value_and_slopes(&self.values);
        if let Some(shares) = &self.in_view {
            weight *= cell.value(shares);
        }
        Sample { value, slopes, weight }
    }
}

/// The weight of a smoothed value, of which this `share` comes from voxels in view.
pub(super) fn trust_in(share: f32) -> f32 {
    (2.0 * share - 1.0).clamp(0.0, 1.0)
}

/// How many voxels at each side of a grid are spoilt by a smoothing of this full `width` in voxels.
pub(super) fn margin_for(width: f64) -> f32 {
    /// A slab has few slices to spare.
    const MAX_MARGIN: f64 = 1.0;
    (2.0 * width / FWHM_PER_DEVIATION - 0.75).min(MAX_MARGIN) as f32
}

/// The weight of a smoothed value at an `index` along an axis of this `size`. It is 0 within the `margin`.
#[inline(always)]
pub(super) fn trust_at(index: f32, size: usize, margin: f32) -> f32 {
    (index.min((size - 1) as f32 - index) - margin).clamp(0.0, 1.0)
}
