//! Sections through a registered head, with the target's outlines on them. They show a bad fit at a glance.

use ndarray::Array2;

use super::head::Head;
use super::warp::Warp;
use crate::math::affine::apply;
use crate::math::statistics::{extremes, median_in_place};
use crate::math::trilinear::Cell;
use crate::preprocess::smoothed;

/// The longest side of the target's brain takes this many pixels.
const PIXELS_PER_BRAIN: f64 = 140.0;
const MARGIN_PIXELS: usize = 10;
/// The axis that each section cuts, counting right, forward and up, and where it does as a share of the brain.
const SECTIONS: [(usize, f64); 5] = [(0, 0.44), (1, 0.5), (2, 0.33), (2, 0.56), (2, 0.8)];
/// The target's inner outline is drawn from an image of this smoothness, for an adult.
const INNER_WIDTH_MM: f64 = 4.0;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pixel {
    /// The scan's brightness, as a share of that of its brain.
    Scan(f32),
    OutOfView,
    EdgeOfBrain,
    /// Where the target's brightness crosses its median, which in a T1 image is the edge of the white matter.
    InnerOutline,
}

/// Each section has its rows from the top, and the head's left or back on the left.
pub(crate) struct Outlines(pub Vec<Array2<Pixel>>);

impl Outlines {
    pub fn of(target: &Head, scan: &Head, warp: &Warp) -> Self {
        let positions = target.brain_positions();
        let bounds = [0, 1, 2].map(|axis| extremes(&Vec::from_iter(positions.iter().map(|position| position[axis]))));
        let pixel_mm = bounds.iter().map(|(low, high)| high - low).fold(0.0, f64::max) / PIXELS_PER_BRAIN;
        let pixels = bounds.map(|(low, high)| ((high - low) / pixel_mm) as usize + 2 * MARGIN_PIXELS);
        let painter = Painter::new(target, scan, warp);

        let section = |&(normal, share): &(usize, f64)| {
            let (across, up) = [(1, 2), (0, 2), (0, 1)][normal];
            let position_of = |(row, column): (usize, usize)| {
                let mut position = bounds.map(|(low, high)| low + share * (high - low));
                position[across] = bounds[across].0 + (column as f64 - MARGIN_PIXELS as f64) * pixel_mm;
                position[up] = bounds[up].1 - (row as f64 - MARGIN_PIXELS as f64) * pixel_mm;
                position
            };
            painter.paint(&Array2::from_shape_fn((pixels[up], pixels[across]), position_of))
        };
        Self(SECTIONS.iter().map(section).collect())
    }
}

struct Painter<'a> {
    target: &'a Head,
    scan: &'a Head,
    warp: &'a Warp,
    /// The target's smoothed brightness less its median in the brain.
    contrast: Vec<f32>,
}

impl<'a> Painter<'a> {
    fn new(target: &'a Head, scan: &'a Head, warp: &'a Warp) -> Self {
        let grid = &target.grid;
        let mut contrast = smoothed(&target.brightness, grid.shape, grid.voxel_mm, target.scale * INNER_WIDTH_MM);
        let in_brain = contrast.iter().zip(&target.brain).filter(|&(_, &brain)| brain > 0.5);
        let median = median_in_place(&mut Vec::from_iter(in_brain.map(|(&value, _)| value)));
        contrast.iter_mut().for_each(|value| *value -= median);
        Self { target, scan, warp, contrast }
    }

    /// The pixels at these `positions` of the target.
    fn paint(&self, positions: &Array2<[f64; 3]>) -> Array2<Pixel> {
        let Self { target, scan, .. } = *self;
        let (to_target, in_scan) = (target.grid.world_to_voxels(), scan.lookup());
        let sides = positions.mapv(|position| {
            let cell = Cell::around(apply(&to_target, position).map(|index| index as f32), target.grid.shape);
            (cell.value(&target.brain) > 0.5, cell.value(&self.contrast) > 0.0)
        });
        let transform = self.warp.transform();
        Array2::from_shape_fn(positions.dim(), |(row, column)| {
            let (is_brain, is_bright) = sides[(row, column)];
            let neighbours =
                [(row + 1, column), (row, column + 1)].map(|at| sides.get(at).unwrap_or(&sides[(row, column)]));
            if neighbours.iter().any(|other| other.0 != is_brain) {
                Pixel::EdgeOfBrain
            } else if is_brain && neighbours.iter().any(|other| other.1 != is_bright) {
                Pixel::InnerOutline
            } else if let Some(cell) = in_scan(transform(positions[(row, column)])) {
                Pixel::Scan(cell.value(&scan.brightness))
            } else {
                Pixel::OutOfView
            }
        })
    }
}
