//! What a local removal knows of its run: where the head is, how to smooth, and how much each frequency counts.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::math::cosines::{cosine_transform, sums_of_cosines};
use crate::math::linalg::orthonormal_rows;
use crate::math::regions::{intersection, voxels_of};
use crate::math::statistics::median_in_place;
use crate::preprocess::{DEFAULT_SMOOTHING_MM, MeanImage, TemporalFilter, head_scale, smoothed};
use crate::system::{Error, Result};

/// Blood flow has half as much power at this frequency in Hz as at slow ones.
const HALF_POWER_HZ: f64 = 0.08;

/// All that a cleaning stores to remove its components in the same way again. The fields are keys of `labels.json`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct LocalRemoval {
    /// The voxel size that the analysis went by, which need not be the header's.
    pub voxel_mm: [f64; 3],
    #[serde(default)]
    pub rules: Rules,
    /// The task regressors that are fitted with the components, by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub protected: BTreeMap<String, Vec<f64>>,
}

/// A stored cleaning is replayed by the rules that it was made with.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Rules {
    /// Weights are only compared with chance. That version stored no rules.
    #[default]
    #[serde(rename = "0.3")]
    Version03,
    #[serde(rename = "0.4")]
    Version04,
}

impl Rules {
    /// Blood flow is taken to add this many times the power of the noise at slow frequencies.
    fn slow_power(self) -> f64 {
        match self {
            Self::Version03 => 4.0,
            Self::Version04 => 10.0,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Locality {
    pub(super) rules: Rules,
    pub(super) shape: [usize; 3],
    /// The voxel size, enlarged for an animal as if its head were human.
    pub(super) voxel_mm: [f64; 3],
    /// The voxels of the head in ascending order, and their median brightness.
    pub(super) head: Vec<usize>,
    pub(super) brightness: f64,
    pub(super) tr: f64,
    /// It removes drift and the censored volumes, which must have no say in the fit.
    pub(super) filter: TemporalFilter,
    /// Orthonormal rows that span the protected task regressors.
    pub protected: Array2<f64>,
}

impl Locality {
    /// `image` is of a run on the grid of `shape`, which has `count` volumes with the `censored` ones.
    pub fn new(
        removal: &LocalRemoval,
        image: &MeanImage,
        shape: [usize; 3],
        tr: f64,
        count: usize,
        censored: &[usize],
    ) -> Result<Self> {
        let (head, survey) = (image.head(), &image.survey);
        let scale = head_scale(head, &shape, removal.voxel_mm);
        let head = voxels_of(&intersection(head, &survey.usable));
        let brightness = median_in_place(&mut Vec::from_iter(head.iter().map(|&voxel| survey.mean[voxel].abs())));
        let mut filter = TemporalFilter::of_cleaning(count, Some(tr));
        filter.censor(censored);

        let mut regressors = Array2::zeros((0, count));
        for (name, values) in &removal.protected {
            regressors.push_row(aview1(values)).map_err(|_| {
                Error::data(format!("the protected regressor `{name}` has {} values for {count} volumes", values.len()))
                    .help("use labels.json as voxsep wrote it")
            })?;
        }
        let protected = orthonormal_rows(filter.rows(regressors.view()).view());
        let voxel_mm = removal.voxel_mm.map(|size| size / scale);
        Ok(Self { rules: removal.rules, shape, voxel_mm, head, brightness, tr, filter, protected })
    }

    /// Whether the components are fitted before any low-pass. Artefacts are told from activity by their fast part.
    pub fn needs_fast_frequencies(&self) -> bool {
        self.rules != Rules::Version03
    }

    /// Each row of a `design` with every frequency divided by the power that a voxel is expected to have there.
    pub fn weighted(&self, design: ArrayView2<f64>) -> Array2<f64> {
        let count = design.ncols();
        let hertz = Array1::range(0.0, count as f64, 1.0) / (2.0 * count as f64 * self.tr);
        let power = 1.0 + self.rules.slow_power() / (1.0 + (hertz / HALF_POWER_HZ).powi(4));
        let on_cosines = cosine_transform(self.filter.rows(design).view()) / power / count as f64;
        self.filter.rows(sums_of_cosines(on_cosines.view()).view())
    }

    pub(super) fn voxels(&self) -> usize {
        self.shape.iter().product()
    }

    pub(super) fn smoothed(&self, volume: &[f32], width_mm: f64) -> Vec<f32> {
        smoothed(volume, self.shape, self.voxel_mm, width_mm)
    }

    /// Gives the usual smoothing to each row of `maps`, which has a value for each voxel of the head.
    pub(super) fn smooth_in_head(&self, maps: &mut Array2<f32>) {
        Vec::from_iter(maps.axis_iter_mut(Axis(0))).into_par_iter().for_each(|mut map| {
            let mut volume = vec![0.0; self.voxels()];
            self.head.iter().zip(&map).for_each(|(&voxel, &value)| volume[voxel] = value);
            let volume = self.smoothed(&volume, DEFAULT_SMOOTHING_MM);
            self.head.iter().zip(&mut map).for_each(|(&voxel, value)| *value = volume[voxel]);
        });
    }
}
