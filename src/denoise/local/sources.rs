//! Slow local sources that no component has caught.
//!
//! The part of such a source that resembles a noise component goes into that component's weights, with the source's own
//! map. The rest stays in the residual, and shows what that map is. So in each small window, the leading patterns of the
//! slow residual are sought. One that has little fast power is a source, and its part of the weights is given back.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::bands::Bands;
use super::locality::Locality;
use crate::denoise::joint_fit::JointFit;
use crate::math::linalg::{Eigen, gram, product};
use crate::math::statistics::{length_of, ramp};
use crate::math::tensor::{Stretches, VoxelMatrix, Window, WindowGrid, unravel};
use crate::system::parallel::ordered_fold;
use crate::system::{Result, interrupt};

/// A window holds a patch of cortex, and seldom more than so many sources.
const WINDOW_MM: f64 = 20.0;
const MIN_WINDOW_VOXELS: usize = 3;
const PATTERNS: usize = 4;
/// Windows overlap by half, and reach the edge of the head.
const WINDOW_STEP: f64 = 0.5;
const MIN_INSIDE: f64 = 0.15;
/// The residual is seen through at most so many waves of each band.
const MAX_SLOW_WAVES: usize = 64;
const MAX_FAST_WAVES: usize = 32;
/// Over this range of its slow over its fast power, a pattern comes to count as a source.
const SLOWNESS: [f64; 2] = [2.0, 3.0];
/// A source can give a component no more weight than it would if it followed that component's estimator. Over this
/// range of multiples of that limit, a weight is instead taken for an artefact that lies in the same place.
const TOO_STRONG: [f64; 2] = [0.6, 1.5];
/// An eigenvalue below this share of the largest is rounding error, in single precision.
const EMPTY: f64 = 1e-5;

pub(super) struct SourceSearch {
    /// Rows whose products with a voxel are those of its residual with slow waves, and with fast ones.
    pub slow: Array2<f64>,
    pub fast: Array2<f64>,
    /// The fast over the slow sum of squares that white noise gives with those rows.
    fast_per_slow: f64,
    /// The length of the slow part of each removed component's estimator.
    slow_lengths: Array1<f64>,
}

/// The products of the rows of a [`SourceSearch`] with the voxels of the head.
pub(super) struct Residual {
    pub slow: Array2<f32>,
    pub fast: Array2<f32>,
}

/// What the windows are cut from. Each has a column per voxel of the head.
struct Maps<'a> {
    smooth_slow: ArrayView2<'a, f32>,
    smooth_fast: ArrayView2<'a, f32>,
    smooth_weights: ArrayView2<'a, f32>,
    /// Sources are found after smoothing, but given back as sharp as they are.
    sharp_slow: ArrayView2<'a, f32>,
}

impl SourceSearch {
    pub fn new(locality: &Locality, bands: &Bands, joint: &JointFit) -> Self {
        let rows_of =
            |band, max_rows| joint.seeing_only_residual(locality.filter.rows(bands.waves_of(band, max_rows).view()));
        let (slow, fast) = (rows_of(&bands.slow, MAX_SLOW_WAVES), rows_of(&bands.fast, MAX_FAST_WAVES));
        let slow_lengths = bands.part_in(&bands.slow, joint.estimators_of_noise().view()).map_axis(Axis(1), length_of);
        Self { fast_per_slow: fast.pow2().sum() / slow.pow2().sum(), slow, fast, slow_lengths }
    }

    /// Lowers the noise's `weights` (components x voxels of the grid) by the part that is local sources.
    pub fn take_sources_out_of(
        &self,
        weights: &mut Array2<f32>,
        residual: Residual,
        locality: &Locality,
    ) -> Result<()> {
        if residual.slow.is_empty() || residual.fast.is_empty() {
            return Ok(());
        }
        let Residual { slow: sharp_slow, mut fast } = residual;
        let mut slow =
            VoxelMatrix { shape: locality.shape.to_vec(), columns: locality.head.clone(), data: sharp_slow.clone() };
        let mut head_weights = Stretches::of(&locality.head).pick_columns(weights.view());
        for maps in [&mut slow.data, &mut fast, &mut head_weights] {
            locality.smooth_in_head(maps);
        }
        let maps = Maps {
            smooth_slow: slow.data.view(),
            smooth_fast: fast.view(),
            smooth_weights: head_weights.view(),
            sharp_slow: sharp_slow.view(),
        };

        let blend = Blend::new(&slow, locality);
        let work = |found: &mut Option<(Vec<usize>, Array2<f32>)>, window: usize| {
            interrupt::check()?;
            let (columns, shares) = blend.shares_of(&blend.windows[window]);
            *found = self.part_of_sources(&maps, &Stretches::of(&columns))?.map(|part| (columns, part * shares));
            Ok(())
        };
        let give_back = |found: &mut Option<(Vec<usize>, Array2<f32>)>, _| {
            let Some((columns, part)) = found else { return };
            for (mut row, share) in weights.rows_mut().into_iter().zip(part.rows()) {
                columns.iter().zip(share).for_each(|(&column, value)| row[locality.head[column]] -= value);
            }
        };
        ordered_fold(blend.windows.len(), || None, work, give_back)
    }

    /// Components x the voxels of one `window`: the part of the weights that is due to its sources, if it has any.
    fn part_of_sources(&self, maps: &Maps, window: &Stretches) -> Result<Option<Array2<f32>>> {
        let slow = window.pick_columns(maps.smooth_slow);
        let principal = Eigen::of(gram(slow.view()).view())?;
        let count = principal.rank(EMPTY).min(PATTERNS);
        let slow_sizes = principal.values.sqrt();
        let to_patterns = Array2::from_shape_fn((count, slow.nrows()), |(pattern, wave)| {
            (principal.vectors[[pattern, wave]] / slow_sizes[pattern]) as f32
        });
        // The patterns are orthonormal, so a product with one is a regression on all.
        let patterns = product(to_patterns.view(), slow.view());

        let fast_squares = product(patterns.view(), window.pick_columns(maps.smooth_fast).t()).pow2().sum_axis(Axis(1));
        let slowness_of = |pattern| self.fast_per_slow * principal.values[pattern] / f64::from(fast_squares[pattern]);
        let as_source: Vec<f64> = (0..count).map(|pattern| ramp(slowness_of(pattern), SLOWNESS)).collect();
        if as_source.iter().all(|&share| share == 0.0) {
            return Ok(None);
        }
        let mut slopes = product(window.pick_columns(maps.smooth_weights).view(), patterns.t());
        for ((component, pattern), slope) in slopes.indexed_iter_mut() {
            let limit = self.slow_lengths[component] * slow_sizes[pattern];
            let as_artefact = ramp(f64::from(slope.abs()) / limit, TOO_STRONG);
            *slope *= (as_source[pattern] * (1.0 - as_artefact)) as f32;
        }
        let sharp_patterns = product(to_patterns.view(), window.pick_columns(maps.sharp_slow).view());
        Ok(Some(product(slopes.view(), sharp_patterns.view())))
    }
}

/// Overlapping windows, each of which counts most at its centre.
struct Blend<'a> {
    grid: WindowGrid<'a>,
    windows: Vec<Window>,
    /// The weight of each voxel of a window.
    taper: Vec<f32>,
    /// Per voxel of the head, the sum of its weights in all windows.
    totals: Vec<f32>,
}

impl<'a> Blend<'a> {
    fn new(head: &'a VoxelMatrix, locality: &Locality) -> Self {
        let size_along = |axis: usize| {
            ((WINDOW_MM / locality.voxel_mm[axis]).round() as usize).max(MIN_WINDOW_VOXELS).min(locality.shape[axis])
        };
        let size: Vec<usize> = (0..3).map(size_along).collect();
        let bell = |(index, &length): (usize, &usize)| (PI * (index as f64 + 0.5) / length as f64).sin().powi(2) as f32;
        let taper: Vec<f32> =
            (0..size.iter().product()).map(|voxel| unravel(voxel, &size).zip(&size).map(bell).product()).collect();

        let grid = WindowGrid::new(head, size);
        let (windows, mut totals) = (grid.windows(WINDOW_STEP, MIN_INSIDE), vec![0.0; head.columns.len()]);
        for window in &windows {
            for (column, weight) in grid.columns(window).into_iter().zip(&taper) {
                if let Some(column) = column {
                    totals[column] += weight;
                }
            }
        }
        Self { grid, windows, taper, totals }
    }

    /// The columns of the head that lie in a `window`, and that window's share in each.
    fn shares_of(&self, window: &Window) -> (Vec<usize>, Array1<f32>) {
        let (mut columns, mut shares) = (Vec::new(), Vec::new());
        for (column, weight) in self.grid.columns(window).into_iter().zip(&self.taper) {
            if let Some(column) = column {
                columns.push(column);
                shares.push(weight / self.totals[column]);
            }
        }
        (columns, shares.into())
    }
}
