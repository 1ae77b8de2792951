//! The time course of each region in one run, and their correlations.

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1, s};
use serde::{Deserialize, Serialize};

use super::placed::PlacedAtlas;
use crate::denoise::{Band, Nuisance};
use crate::math::linalg::gram;
use crate::math::statistics::length_of;
use crate::math::tensor::{Sink, Volumes};
use crate::system::parallel::ordered_fold;
use crate::system::{Error, Result, interrupt};

/// With fewer degrees of freedom, any correlation is as likely as any other.
const MIN_FREEDOM: usize = 4;
/// A course of which the regression leaves less than this share holds only rounding error.
const NOTHING_LEFT: f64 = 1e-6;

/// All that is removed from the courses. It is one regression, so that no part brings another back.
pub(crate) struct Regression<'a> {
    pub band: Band,
    /// Confounds x `T`.
    pub confounds: ArrayView2<'a, f64>,
    pub censored: &'a [usize],
    /// The voxels whose mean is removed as the global signal, if that is asked for.
    pub global_voxels: Option<Vec<usize>>,
    pub earlier: EarlierRemoval,
}

/// What denoising has taken from a run before its regions are measured.
pub(crate) struct EarlierRemoval {
    pub components: usize,
    /// This also counts any confounds and frequencies, which the regression may remove again.
    pub freedom_lost: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RegionalCourses {
    /// Regions x `T`, each with its mean. Missing regions and censored volumes are NaN.
    pub values: Array2<f64>,
    /// Regions x regions. Those of a missing region are NaN.
    pub correlations: Array2<f64>,
    /// The degrees of freedom in time that denoising and the regression leave.
    pub freedom: usize,
}

impl RegionalCourses {
    /// Takes one pass over the `volumes` of a run. The regression is linear, so it can follow the averaging.
    pub fn of(volumes: &dyn Volumes, atlas: &PlacedAtlas, regression: Regression) -> Result<Self> {
        let Regression { band, confounds, censored, global_voxels, earlier } = regression;
        let (present, count) = (Vec::from_iter(atlas.present()), volumes.count());
        let (mut courses, global_signal) = measure(volumes, atlas, censored, global_voxels.as_deref().unwrap_or(&[]))?;
        let mut confounds = confounds.to_owned();
        if global_voxels.is_some() {
            confounds.push_row(global_signal.view()).expect("a value for each volume");
        }
        let nuisance = Nuisance::new(band, confounds, censored)?;
        let left_by_denoising = (count - censored.len()).saturating_sub(1 + earlier.freedom_lost);
        let freedom = nuisance.freedom().saturating_sub(earlier.components).min(left_by_denoising);
        if freedom < MIN_FREEDOM {
            let problem = format!(
                "censoring, cleaning, the band and the confounds leave {freedom} degrees of freedom of {count}"
            );
            return Err(Error::data(problem).help("widen the band, use fewer confounds, or leave this run out"));
        }

        let means = courses.sum_axis(Axis(1)).insert_axis(Axis(1)) / (count - censored.len()) as f64;
        courses -= &means;
        censored.iter().for_each(|&t| courses.column_mut(t).fill(0.0));
        let filtered = nuisance.removed_from(courses.view());
        let (with_means, among_present) = (&filtered + &means, correlations(&filtered, &courses));

        let regions = atlas.coverage.len();
        let mut values = Array2::from_elem((regions, count), f64::NAN);
        let mut correlations = Array2::from_elem((regions, regions), f64::NAN);
        for (row, &region) in present.iter().enumerate() {
            values.row_mut(region).assign(&with_means.row(row));
            present.iter().zip(among_present.row(row)).for_each(|(&other, &r)| correlations[[region, other]] = r);
        }
        censored.iter().for_each(|&t| values.column_mut(t).fill(f64::NAN));
        Ok(Self { values, correlations, freedom })
    }
}

/// The course of each region that is present, and the mean of the `global_voxels`. Both are 0 in `censored` volumes,
/// which may hold anything.
fn measure(
    volumes: &dyn Volumes,
    atlas: &PlacedAtlas,
    censored: &[usize],
    global_voxels: &[usize],
) -> Result<(Array2<f64>, Array1<f64>)> {
    let regions = atlas.present().count();
    let mut rows = Array2::zeros((regions + 1, volumes.count()));
    let work = |(volume, scratch, values): &mut (Vec<f64>, Vec<u8>, Vec<f64>), t| {
        interrupt::check()?;
        volumes.read(t, scratch, Sink::Exact(volume))?;
        *values = atlas.values_in(volume);
        values.push(global_voxels.iter().map(|&voxel| volume[voxel]).sum::<f64>() / global_voxels.len().max(1) as f64);
        Ok(())
    };
    let keep = |(_, _, values): &mut (Vec<f64>, Vec<u8>, Vec<f64>), t| {
        if !censored.contains(&t) {
            rows.column_mut(t).assign(&aview1(values));
        }
    };
    ordered_fold(volumes.count(), || (vec![0.0; volumes.voxels()], Vec::new(), Vec::new()), work, keep)?;
    Ok((rows.slice(s![..regions, ..]).to_owned(), rows.row(regions).to_owned()))
}

/// The correlations of the `filtered` courses, which are centred and 0 where censored. One of which nothing is left
/// has none.
fn correlations(filtered: &Array2<f64>, unfiltered: &Array2<f64>) -> Array2<f64> {
    let mut lengths = filtered.map_axis(Axis(1), length_of);
    for (length, before) in lengths.iter_mut().zip(unfiltered.rows()) {
        if *length <= NOTHING_LEFT * length_of(before) {
            *length = f64::NAN;
        }
    }
    let products = gram(filtered.view());
    Array2::from_shape_fn(products.dim(), |(a, b)| (products[[a, b]] / (lengths[a] * lengths[b])).clamp(-1.0, 1.0))
}
