//! The movement of every volume of a run.

use super::fit::{Fit, Reference};
use super::overview::Overview;
use super::points::Points;
use super::pose::Pose;
use super::{Movement, NotRealigned};
use crate::math::grid::Grid;
use crate::math::regions::{count, is_cut_to_a_mask};
use crate::math::statistics::median_in_place;
use crate::math::tensor::Volumes;
use crate::preprocess::resample::gaps::Reader;
use crate::preprocess::resample::spline::Spline;
use crate::system::parallel::ordered_fold;
use crate::system::{Result, interrupt};

/// With fewer slices, all of them lie at the edge of the field of view.
const MIN_SLICES: usize = 5;
const MIN_POINTS: usize = 300;
/// Volumes are smoothed by this share of the head's size, which is 4 mm for a human head.
const SMOOTHING_PER_HEAD: f64 = 1.0 / 28.0;
/// A search over long distances smooths so many times as much.
const COARSE_SMOOTHING: f64 = 4.0;
/// A fit has failed if it leaves more than this share of the image unexplained...
const MAX_MISMATCH: f64 = 0.5;
/// ...or this share, if that is also so many times what is usual in the run.
const SUSPECT_MISMATCH: f64 = 0.2;
const TIMES_USUAL_MISMATCH: f64 = 4.0;
/// A volume has moved if the head lies this share of a voxel from where it is in the reference...
const MIN_MOVEMENT: f64 = 0.06;
/// ...and if that explains this share of their difference. Noise alone can seem to turn a round phantom.
const MIN_EXPLAINED: f64 = 0.1;
/// A scan that is cut to a mask has been through another program, and its fit has to do without the edge of the head.
const MIN_MOVEMENT_IF_MASKED: f64 = 0.2;

pub(crate) struct Estimate {
    pub movement: Movement,
    /// Whether any volume has moved by enough to be worth resampling.
    pub moves: bool,
}

impl Estimate {
    /// Fits each volume of `source` by itself, so the result depends on neither their order nor the threads.
    pub fn of(source: &dyn Volumes, grid: &Grid, overview: &Overview) -> Result<Result<Self, NotRealigned>> {
        let Some(reference) = overview.reference() else { return Ok(Err(NotRealigned::NoAnatomy)) };
        let points = Points::over(&overview.head, &overview.gap_filler.has_data, grid);
        if points.positions.len() < MIN_POINTS {
            return Ok(Err(NotRealigned::TooThin));
        }
        let mut reader = Reader::new(source.voxels());
        // A gzipped file would keep the volumes that were passed over.
        for t in 0..=reference {
            reader.read(source, t, &overview.gap_filler)?;
        }
        let head_mm = (count(&overview.head) as f64 * grid.voxel_mm.iter().product::<f64>()).cbrt();
        let smoothing_mm = (SMOOTHING_PER_HEAD * head_mm).max(grid.median_voxel_mm());
        let search = Search {
            fine: Reference::new(&reader.volume, grid, &points, smoothing_mm),
            coarse: Reference::new(&reader.volume, grid, &points, COARSE_SMOOTHING * smoothing_mm),
            points: &points,
            reach_mm: smoothing_mm,
        };
        drop(reader);

        let mut fits = search.fit_all(source, overview)?;
        reject_poor(&mut fits);
        if 2 * fits.iter().flatten().count() <= fits.len() {
            return Ok(Err(NotRealigned::NoFit));
        }
        let moves = has_moved(&fits, &points, overview, grid);
        Ok(Ok(Self { movement: movement_of(&fits, reference), moves }))
    }
}

/// Whether any of the `fits` has found a movement that is large enough to matter, and no work of noise.
fn has_moved(fits: &[Option<Fit>], points: &Points, overview: &Overview, grid: &Grid) -> bool {
    let is_masked = is_cut_to_a_mask(&overview.head, &overview.gap_filler.has_data, grid.shape);
    let min_mm = grid.median_voxel_mm() * if is_masked { MIN_MOVEMENT_IF_MASKED } else { MIN_MOVEMENT };
    // The fewer the points, the more of their noise a movement can explain.
    let min_explained = MIN_EXPLAINED.max(MIN_POINTS as f64 / points.positions.len() as f64);
    fits.iter().flatten().any(|fit| {
        points.displacement(&fit.movement) > min_mm && fit.mismatch < (1.0 - min_explained) * fit.first_mismatch
    })
}

/// The reason not to read a run on this grid at all, if there is one.
pub(crate) fn obstacle_in(grid: &Grid) -> Option<NotRealigned> {
    let is_flat = grid.to_voxels.as_flattened().iter().any(|value| !value.is_finite());
    (is_flat || grid.shape.iter().any(|&size| size < MIN_SLICES)).then_some(NotRealigned::TooThin)
}

struct Search<'a> {
    fine: Reference<'a>,
    coarse: Reference<'a>,
    points: &'a Points,
    /// Up to this distance, the fine reference alone can be trusted to find the head.
    reach_mm: f64,
}

/// What one thread needs to fit a volume.
struct Workspace {
    reader: Reader,
    fine: Spline,
    coarse: Spline,
    fit: Option<Fit>,
}

impl Search<'_> {
    fn fit_all(&self, source: &dyn Volumes, overview: &Overview) -> Result<Vec<Option<Fit>>> {
        let new_workspace = || {
            let (fine, coarse) = (self.fine.spline(), self.coarse.spline());
            Workspace { reader: Reader::new(source.voxels()), fine, coarse, fit: None }
        };
        let work = |workspace: &mut Workspace, t| {
            interrupt::check()?;
            workspace.reader.read(source, t, &overview.gap_filler)?;
            workspace.fit = self.fit(workspace);
            Ok(())
        };
        let mut fits = Vec::new();
        ordered_fold(source.count(), new_workspace, work, |workspace, _| fits.push(workspace.fit))?;
        Ok(fits)
    }

    /// Fits the volume that has just been read. After a long or a poor search, it tries again from a coarse fit.
    fn fit(&self, Workspace { reader, fine, coarse, .. }: &mut Workspace) -> Option<Fit> {
        fine.fit(&reader.volume);
        let direct = self.fine.fit(fine, None);
        let is_sure =
            |fit: Fit| fit.mismatch < SUSPECT_MISMATCH && self.points.displacement(&fit.movement) < self.reach_mm;
        if direct.is_some_and(is_sure) {
            return direct;
        }
        coarse.fit(&reader.volume);
        let in_two_stages = self.coarse.fit(coarse, None).and_then(|rough| self.fine.fit(fine, Some(rough)));
        direct.into_iter().chain(in_two_stages).min_by(|a, b| a.mismatch.total_cmp(&b.mismatch))
    }
}

fn reject_poor(fits: &mut [Option<Fit>]) {
    let usual = median_in_place(&mut fits.iter().flatten().map(|fit| fit.mismatch).collect::<Vec<_>>());
    let limit = (TIMES_USUAL_MISMATCH * usual).clamp(SUSPECT_MISMATCH, MAX_MISMATCH);
    for fit in fits {
        *fit = fit.filter(|fit| fit.mismatch <= limit);
    }
}

/// A volume without a fit gets the pose of the last one before it that has one, or else of the first.
fn movement_of(fits: &[Option<Fit>], reference: usize) -> Movement {
    let pose_at = |t: usize| match fits[t] {
        _ if t == reference => Some(Pose::default()),
        fit => Some(Pose::of_matrix(&fit?.movement)),
    };
    let mut latest = (0..fits.len()).find_map(pose_at).unwrap_or_default();
    let mut movement = Movement { reference, poses: Vec::new(), unfitted: Vec::new() };
    for t in 0..fits.len() {
        match pose_at(t) {
            Some(pose) => latest = pose,
            None => movement.unfitted.push(t),
        }
        movement.poses.push(latest);
    }
    movement
}
