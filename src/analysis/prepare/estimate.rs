//! Estimating the corrections of a run: whether it is realigned, and which of its volumes are scrubbed.

use ndarray::{Array1, Array2, s};

use super::measure::measure;
use super::{CorrectedRun, Corrections, HeadMotion, MIN_VOLUMES, PreparationRequest};
use crate::evaluate::measured_displacement;
use crate::math::tensor::Volumes;
use crate::preprocess::realign::{Estimate, Movement, NotRealigned, Overview, Realign, Realignment};
use crate::preprocess::{Bold, Skip, Wrapping};
use crate::system::{Error, Result, Setting, Warnings, message};

impl<'a> CorrectedRun<'a> {
    /// Estimates the corrections that the `request` asks for, and applies them.
    pub fn estimate(bold: Bold<'a>, request: &PreparationRequest) -> Result<Self> {
        let PreparationRequest { skip, realign, .. } = *request;
        let (scrubbing, earlier_denoising) = (request.scrubbing.clone(), request.earlier_denoising.clone());
        let mut corrections = Corrections { skip, scrubbing, earlier_denoising, ..Corrections::default() };
        match request.slice_timing.clone().transpose() {
            Ok(correction) => corrections.slice_timing = correction,
            Err(reason) => corrections.not_slice_corrected = Some(reason),
        }

        let mut warnings = Warnings::default();
        let MotionPlan { motion, to_realign, not_realigned } = MotionPlan::of(&bold, request, &mut warnings)?;
        corrections.not_realigned = not_realigned;
        corrections.displacement = displacement_in(motion.as_ref()).map(|mm| mm.to_vec());
        // Scrubbing comes first, because what leaves the field of view in a scrubbed volume need not be lost.
        scrub(&mut corrections, motion.as_ref(), bold.volumes.as_ref())?;
        let (movement, overview) = to_realign.unzip();
        if let (Some(movement), Some(grid)) = (movement, bold.facts.grid()) {
            if let Some(correction) = &mut corrections.slice_timing {
                let maps = Vec::from_iter(movement.transforms(&grid).iter().map(|pose| pose.in_voxels(&grid, &grid)));
                correction.follow_movement(&grid.geometry, &maps);
            }
            let (unused, first_echo) = (corrections.unanalysed(), request.movement_source.first_echo());
            corrections.realignment = Some(Realignment { movement, voxel_mm: grid.voxel_mm, unused, first_echo });
        }
        Ok(corrections.apply(bold, overview)?.with_motion(motion, realign == Realign::Always, warnings))
    }

    /// Applies the `corrections` of an earlier analysis, and estimates nothing.
    pub(super) fn replay(bold: Bold<'a>, request: &PreparationRequest, corrections: Corrections) -> Result<Self> {
        let motion = match &corrections.realignment {
            Some(realignment) => Some(HeadMotion::combined(request, realignment.movement.clone(), true)),
            None => {
                request.motion.clone().or_else(|| corrections.displacement.clone().map(HeadMotion::of_displacement))
            }
        };
        Ok(corrections.apply(bold, None)?.with_motion(motion, false, Warnings::default()))
    }

    /// Adds the `motion`, and puts the warnings about it between the earlier `warnings` and those of resampling.
    fn with_motion(self, motion: Option<HeadMotion>, must_realign: bool, mut warnings: Warnings) -> Self {
        let Corrections { skip, not_realigned, .. } = self.corrections;
        if let Some(reason) = not_realigned.filter(|&reason| must_realign || reason == NotRealigned::NoFit) {
            warnings.push(format!("this run is not realigned, because {reason}"));
        }
        let unfitted = unfitted_in(motion.as_ref(), skip);
        if !unfitted.is_empty() {
            warnings.push(format!(
                "could not align {} with the rest of the run; the head is taken to be where it is in a neighbouring \
                 volume, and the framewise displacement there to be the largest of the run, or at least 1 mm",
                skip.describe(&unfitted)
            ));
        }
        warnings.extend(self.warnings);
        Self { motion, warnings, ..self }
    }
}

impl HeadMotion {
    /// The motion of a run of which only the framewise displacement is known.
    pub fn of_displacement(mm: impl Into<Array1<f64>>) -> Self {
        Self { displacement: Some(mm.into()), ..Self::default() }
    }

    /// The user's table is preferred to the `measured` movement, even if it gives no framewise displacement.
    fn combined(request: &PreparationRequest, measured: Movement, is_used: bool) -> Self {
        let Skip(first) = request.skip;
        let own = || Self {
            // The parameters of a still head are mostly the noise of the fit, and explain no component.
            parameters: if is_used {
                measured.parameters().slice_move(s![.., first..])
            } else {
                Array2::default((0, 0))
            },
            ..Self::of_displacement(measured_displacement(&measured).slice_move(s![first..]))
        };
        let motion = request.motion.clone().unwrap_or_else(own);
        Self { measured: Some(measured), is_given: request.motion.is_some(), is_only_measured: !is_used, ..motion }
    }

    /// voxsep's measurement, if that has been used to realign, to scrub or as confounds.
    fn used_movement(&self) -> Option<&Movement> {
        self.measured.as_ref().filter(|_| !self.is_only_measured)
    }
}

/// What is known of the head's motion, and whether the run is realigned.
struct MotionPlan {
    motion: Option<HeadMotion>,
    to_realign: Option<(Movement, Overview)>,
    not_realigned: Option<NotRealigned>,
}

impl MotionPlan {
    fn of(bold: &Bold, request: &PreparationRequest, warnings: &mut Warnings) -> Result<Self> {
        let unmeasured = |not_realigned| Ok(Self { motion: request.motion.clone(), to_realign: None, not_realigned });
        let wrapping = wrapping_in(bold)?;
        warnings.extend(wrapping.map(Wrapping::warning));
        if !request.measures_motion() {
            return unmeasured((request.realign == Realign::IfMoving).then_some(NotRealigned::Preprocessed));
        }
        if wrapping == Some(Wrapping::Phase) {
            return unmeasured(Some(NotRealigned::Phase));
        }
        let (Estimate { movement, moves }, overview) = match measure(bold, request, warnings)? {
            Ok(measured) => measured,
            Err(reason) => return unmeasured(Some(reason)),
        };

        if request.relies_on_measured_motion() && !moves {
            warnings.push(message!(
                "the head is still, so if the run has been realigned before, its framewise displacement is only what \
                 was left; give the original motion parameters with ",
                Setting::MOTION
            ));
        }
        let realigns = request.realign == Realign::Always || (request.realign == Realign::IfMoving && moves);
        let is_used = realigns || request.relies_on_measured_motion();
        Ok(Self {
            motion: Some(HeadMotion::combined(request, movement.clone(), is_used)),
            to_realign: realigns.then_some((movement, overview)),
            not_realigned: (request.realign == Realign::IfMoving && !moves).then_some(NotRealigned::Still),
        })
    }
}

/// Whether the values of an image wrap round, by its name, its sidecar or its first volume.
fn wrapping_in(bold: &Bold) -> Result<Option<Wrapping>> {
    Ok(match &bold.facts.geometry {
        Some(_) if bold.facts.is_marked_as_phase => Some(Wrapping::Phase),
        Some(geometry) => Wrapping::of(&bold.volumes.volume(0)?, geometry.shape[0]),
        None => None,
    })
}

pub(crate) fn displacement_in(motion: Option<&HeadMotion>) -> Option<&Array1<f64>> {
    motion?.displacement.as_ref()
}

/// The kept volumes that could not be aligned.
pub(super) fn unfitted_in(motion: Option<&HeadMotion>, skip: Skip) -> Vec<usize> {
    let movement = motion.and_then(HeadMotion::used_movement);
    skip.kept_among(movement.iter().flat_map(|movement| movement.unfitted.iter().copied()))
}

/// Censors the volumes that the user wants left out: by their framewise displacement, and by a sample mask.
fn scrub(corrections: &mut Corrections, motion: Option<&HeadMotion>, stored: &dyn Volumes) -> Result<()> {
    if let Some(limit) = corrections.scrubbing.displacement_limit {
        let Some(displacement) = displacement_in(motion) else {
            let reason = corrections.not_realigned.unwrap_or(NotRealigned::NoImage);
            let problem = format!(" needs the head's motion, which is not measured here because {reason}");
            return Err(Error::settings(message!(Setting::CENSOR_FD, problem)).help(message!(
                "give fMRIPrep's confounds, or a motion file of SPM, FSL or AFNI, with ",
                Setting::MOTION
            )));
        };
        corrections.scrubbing.moved = Some((0..displacement.len()).filter(|&t| displacement[t] > limit).collect());
    }
    let (scrubbed, kept) = (corrections.scrubbing.volumes(), corrections.skip.to_kept(stored.count()).unwrap_or(0));
    if !scrubbed.is_empty() && kept < scrubbed.len() + MIN_VOLUMES {
        let problem = format!("censoring {} of {kept} volumes leaves nothing to analyse", scrubbed.len());
        let help = message!("raise ", Setting::CENSOR_FD, ", keep more volumes, or leave this run out");
        return Err(Error::data(problem).help(help));
    }
    corrections.censor(&scrubbed);
    Ok(())
}
