//! A head as registration sees it: its brightness without the coil's bias, its brain, and its field of view.

use std::array::from_fn;
use std::fmt;

use crate::math::affine::{apply, distance};
use crate::math::geometry::Geometry;
use crate::math::grid::Grid;
use crate::math::regions::{complement, count, dilate, intersection, voxels_of, without_holes};
use crate::math::statistics::median_in_place;
use crate::math::tensor::Survey;
use crate::math::trilinear::Cell;
use crate::preprocess::realign::obstacle_in;
use crate::preprocess::{MeanImage, box_mm, head_in_volume, smoothed, without_bias};

/// The length of an adult's brain. The lengths in mm of the whole method are for a brain of this size.
const ADULT_LENGTH_MM: f64 = 175.0;
/// A head that is shorter than this is an infant's or an animal's, and those lengths shrink in proportion.
const MIN_ADULT_LENGTH_MM: f64 = 130.0;
/// Eyes and vessels count as no more than so many times as bright as the brain around them.
const MAX_BRIGHTNESS: f32 = 2.0;
/// Voxels darker than this share of the brain's median have lost their signal, and say nothing about the bias.
const MIN_TISSUE: f64 = 0.1;
/// The broadest bias is so many times as smooth as the whole of it.
const EVENING_WIDTH: f64 = 3.0;
const MIN_BRAIN_VOXELS: usize = 500;

#[derive(Clone)]
pub(crate) struct Head {
    pub grid: Grid,
    /// The brightness as a share of that of the brain around each voxel.
    pub brightness: Vec<f32>,
    /// The same with only the broadest bias removed. That depends less on where the brain and the view end.
    pub(super) evened: Vec<f32>,
    /// How much of each voxel is brain, from 0 to 1.
    pub brain: Vec<f32>,
    /// Whether the scan says anything about each voxel.
    pub in_view: Vec<bool>,
    /// The size as a share of an adult's, which is 1 for all adults.
    pub(super) scale: f64,
}

/// Why an image cannot be registered at all.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NoHead {
    TooThin,
    NoAnatomy,
}

impl fmt::Display for NoHead {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::TooThin => "it has too few slices or voxels to be placed in three dimensions",
            Self::NoAnatomy => "it shows no anatomy, as when a run's mean has been removed",
        })
    }
}

impl Head {
    /// Finds the brain in the `mean` image of a functional run. NaN marks the voxels without data.
    pub fn find(mean: &[f64], grid: &Grid) -> Result<Self, NoHead> {
        let head = bright_part(mean, grid)?;
        let as_adult = grid.voxel_mm.map(|size| size / scale_of(&head, grid));
        let image = MeanImage::new(Survey::of_mean(mean), &grid.shape, Some(as_adult));
        let brain = image.brain().map_or_else(|| without_holes(image.head(), grid.shape), <[bool]>::to_vec);
        Self::with_brain(mean, &brain, grid)
    }

    /// Takes all that is bright for the brain. That is quick, and enough to compare runs that lie close together.
    pub fn roughly(mean: &[f64], grid: &Grid) -> Result<Self, NoHead> {
        // The edge of a mask that a run has been cut to is no anatomy, so here all zeros count as missing.
        let image = Vec::from_iter(mean.iter().map(|&value| if value == 0.0 { f64::NAN } else { value }));
        Self::with_brain(&image, &bright_part(mean, grid)?, grid)
    }

    /// The head in an `image` that shows nothing but the brain.
    pub fn stripped(image: &[f64], grid: &Grid) -> Result<Self, NoHead> {
        Self::with_brain(image, &without_holes(&bright_part(image, grid)?, grid.shape), grid)
    }

    /// The head in an `image` whose `brain` is known.
    pub fn with_brain(image: &[f64], brain: &[bool], grid: &Grid) -> Result<Self, NoHead> {
        if obstacle_in(grid).is_some() || count(brain) < MIN_BRAIN_VOXELS {
            return Err(NoHead::TooThin);
        }
        let Survey { mean, usable, .. } = Survey::of_mean(image);
        let typical = median_in_place(&mut Vec::from_iter(voxels_of(brain).into_iter().map(|voxel| mean[voxel])));
        if typical <= 0.0 {
            return Err(NoHead::NoAnatomy);
        }
        let tissue = intersection(brain, &Vec::from_iter(mean.iter().map(|&value| value > MIN_TISSUE * typical)));
        let scale = scale_of(brain, grid);
        let flattened = |widening: f64| -> Vec<f32> {
            let shares = without_bias(&mean, &tissue, grid.shape, grid.voxel_mm.map(|size| size / scale / widening));
            shares.into_iter().map(|share| share.clamp(0.0, MAX_BRIGHTNESS)).collect()
        };
        let (brightness, evened) = rayon::join(|| flattened(1.0), || flattened(EVENING_WIDTH));
        let mut in_view: Vec<bool> = image.iter().map(|value| value.is_finite()).collect();
        if !is_stripped(brain, &usable, grid) {
            in_view = intersection(&in_view, &without_lost_voxels(&usable, &brightness, grid));
        }
        let brain = intersection(brain, &in_view).into_iter().map(f32::from).collect();
        Ok(Self { grid: grid.clone(), brightness, evened, brain, in_view, scale })
    }

    pub fn brain_mask(&self) -> Vec<bool> {
        self.brain.iter().map(|&share| share > 0.5).collect()
    }

    /// Whether each voxel of another grid in its space lies in its brain.
    pub fn brain_on(&self, geometry: &Geometry) -> Vec<bool> {
        let (position_of, in_head) = (geometry.positions(), self.lookup());
        let is_brain = |voxel| in_head(position_of(voxel)).is_some_and(|cell| cell.value(&self.brain) > 0.5);
        (0..geometry.voxels()).map(is_brain).collect()
    }

    /// The positions in mm of the brain's voxels.
    pub(super) fn brain_positions(&self) -> Vec<[f64; 3]> {
        voxels_of(&self.brain_mask()).into_iter().map(self.grid.positions()).collect()
    }

    /// The brain's centre, and the root mean square distance from it.
    pub(super) fn centre_and_radius(&self) -> ([f64; 3], f64) {
        let positions = self.brain_positions();
        let share = (positions.len() as f64).recip();
        let centre = from_fn(|axis| positions.iter().map(|position| share * position[axis]).sum());
        (centre, positions.iter().map(|&position| share * distance(position, centre).powi(2)).sum::<f64>().sqrt())
    }

    /// A function that gives the voxels around a position, unless that is out of view.
    pub(super) fn lookup(&self) -> impl Fn([f64; 3]) -> Option<Cell> + Sync {
        let to_voxels = self.grid.world_to_voxels();
        move |position| {
            let place = apply(&to_voxels, position);
            let is_in_view = self.grid.voxel_at(place).is_some_and(|voxel| self.in_view[voxel]);
            is_in_view.then(|| Cell::around(place.map(|index| index as f32), self.grid.shape))
        }
    }
}

/// Whether an `image` shows more than a brain. One that has been stripped has zeros all round, and a brain's size.
pub(crate) fn has_skull(image: &[f64], grid: &Grid) -> bool {
    /// The brain of the MNI templates has about 2 litres, and a head has twice as much.
    const MAX_BRAIN_LITRES: f64 = 2.6;
    let has_data: Vec<bool> = image.iter().map(|value| value.is_normal()).collect();
    let head = without_holes(&head_in_volume(image), grid.shape);
    let litres = count(&head) as f64 * grid.voxel_mm.iter().product::<f64>() / 1e6;
    !is_stripped(&head, &has_data, grid) || litres > MAX_BRAIN_LITRES
}

/// Whether an image has hardly any data beyond its `brain`.
fn is_stripped(brain: &[bool], has_data: &[bool], grid: &Grid) -> bool {
    /// Resampling leaves a fringe of so many faint voxels around a stripped brain.
    const FRINGE: f64 = 2.0;
    const MAX_SHARE_BEYOND: f64 = 0.05;
    let beyond = intersection(has_data, &complement(&dilate(brain, grid.shape, [1.0; 3], FRINGE)));
    count(&beyond) as f64 <= MAX_SHARE_BEYOND * count(brain) as f64
}

/// The voxels that have data, and the zeros beside dim ones, which are air. Other zeros have left the field of view.
fn without_lost_voxels(has_data: &[bool], brightness: &[f32], grid: &Grid) -> Vec<bool> {
    const DIM: f32 = 0.25;
    const NEIGHBOURHOOD_VOXELS: f64 = 3.0;
    let around = |volume: &[f32]| smoothed(volume, grid.shape, [1.0; 3], NEIGHBOURHOOD_VOXELS);
    let (sums, counts) = (around(brightness), around(&Vec::from_iter(has_data.iter().copied().map(f32::from))));
    (0..has_data.len()).map(|voxel| has_data[voxel] || sums[voxel] < DIM * counts[voxel]).collect()
}

fn bright_part(mean: &[f64], grid: &Grid) -> Result<Vec<bool>, NoHead> {
    let image = MeanImage::new(Survey::of_mean(mean), &grid.shape, None);
    if image.has_brightness() { Ok(image.head().to_vec()) } else { Err(NoHead::NoAnatomy) }
}

fn scale_of(head: &[bool], grid: &Grid) -> f64 {
    let length = box_mm(head, &grid.shape, grid.voxel_mm).into_iter().fold(0.0, f64::max);
    if length < MIN_ADULT_LENGTH_MM { length / ADULT_LENGTH_MM } else { 1.0 }
}
