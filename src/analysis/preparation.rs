//! The record of what was done to a run before it was separated.
//!
//! Groups, `apply`, `denoise` and maps on demand replay this record, so that none of them decides anything a second
//! time. The methods paragraph of a report is written from it.

use serde::{Deserialize, Serialize};

use super::{KnownMovement, OddVolumes, Options, PreparedScan, Realigning, Scrubbing};
use crate::math::geometry::Geometry;
use crate::math::tensor::Checksums;
use crate::preprocess::VolumeTiming;
use crate::preprocess::realign::{LeftAlone, Realignment};
use crate::preprocess::{MaskKind, describe_volumes};

/// Its fields are keys of `input.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Preparation {
    pub skipped_volumes: usize,
    /// These count from 1 in the file, as messages do.
    #[serde(default)]
    pub censored_volumes: Vec<usize>,
    /// Which of those volumes the user has asked to leave out.
    #[serde(default, skip_serializing_if = "Scrubbing::is_absent")]
    pub scrubbing: Scrubbing,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub realignment: Option<Realignment>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_realigned: Option<LeftAlone>,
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

/// The steps that changed the values, with all that was chosen for this run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PreprocessingSteps {
    /// The full width at half maximum of the Gaussian.
    pub smoothing_mm: Option<f64>,
    pub mask: Option<MaskKind>,
    pub high_pass_seconds: Option<f64>,
    /// The names of the confounds that were regressed out.
    pub confounds: Vec<String>,
    pub standardized: bool,
}

impl Preparation {
    /// Records how `options` turned a run into `scan`.
    pub(super) fn of(scan: &PreparedScan, options: &Options) -> Self {
        let preprocessing = options.recipe.as_ref().map(|recipe| PreprocessingSteps {
            smoothing_mm: recipe.smoothing.and_then(|width| width.mm.or(scan.chosen_smoothing_mm)),
            mask: scan.mask_kind,
            high_pass_seconds: options.high_pass_seconds,
            confounds: options.confound_names.clone(),
            standardized: recipe.standardize,
        });
        Self {
            skipped_volumes: options.skipped_volumes,
            censored_volumes: scan.censored.iter().map(|t| options.skipped_volumes + t + 1).collect(),
            scrubbing: scan.head_motion.scrubbing.clone(),
            realignment: scan.head_motion.realignment.clone(),
            not_realigned: scan.head_motion.left_alone,
            tr: options.tr,
            timing: options.timing.clone(),
            group_grid: options.group_grid.clone(),
            preprocessing,
            checksum: checksum_text(scan.checksums().first),
            series_checksum: Some(checksum_text(scan.checksums().series)),
        }
    }

    /// The censored volumes as indices into the volumes that were analysed.
    pub fn censored_indices(&self) -> Vec<usize> {
        self.censored_volumes.iter().filter_map(|number| number.checked_sub(self.skipped_volumes + 1)).collect()
    }

    /// A denoised scan keeps every volume of the file, so that its timing holds. This names those that are
    /// left as they were.
    pub fn warning_about_volumes_not_denoised(&self) -> Option<String> {
        let censored = self.censored_volumes.iter().filter_map(|number| number.checked_sub(1));
        let volumes: Vec<usize> = (0..self.skipped_volumes).chain(censored).collect();
        (!volumes.is_empty()).then(|| {
            format!(
                "nothing is removed from {}, which the analysis skipped or censored. The scan still has such volumes, \
                 so leave the VolumesNotDenoised of its sidecar out of later analyses",
                describe_volumes(&volumes, 0)
            )
        })
    }

    pub fn smoothing_mm(&self) -> Option<f64> {
        self.preprocessing.as_ref()?.smoothing_mm
    }

    /// The names of the confounds that were regressed out.
    pub fn confounds(&self) -> &[String] {
        self.preprocessing.as_ref().map_or(&[], |preprocessing| &preprocessing.confounds)
    }

    /// Makes the `options` of the same run repeat the recorded choices.
    pub fn replay_in(&self, options: &mut Options) {
        if matches!(options.odd_volumes, OddVolumes::Censor { .. }) {
            options.odd_volumes = OddVolumes::CensorAgain(self.censored_indices());
        }
        options.scrubbing = self.scrubbing.clone();
        options.realigning = match (&self.realignment, self.not_realigned) {
            (Some(realignment), _) => Realigning::Again(realignment.movement.clone()),
            (None, Some(reason)) => Realigning::Declined(reason),
            (None, None) => Realigning::Never,
        };
        self.replay_smoothing_in(options);
    }

    /// The movement that was undone, for a later analysis that may be of the same scan.
    pub fn known_movement(&self) -> Option<KnownMovement> {
        let number = |text: &String| u64::from_str_radix(text, 16).ok();
        let checksums = Checksums { first: number(&self.checksum)?, series: number(self.series_checksum.as_ref()?)? };
        Some(KnownMovement { checksums, movement: self.realignment.as_ref()?.movement.clone() })
    }

    /// Where `options` leave the smoothing width to be chosen, gives them the recorded one.
    pub fn replay_smoothing_in(&self, options: &mut Options) {
        if let Some(width) = options.recipe.as_mut().and_then(|recipe| recipe.smoothing.as_mut()) {
            width.mm = width.mm.or(self.smoothing_mm());
        }
    }

    /// Whether the `checksums` are of the volumes that were analysed.
    pub fn recognises(&self, checksums: Checksums) -> bool {
        let same_series = self.series_checksum.as_ref().is_none_or(|own| *own == checksum_text(checksums.series));
        same_series && self.checksum == checksum_text(checksums.first)
    }
}

fn checksum_text(checksum: u64) -> String {
    format!("{checksum:016x}")
}
