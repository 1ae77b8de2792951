//! A space of a study's own: the mean of its heads, in their mean shape, so that it is biased to none of them.
//!
//! It starts as the mean of the centred heads. In each round, all are fitted to it and averaged anew, and what their
//! transforms have in common is taken out (Guimond et al., 2000).

use std::array::from_fn;

use rayon::prelude::*;

use super::assessment::Verdict;
use super::average::Average;
use super::freedom::Freedom;
use super::head::Head;
use super::target::Target;
use super::warp::Warp;
use crate::math::affine::{Affine, apply, invert, translation};
use crate::math::displacement_field::DisplacementField;
use crate::math::geometry::Geometry;
use crate::math::grid::Grid;
use crate::math::regions::count;
use crate::math::statistics::median_in_place;
use crate::system::{Error, Result, Setting, message};

/// More heads hardly change a mean, and all are held in memory.
pub(crate) const MAX_HEADS_IN_AVERAGE: usize = 16;
const ROUNDS: [Freedom; 4] = [Freedom::Affine, Freedom::Affine, Freedom::Deformable, Freedom::Deformable];
/// Along each axis, the grid reaches so many times as far from the centre as the median brain does.
const REACH: f64 = 1.25;
/// The space has a voxel in view if this share of the heads have.
const MIN_SHARE_IN_VIEW: f32 = 0.25;

/// The mean of the `heads`, with voxels of `resolution_mm`. The centre of its brain lies at about 0.
pub(crate) fn study_space(heads: &[Head], resolution_mm: f64) -> Result<Head> {
    let grid = grid_around(heads, resolution_mm);
    let heads = like_the_others(heads, &grid)?;
    let mut average = centred(&heads, &grid);
    for freedom in ROUNDS {
        let fits = fit_all(&heads, &average, freedom)?;
        let without_common_part = without_common_part(&grid.geometry, &fits);
        let to_mean_shape = without_common_part.transform();
        average = Average::new(&grid);
        for (head, warp) in heads.iter().zip(&fits) {
            let to_head = warp.transform();
            average.add(head, |position| to_head(to_mean_shape(position)));
        }
    }
    mean_head(&average)
}

fn mean_head(average: &Average) -> Result<Head> {
    const MIN_BRAIN_VOXELS: usize = 100;
    let head = average.head(MIN_SHARE_IN_VIEW);
    if count(&head.brain_mask()) < MIN_BRAIN_VOXELS {
        return Err(Error::data("the heads have next to no brain in common, so they make no space of their own").help(
            message!(
                "check their voxel sizes and ",
                Setting::RESOLUTION,
                ", or give a template with ",
                Setting::REGISTER_TO
            ),
        ));
    }
    Ok(head)
}

fn centred(heads: &[&Head], grid: &Grid) -> Average {
    let mut average = Average::new(grid);
    for head in heads {
        let to_head = translation(head.centre_and_radius().0);
        average.add(head, |position| apply(&to_head, position));
    }
    average
}

fn fit_all(heads: &[&Head], average: &Average, freedom: Freedom) -> Result<Vec<Warp>> {
    let target = Target::new(mean_head(average)?, freedom);
    heads.par_iter().map(|head| Ok(target.register(head)?.warp)).collect()
}

/// The `heads` that can be fitted to the mean of the others, or else the first. Any head fits a mean that it is part
/// of, so one with a wrong header would pass if it were kept.
fn like_the_others<'a>(heads: &'a [Head], grid: &Grid) -> Result<Vec<&'a Head>> {
    let all = Vec::from_iter(heads);
    if all.len() == 1 {
        return Ok(all);
    }
    let (fits, mut average) = (fit_all(&all, &centred(&all, grid), Freedom::Affine)?, Average::new(grid));
    heads.iter().zip(&fits).for_each(|(head, warp)| average.add(head, warp.transform()));
    let mut alike = Vec::new();
    for (head, warp) in heads.iter().zip(&fits) {
        let others = Target::new(mean_head(&average.without(head, warp.transform()))?, Freedom::Affine);
        if others.register(head)?.assessment.verdict != Verdict::Failed {
            alike.push(head);
        }
    }
    Ok(if alike.is_empty() { all[..1].to_vec() } else { alike })
}

/// The map that undoes the mean turn, size, shape and deformation of the `fits`, when it comes before each of them.
fn without_common_part(geometry: &Geometry, fits: &[Warp]) -> DisplacementField {
    let share = (fits.len() as f64).recip();
    let mean_entry = |i: usize, j: usize| fits.iter().map(|warp| share * warp.affine[i][j]).sum();
    let linear: Affine = from_fn(|i| from_fn(|j| if j < 3 { mean_entry(i, j) } else { 0.0 }));

    let mut backwards = DisplacementField::of(geometry, |position| position);
    for deformation in fits.iter().filter_map(|warp| warp.deformation.as_deref()) {
        let own = DisplacementField::of(geometry, deformation.transform());
        for (mean, mm) in backwards.vectors.as_flattened_mut().iter_mut().zip(own.vectors.as_flattened()) {
            *mean -= share as f32 * mm;
        }
    }
    let (without_linear, without_deformation) = (invert(&linear), backwards.transform());
    DisplacementField::of(geometry, |position| without_deformation(apply(&without_linear, position)))
}

fn grid_around(heads: &[Head], resolution_mm: f64) -> Grid {
    let reach_of = |head: &Head| -> [f64; 3] {
        let (positions, (centre, _)) = (head.brain_positions(), head.centre_and_radius());
        from_fn(|axis| positions.iter().map(|position| (position[axis] - centre[axis]).abs()).fold(0.0, f64::max))
    };
    let reaches: Vec<[f64; 3]> = heads.iter().map(reach_of).collect();
    let shape = from_fn(|axis| {
        let reach = REACH * median_in_place(&mut Vec::from_iter(reaches.iter().map(|reach| reach[axis])));
        2 * (reach / resolution_mm).ceil() as usize + 1
    });
    Grid::of(&Geometry::centred(shape, [resolution_mm; 3]))
}
