//! Maps that can be compared between runs: how much each voxel changes per standard deviation of a time course.

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use super::{Decomposition, PreparedScan};
use crate::evaluate::CrossProducts;
use crate::math::statistics::median_in_place;
use crate::system::Result;

/// In a scan that has its mean, the head is many times as bright as it fluctuates.
const MIN_BRIGHTNESS_IN_DEVIATIONS: f64 = 5.0;

/// What amplitudes are given in.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Units {
    /// Percent of the run's mean brightness, in which a scanner's gain cancels.
    Percent,
    /// The scan's own units, for a scan that has been demeaned.
    Data,
}

impl Units {
    /// Percent, unless one of the runs with these `levels` has no brightness to take it of.
    pub fn allowed_by(levels: &[Levels]) -> Self {
        if levels.iter().all(|levels| levels.brightness.is_some()) { Self::Percent } else { Self::Data }
    }

    /// The name that tables use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Percent => "percent",
            Self::Data => "data",
        }
    }

    /// The units in words that are short enough for the description in an image's header.
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Percent => "percent of the run's mean brightness per SD of the time course",
            Self::Data => "the data's units per SD of the time course",
        }
    }

    /// The factor that turns the data's units into these, in a run of this `brightness`.
    pub fn factor(self, brightness: Option<f64>) -> f32 {
        match (self, brightness) {
            (Self::Percent, Some(brightness)) => (100.0 / brightness) as f32,
            _ => 1.0,
        }
    }
}

/// How bright and how noisy the head is in one run, in the units of the scan.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Levels {
    /// The mean over voxels and time. A scan that has been demeaned has none.
    pub brightness: Option<f64>,
    /// The median voxel's standard deviation over time, after smoothing and filtering.
    pub noise: f64,
}

/// The regression of one run's voxels on some of its components.
#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct Amplitudes {
    /// The voxels that were analysed, as ascending flat indices of the grid.
    pub voxels: Vec<usize>,
    /// Components x those voxels, on the scale of the prepared scan. The row of a component that the run lacks is NaN.
    pub effects: Array2<f32>,
    /// Per voxel, what undoes its standardisation.
    pub deviations: Vec<f32>,
    pub levels: Levels,
}

impl Amplitudes {
    /// Regresses the scan on the components in `rows`.
    pub fn of(scan: &PreparedScan, found: &Decomposition, rows: &[usize]) -> Result<Self> {
        let freedom = degrees_of_freedom(scan);
        let CrossProducts { products: mut effects, squares } = regress(scan, found, rows, freedom)?;
        for (mut map, row) in effects.rows_mut().into_iter().zip(rows) {
            if found.components.missing.contains(row) {
                map.fill(f32::NAN);
            }
        }

        // A scan that is streamed also has values, all 0, where it has no data.
        let (all_voxels, mask) = (scan.grid_voxels(), scan.mask());
        let columns: Vec<usize> = (0..all_voxels.len()).filter(|&column| mask[all_voxels[column]]).collect();
        if columns.len() < all_voxels.len() {
            effects = effects.select(Axis(1), &columns);
        }
        let voxels: Vec<usize> = columns.iter().map(|&column| all_voxels[column]).collect();
        let deviation_of = |column: usize| scan.deviations.as_ref().map_or(1.0, |deviations| deviations[column]);
        let fluctuation_of = |&column: &usize| deviation_of(column) * (squares[column] / freedom).sqrt();
        let fluctuations: Vec<f64> = columns.iter().map(fluctuation_of).collect();
        Ok(Self {
            levels: levels(scan, &voxels, &fluctuations),
            deviations: columns.iter().map(|&column| deviation_of(column) as f32).collect(),
            voxels,
            effects,
        })
    }

    /// The units that this run allows.
    pub fn units(&self) -> Units {
        Units::allowed_by(&[self.levels])
    }

    /// The map at `index`, in [`Self::units`].
    pub fn map(&self, index: usize) -> Vec<f32> {
        let factor = self.units().factor(self.levels.brightness);
        self.effects
            .row(index)
            .iter()
            .zip(&self.deviations)
            .map(|(effect, deviation)| effect * deviation * factor)
            .collect()
    }
}

/// What variances over time are taken over. With all volumes, censoring, scrubbing and confounds would shrink them.
fn degrees_of_freedom(scan: &PreparedScan) -> f64 {
    (scan.filter.freedom() as f64 - scan.filter.freedom_at(&scan.filled)).max(1.0)
}

/// The slopes on courses of unit variance.
fn regress(scan: &PreparedScan, found: &Decomposition, rows: &[usize], freedom: f64) -> Result<CrossProducts> {
    let components = &found.components;
    let root_of_freedom = freedom.sqrt();
    if let (Some(parts), Some(_)) = (&components.own_parts, found.model.traits.dual_regression) {
        return scan.cross_products((parts.select(Axis(0), rows) / root_of_freedom).view());
    }
    let (courses, voxels) = (components.courses.select(Axis(0), rows), scan.grid_voxels());
    let mut sums = scan.cross_products(courses.view())?;
    for ((mut map, course), &row) in sums.products.rows_mut().into_iter().zip(courses.rows()).zip(rows) {
        // A voxel's own share in the course would draw the filter in every run, even of noise.
        if let Some(filter) = found.model.filter(components.indices[row]) {
            for ((value, &voxel), &square) in map.iter_mut().zip(&voxels).zip(&sums.squares) {
                *value -= filter[voxel] * square as f32;
            }
        }
        map /= (course.dot(&course).sqrt() * root_of_freedom).max(1e-30) as f32;
    }
    Ok(sums)
}

/// The brightness and the noise of those `voxels` that lie in the head. `fluctuations` are their standard deviations.
fn levels(scan: &PreparedScan, voxels: &[usize], fluctuations: &[f64]) -> Levels {
    let (survey, head) = (&scan.mean_image.survey, scan.mean_image.head());
    let mut columns: Vec<usize> = (0..voxels.len()).filter(|&column| head[voxels[column]]).collect();
    if columns.is_empty() {
        columns = (0..voxels.len()).collect();
    }
    let mean = columns.iter().map(|&column| survey.mean[voxels[column]]).sum::<f64>() / columns.len() as f64;
    let noise = median_in_place(&mut columns.iter().map(|&column| fluctuations[column]).collect::<Vec<_>>());
    Levels { brightness: (mean > MIN_BRIGHTNESS_IN_DEVIATIONS * noise).then_some(mean), noise }
}
