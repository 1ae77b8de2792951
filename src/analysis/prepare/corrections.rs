//! The corrections of a run, which leave it in its own units, and the functions that apply them.

use std::collections::BTreeSet;

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::EarlierDenoising;
use crate::io::table::Columns;
use crate::math::tensor::{Borrowed, Checksums, Skipped, Volumes};
use crate::preprocess::realign::{Movement, NotRealigned, Overview, Realignment};
use crate::preprocess::slice_timing::{NotSliceCorrected, SliceCorrection, SliceMoment};
use crate::preprocess::{Bold, ScanFacts, Skip};
use crate::system::{Error, Result, Warnings};

/// The user is told if more than this share of the head leaves the field of view.
const NOTABLE_LOSS: f64 = 0.01;

/// All that has been estimated to correct one run. The fields are keys of `input.json`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Corrections {
    #[serde(rename = "skipped_volumes")]
    pub skip: Skip,
    /// These count from 1 in the file, as messages do.
    #[serde(default)]
    pub(super) censored_volumes: Vec<usize>,
    /// Which of those volumes the user has asked to leave out.
    #[serde(default, skip_serializing_if = "Scrubbing::is_absent")]
    pub scrubbing: Scrubbing,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub realignment: Option<Realignment>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_realigned: Option<NotRealigned>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slice_timing: Option<SliceCorrection>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_slice_corrected: Option<NotSliceCorrected>,
    /// The framewise displacement of each kept volume in mm, which no corrected copy of the run shows any more.
    #[serde(rename = "framewise_displacement", skip_serializing_if = "Option::is_none")]
    pub displacement: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub earlier_denoising: Option<EarlierDenoising>,
    /// Those of the confounds that voxsep has measured which are regressed out, for the kept volumes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured_confounds: Option<Columns>,
}

/// The volumes that the user wants left out. They count from 0 among the kept ones.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scrubbing {
    /// The largest framewise displacement in mm that a volume may have.
    pub displacement_limit: Option<f64>,
    /// The volumes beyond that limit, once they have been found.
    pub moved: Option<Vec<usize>>,
    /// The volumes that the user's sample mask does not keep.
    pub unlisted: Vec<usize>,
    /// In a scan that came denoised, the volumes that still have their noise.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub not_denoised: Vec<usize>,
}

/// How the head moved during the kept volumes: as a table gives it, or else as voxsep has measured it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct HeadMotion {
    /// Motion parameters x `T`. There are none if only the displacement is known.
    pub parameters: Array2<f64>,
    /// The framewise displacement in mm, if the units of the parameters are known.
    pub displacement: Option<Array1<f64>>,
    /// voxsep's measurement of all stored volumes.
    pub measured: Option<Movement>,
    /// Whether the parameters and the displacement are those of a table.
    #[serde(default)]
    pub is_given: bool,
    /// Whether nothing has been done by that measurement, because the head is still.
    #[serde(default)]
    pub is_only_measured: bool,
}

pub(crate) struct CorrectedRun<'a> {
    /// The kept volumes. Their source has all stored volumes, corrected alike.
    pub volumes: Skipped<'a>,
    pub facts: ScanFacts,
    pub corrections: Corrections,
    pub motion: Option<HeadMotion>,
    /// If the run has been resampled, the checksums of its volumes as they are stored.
    pub stored_checksums: Option<Checksums>,
    pub warnings: Warnings,
}

impl Corrections {
    /// Corrects a run, but for its slice timing. Its volumes are only resampled when they are read. An `overview` of it
    /// saves one pass.
    pub fn apply(mut self, mut bold: Bold, overview: Option<Overview>) -> Result<CorrectedRun> {
        let (mut stored_checksums, mut warnings) = (None, Warnings::default());
        if let Some(realignment) = &mut self.realignment {
            let fits_the_run = realignment.movement.poses.len() == bold.volumes.count();
            let Some(grid) = bold.facts.grid().filter(|_| fits_the_run) else {
                let problem = "this has changed since it was realigned";
                return Err(Error::data(problem).help("restore it, or analyse it again"));
            };
            let overview = overview.map_or_else(|| Overview::of(bold.volumes.as_ref(), grid.shape), Ok)?;
            // A group may have put the axes in another order.
            realignment.voxel_mm = grid.voxel_mm;
            stored_checksums = Some(overview.checksums);
            let share_lost;
            (bold, share_lost) = realignment.apply(bold, &grid, overview);
            if share_lost > NOTABLE_LOSS {
                let percent = 100.0 * share_lost;
                warnings.push(format!("{percent:.0}% of the head leaves the field of view, and is 0 in all volumes"));
            }
        }
        let volumes = Skipped { source: bold.volumes, skip: self.skip.0 };
        Ok(CorrectedRun { volumes, facts: bold.facts, corrections: self, motion: None, stored_checksums, warnings })
    }

    /// Brings the slices of all stored `volumes` of a realigned run from the other moment to the `wanted` one, if its
    /// slice timing is corrected. This is a step of its own, because all censored volumes have to be known by then.
    pub fn shift_slices<'a>(
        &self,
        volumes: Box<dyn Volumes + 'a>,
        facts: &ScanFacts,
        wanted: SliceMoment,
    ) -> Result<Box<dyn Volumes + 'a>> {
        match self.slice_timing.as_ref().zip(facts.geometry.as_ref()) {
            Some((correction, geometry)) => correction.shift(volumes, geometry, &self.unanalysed(), wanted),
            None => Ok(volumes),
        }
    }

    /// The moment that the slices stand for in a scan that voxsep writes.
    pub fn moment_of_written_slices(&self) -> SliceMoment {
        match &self.slice_timing {
            Some(correction) if correction.in_written_scans => SliceMoment::TargetTime,
            _ => SliceMoment::AsAcquired,
        }
    }

    /// What is left to do for a copy of the run that voxsep has written, such as its cleaned scan.
    pub fn for_corrected_copy(self) -> Self {
        let slice_timing = self.slice_timing.filter(|correction| !correction.in_written_scans);
        Self { realignment: None, not_realigned: None, slice_timing, ..self }
    }

    /// The same for a copy in another space. That has no slices any more, so their timing has been corrected first.
    pub fn for_resampled_copy(self) -> Self {
        Self { slice_timing: None, ..self.for_corrected_copy() }
    }

    /// The degrees of freedom that the scan had lost to denoising before it was given.
    pub fn freedom_lost_earlier(&self) -> usize {
        self.earlier_denoising.as_ref().map_or(0, |denoising| denoising.freedom_lost)
    }

    /// The censored volumes among the kept ones, in ascending order.
    pub fn censored(&self) -> Vec<usize> {
        self.skip.kept_among(self.censored_volumes.iter().filter_map(|number| number.checked_sub(1)))
    }

    /// The censored volumes that the user has not asked to leave out.
    pub fn odd_volumes(&self) -> Vec<usize> {
        let scrubbed = self.scrubbing.volumes();
        self.censored().into_iter().filter(|t| !scrubbed.contains(t)).collect()
    }

    /// Also censors these kept `volumes`.
    pub(super) fn censor(&mut self, volumes: &[usize]) {
        self.censored_volumes.extend(volumes.iter().map(|&t| self.skip.number_of(t)));
        self.censored_volumes.sort_unstable();
    }

    /// The indices in the file of the skipped and the censored volumes.
    pub fn unanalysed(&self) -> Vec<usize> {
        self.skip.together_with(&self.censored())
    }

    /// A denoised scan keeps every volume of the file, so that its timing holds. This names those that are unchanged.
    pub fn warning_about_volumes_not_denoised(&self) -> Option<String> {
        let volumes = self.unanalysed();
        (!volumes.is_empty()).then(|| {
            format!(
                "nothing is removed from {}, which the analysis skipped or censored. The scan still has such volumes, \
                 so leave the VolumesNotDenoised of its sidecar out of later analyses",
                Skip(0).describe(&volumes)
            )
        })
    }
}

impl Scrubbing {
    pub fn is_absent(&self) -> bool {
        *self == Self::default()
    }

    /// All that are left out, in ascending order.
    pub fn volumes(&self) -> Vec<usize> {
        let all = self.moved.iter().flatten().chain(&self.unlisted).chain(&self.not_denoised);
        Vec::from_iter(BTreeSet::from_iter(all.copied()))
    }
}

impl CorrectedRun<'_> {
    /// The same run for another use, which leaves the volumes and the warnings to this one.
    pub fn borrowed(&self) -> CorrectedRun<'_> {
        CorrectedRun {
            volumes: Skipped { source: Box::new(Borrowed(self.volumes.source.as_ref())), skip: self.volumes.skip },
            facts: self.facts.clone(),
            corrections: self.corrections.clone(),
            motion: self.motion.clone(),
            stored_checksums: self.stored_checksums,
            warnings: Warnings::default(),
        }
    }
}
