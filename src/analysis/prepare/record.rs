//! The record of what was done to a run. Groups, `denoise` and late maps replay it, and the methods paragraph tells it.

use serde::{Deserialize, Serialize};

use super::{CorrectedRun, Corrections};
use crate::math::geometry::Geometry;
use crate::math::tensor::Checksums;
use crate::preprocess::{PreprocessingSteps, VolumeTiming};

/// All that was done to one run before it was separated. The fields are keys of `input.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Preparation {
    #[serde(flatten)]
    pub corrections: Corrections,
    pub tr: Option<f64>,
    /// Versions 0.1 and 0.2 wrote none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timing: Option<VolumeTiming>,
    /// In a group, the scan is read in the axis order of this grid. The checksums are of the scan in that order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group_grid: Option<Geometry>,
    /// This is absent if the run was only centred, and in the files of versions 0.1 and 0.2.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preprocessing: Option<PreprocessingSteps>,
    /// The checksum of the first volume that was analysed. It recognises the scan wherever that is moved.
    ///
    /// The checksums of a realigned run are of all its stored volumes, since resampling rounds differently on other
    /// processors.
    checksum: String,
    /// The checksum of all volumes that were analysed. Version 0.1 wrote none.
    series_checksum: Option<String>,
}

impl Preparation {
    /// The record of a `run` that has not been preprocessed yet. The `checksums` are of its stored scan.
    pub(super) fn of(run: &CorrectedRun, checksums: Checksums) -> Self {
        Self {
            corrections: run.corrections.clone(),
            tr: run.facts.tr,
            timing: run.facts.timing.clone(),
            group_grid: run.facts.group_grid.clone(),
            preprocessing: None,
            checksum: checksum_text(checksums.first),
            series_checksum: Some(checksum_text(checksums.series)),
        }
    }

    pub fn smoothing_mm(&self) -> Option<f64> {
        self.preprocessing.as_ref()?.smoothing_mm
    }

    /// The names of the confounds that were regressed out.
    pub fn confounds(&self) -> &[String] {
        self.preprocessing.as_ref().map_or(&[], |preprocessing| &preprocessing.confounds)
    }

    /// Whether the `checksums` are of the volumes that were analysed.
    pub fn recognises(&self, checksums: Checksums) -> bool {
        let same_series = self.series_checksum.as_ref().is_none_or(|series| *series == checksum_text(checksums.series));
        same_series && self.checksum == checksum_text(checksums.first)
    }
}

fn checksum_text(checksum: u64) -> String {
    format!("{checksum:016x}")
}
