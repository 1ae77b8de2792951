//! Spatial ICA: a search that begins at the consensus of several random starts.

use ndarray::{Array2, ArrayView2, Axis, aview1, s};

use super::search::{Favoured, search, turn_rows};
use super::starts::Starts;
use crate::math::linalg::{Eigen, Stopping, gram, product, wide_product};
use crate::math::statistics::descending;
use crate::separate::Unmixing;
use crate::system::{Error, Result, Setting, message};

pub(crate) const ICA_STOPPING: Stopping = Stopping { tolerance: 1e-4, max_sweeps: 1000 };
/// The starts only have to come near a solution, and need no more voxels for that than these.
const VOXELS_PER_START: usize = 12_000;
/// But a small source must not slip between them.
const MAX_STRIDE: usize = 5;
/// Components with less stability than this are an arbitrary rotation of maps that are as good as normal.
const UNDETERMINED: f64 = 0.6;

pub(crate) struct Ica {
    /// Turns the principal components' scores into the time courses of independent maps, each of
    /// which has its longer tail on the positive side. The courses come in descending order of variance.
    pub unmixing: Unmixing,
    /// Per component, its map's mean |r| with the matching map of each start.
    pub stability: Vec<f64>,
}

impl Ica {
    /// `maps` (`d` x voxels) are the principal components' basis vectors, and `squares` their sums of squares.
    pub fn fit(maps: ArrayView2<f32>, squares: &[f64], stopping: Stopping, seed: u64) -> Result<Self> {
        let (white, covariance) = whiten(maps)?;
        let starts = Starts::solve(sample_of(white.view())?.view(), stopping.max_sweeps, seed)?;
        let found = search(white.view(), starts.consensus(), Favoured::Either, stopping)?;

        let to_courses = covariance.power(0.5);
        // For any row w of the rotation, w' this w is the sum of squares of its course.
        let course_products = product((&to_courses * &aview1(squares)).view(), to_courses.view());
        let mut rotation = found.rotation;
        separate_undetermined_by_variance(&mut rotation, &starts, &course_products)?;

        let sources = wide_product(rotation.view(), white.view());
        for (mut row, source) in rotation.rows_mut().into_iter().zip(sources.rows()) {
            if source.fold(0.0, |skew, &value| skew + f64::from(value).powi(3)) < 0.0 {
                row *= -1.0;
            }
        }
        let course_squares = (product(rotation.view(), course_products.view()) * &rotation).sum_axis(Axis(1));
        let rotation = rotation.select(Axis(0), &descending(&course_squares.to_vec()));

        let unmixing = Unmixing {
            matrices: vec![product(rotation.view(), to_courses.view())],
            inverses: vec![product(covariance.power(-0.5).view(), rotation.t())],
            sweeps: found.sweeps,
            rotation_converged: found.converged,
            ..Unmixing::identity(&[])
        };
        Ok(Self { unmixing, stability: starts.stability(&rotation).to_vec() })
    }
}

/// A faint, wide source has a nearly normal map, which ICA mixes at random with those of the noise.
/// Its variance still tells it from them, so the rows that the starts disagree on become principal axes.
fn separate_undetermined_by_variance(
    rotation: &mut Array2<f64>,
    starts: &Starts,
    course_products: &Array2<f64>,
) -> Result<()> {
    let stability = starts.stability(rotation);
    let rows: Vec<usize> = (0..rotation.nrows()).filter(|&row| stability[row] < UNDETERMINED).collect();
    if rows.len() < 2 {
        return Ok(());
    }
    let undetermined = rotation.select(Axis(0), &rows);
    let within = product(product(undetermined.view(), course_products.view()).view(), undetermined.t());
    turn_rows(rotation, &rows, &Eigen::of(within.view())?.vectors);
    Ok(())
}

/// The maps centred over the voxels and made uncorrelated with unit variance, and their covariance before that.
fn whiten(maps: ArrayView2<f32>) -> Result<(Array2<f32>, Eigen)> {
    let (count, voxels) = maps.dim();
    let mut centred = maps.to_owned();
    for mut map in centred.rows_mut() {
        map -= (map.fold(0.0, |sum, &value| sum + f64::from(value)) / voxels as f64) as f32;
    }
    let mut covariance = Eigen::of((gram(centred.view()) / voxels as f64).view())?;
    if voxels <= count || covariance.values[0] <= 0.0 {
        return Err(Error::data(format!("{voxels} voxels are too few for {count} spatial components"))
            .help(message!("lower ", Setting::COMPONENTS)));
    }
    // A source that is the same in every voxel has no map left after centring, and stays as it is.
    let floor = 1e-6 * covariance.values[0];
    covariance.values.mapv_inplace(|value| value.max(floor));
    Ok((wide_product(covariance.power(-0.5).view(), centred.view()), covariance))
}

/// The `white` maps at the voxels that the starts work on.
fn sample_of(white: ArrayView2<f32>) -> Result<Array2<f32>> {
    // An odd stride does not keep to the same columns of a grid.
    let stride = (white.ncols() / VOXELS_PER_START).min(MAX_STRIDE) | 1;
    // A sample is not quite white, and the search would take its uneven variances for departures from normal.
    Ok(whiten(white.slice(s![.., ..;stride]))?.0)
}
