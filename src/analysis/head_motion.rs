//! What is done about head motion before a run is looked at: measuring it, undoing it, and scrubbing by it.

use ndarray::{Array1, s};

use super::{Motion, Options, Realigning, Scrubbing};
use crate::evaluate::measured_displacement;
use crate::math::grid::Grid;
use crate::math::tensor::{Checksums, Remembered, Skipped, Volumes};
use crate::preprocess::describe_volumes;
use crate::preprocess::realign::{Estimate, LeftAlone, Movement, Overview, Realignment, obstacle_in};
use crate::preprocess::{Bold, ScanFacts};
use crate::system::error::{Error, Result};
use crate::system::message::{Warnings, message};
use crate::system::setting::Setting;

/// The user is told if more than this share of the head leaves the field of view.
const NOTABLE_LOSS: f64 = 0.01;

#[derive(Clone, Default)]
pub(crate) struct HeadMotion {
    /// This is present if the run has been resampled.
    pub realignment: Option<Realignment>,
    /// The checksums of such a run as it is stored.
    pub checksums: Option<Checksums>,
    pub left_alone: Option<LeftAlone>,
    /// The movement that voxsep has measured, if it has been used to realign or to scrub.
    pub measured: Option<Movement>,
    /// The motion of the volumes that are analysed: as it was given, or else as it was measured.
    pub motion: Option<Motion>,
    pub scrubbing: Scrubbing,
    pub warnings: Warnings,
}

/// A run whose movement is known.
struct Measured {
    space: Grid,
    overview: Overview,
    estimate: Estimate,
}

impl HeadMotion {
    /// Takes all the volumes of a file, and returns those that are analysed.
    pub fn correct<'a>(mut volumes: Box<dyn Volumes + 'a>, options: &Options) -> Result<(Box<dyn Volumes + 'a>, Self)> {
        let mut this = Self { motion: options.motion.clone(), scrubbing: options.scrubbing.clone(), ..Self::default() };
        let lacks_displacement = this.scrubbing.awaits_displacement() && this.displacement().is_none();
        let measured = match &options.realigning {
            Realigning::Never if !lacks_displacement => None,
            Realigning::Declined(reason) => Some(Err(*reason)),
            _ => Some(measure(volumes.as_ref(), options)?),
        };
        let mut to_resample = None;
        match measured {
            None => {}
            Some(Err(reason)) => this.leave_alone(reason, &options.realigning),
            Some(Ok(measured)) => {
                let resamples = options.realigning.applies_to(measured.estimate.moves);
                if resamples || lacks_displacement {
                    this.adopt(&measured.estimate, options.skipped_volumes);
                }
                if resamples {
                    to_resample = Some(measured);
                } else if matches!(options.realigning, Realigning::IfMoving) {
                    this.leave_alone(LeftAlone::Still, &options.realigning);
                }
            }
        }
        // Scrubbing comes first, because what leaves the field of view in a scrubbed volume need not be lost.
        this.scrub()?;
        if let Some(measured) = to_resample {
            let room = options.cleaning.as_ref().map_or(0, |cleaning| cleaning.room_for_realigned);
            volumes = Remembered::if_it_fits(this.resample(volumes, measured, options), room);
        }
        Ok((Box::new(Skipped { source: volumes, skip: options.skipped_volumes }), this))
    }

    /// The analysed volumes whose fit has failed, if `skipped` came before them.
    pub(super) fn unfitted(&self, skipped: usize) -> Vec<usize> {
        self.measured.iter().flat_map(|movement| &movement.unfitted).filter_map(|t| t.checked_sub(skipped)).collect()
    }

    /// The framewise displacement of each analysed volume in mm, if it is known.
    pub(super) fn displacement(&self) -> Option<&Array1<f64>> {
        self.motion.as_ref()?.displacement.as_ref()
    }

    fn leave_alone(&mut self, reason: LeftAlone, wanted: &Realigning) {
        self.left_alone = Some(reason);
        if matches!(wanted, Realigning::Always) || reason == LeftAlone::NoFit {
            self.warnings.push(format!("this run is not realigned, because {reason}"));
        }
    }

    /// Takes the estimate as the motion of the run, unless the user has given that.
    fn adopt(&mut self, Estimate { movement, moves }: &Estimate, skipped: usize) {
        self.measured = Some(movement.clone());
        if self.displacement().is_none() {
            if !moves && self.scrubbing.awaits_displacement() {
                self.warnings.push(message!(
                    "the head is still, so if the run has been realigned before, its framewise displacement is only \
                     what was left; give the original motion parameters with ",
                    Setting::MOTION
                ));
            }
            let parameters = movement.parameters();
            let displacement = Some(measured_displacement(movement).slice_move(s![skipped..]));
            self.motion = Some(Motion { parameters: parameters.slice_move(s![.., skipped..]), displacement });
        }
        let unfitted = self.unfitted(skipped);
        if !unfitted.is_empty() {
            self.warnings.push(format!(
                "could not align {} with the rest of the run; the head is taken to be where it is in a neighbouring \
                 volume, and the framewise displacement there to be the largest of the run, or at least 1 mm",
                describe_volumes(&unfitted, skipped)
            ));
        }
    }

    /// Finds the volumes whose framewise displacement is beyond the limit, if there is a limit.
    fn scrub(&mut self) -> Result<()> {
        let Some(limit) = self.scrubbing.displacement_limit.filter(|_| self.scrubbing.awaits_displacement()) else {
            return Ok(());
        };
        let Some(displacement) = self.displacement() else {
            let reason = self.left_alone.unwrap_or(LeftAlone::NoImage);
            let problem = format!(" needs the head's motion, which is not measured here because {reason}");
            return Err(Error::settings(message!(Setting::CENSOR_FD, problem)).help(message!(
                "give fMRIPrep's confounds, or a motion file of SPM, FSL or AFNI, with ",
                Setting::MOTION
            )));
        };
        self.scrubbing.moved = Some((0..displacement.len()).filter(|&t| displacement[t] > limit).collect());
        Ok(())
    }

    fn resample<'a>(
        &mut self,
        volumes: Box<dyn Volumes + 'a>,
        measured: Measured,
        options: &Options,
    ) -> Box<dyn Volumes + 'a> {
        let (Measured { space, overview, estimate }, skipped) = (measured, options.skipped_volumes);
        let unused = (0..skipped).chain(self.scrubbing.volumes().into_iter().map(|t| skipped + t)).collect();
        let realignment = Realignment { movement: estimate.movement, voxel_mm: space.voxel_mm, unused };
        self.checksums = Some(overview.checksums);
        let facts =
            ScanFacts { geometry: options.geometry.clone(), voxel_mm: options.voxel_mm, ..ScanFacts::default() };
        let (realigned, share_lost) = realignment.apply(Bold { volumes, facts }, &space, overview);
        if share_lost > NOTABLE_LOSS {
            let percent = 100.0 * share_lost;
            self.warnings.push(format!("{percent:.0}% of the head leaves the field of view, and is 0 in all volumes"));
        }
        self.realignment = Some(realignment);
        realigned.volumes
    }
}

/// Estimates the movement, unless the options hold that of this very scan.
fn measure(volumes: &dyn Volumes, options: &Options) -> Result<Result<Measured, LeftAlone>> {
    let (Some(geometry), Some(voxel_mm)) = (&options.geometry, options.voxel_mm) else {
        return Ok(Err(LeftAlone::NoImage));
    };
    let space = Grid::new(geometry, voxel_mm);
    if let Some(reason) = obstacle_in(&space) {
        return Ok(Err(reason));
    }
    let overview = Overview::of(volumes, space.shape)?;
    let known = match (&options.realigning, &options.known_movement) {
        (Realigning::Again(movement), _) => Some(movement),
        (_, Some(known)) if known.checksums == overview.checksums => Some(&known.movement),
        _ => None,
    };
    let estimate = match known {
        Some(movement) if movement.poses.len() != volumes.count() => {
            return Err(Error::data("this has changed since it was realigned").help("restore it, or analyse it again"));
        }
        Some(movement) => Ok(Estimate { movement: movement.clone(), moves: true }),
        None => Estimate::of(volumes, &space, &overview)?,
    };
    Ok(estimate.map(|estimate| Measured { space, overview, estimate }))
}
