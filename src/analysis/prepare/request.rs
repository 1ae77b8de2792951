//! What is asked of the preparation of one run.

use super::{EarlierDenoising, HeadMotion, Preparation, Scrubbing};
use crate::evaluate::Signals;
use crate::math::tensor::Volumes;
use crate::preprocess::realign::{Movement, Realign};
use crate::preprocess::slice_timing::{NotSliceCorrected, SliceCorrection};
use crate::preprocess::{Recipe, Skip};
use crate::system::Result;

/// The default is the paper's pipeline, which only centres the run.
#[derive(Default)]
pub(crate) struct PreparationRequest {
    pub skip: Skip,
    pub realign: Realign,
    /// Whether another program has corrected the run's motion, so that only [`Realign::Always`] does it again.
    pub is_preprocessed: bool,
    /// The motion that a table gives.
    pub motion: Option<HeadMotion>,
    pub movement_source: MovementSource,
    /// The record of the run that a saved model was fitted on. If this is that run, its motion is not measured again.
    pub model_run: Option<Preparation>,
    /// The correction of slice timing or the reason against it, unless none is wanted.
    pub slice_timing: Option<Result<SliceCorrection, NotSliceCorrected>>,
    pub scrubbing: Scrubbing,
    pub earlier_denoising: Option<EarlierDenoising>,
    pub odd_volumes: OddVolumes,
    /// Without a recipe, the run is only centred and can be streamed. Censoring needs one.
    pub recipe: Option<Recipe>,
    /// The signals are filtered like the run. They score the components, and never help to find them.
    pub signals: Option<Signals>,
}

impl PreparationRequest {
    /// Whether the movement of the head is wanted for realigning, or for what no table gives.
    pub fn measures_motion(&self) -> bool {
        match self.realign {
            Realign::Always => true,
            Realign::IfMoving => !self.is_preprocessed,
            Realign::Never => self.relies_on_measured_motion(),
        }
    }

    /// Whether the motion is wanted for scrubbing or as confounds, and no table gives it.
    pub fn relies_on_measured_motion(&self) -> bool {
        let has_displacement = self.motion.as_ref().is_some_and(|motion| motion.displacement.is_some());
        let chooses_confounds = self.recipe.as_ref().is_some_and(|recipe| !recipe.measured_confounds.is_empty());
        !has_displacement && (self.scrubbing.displacement_limit.is_some() || chooses_confounds)
    }

    pub fn corrects_slices(&self) -> bool {
        matches!(self.slice_timing, Some(Ok(_)))
    }
}

/// Where the movement comes from that a run is realigned by.
#[derive(Default)]
pub(crate) enum MovementSource {
    #[default]
    Own,
    /// All echoes of an acquisition take the movement of the first, so that they stay aligned with each other.
    FirstEcho { name: String, open: OpenVolumes },
    /// voxsep has measured it in another version of the run.
    Given(Movement),
}

impl MovementSource {
    pub(super) fn first_echo(&self) -> Option<String> {
        match self {
            Self::FirstEcho { name, .. } => Some(name.clone()),
            _ => None,
        }
    }
}

/// Opens a scan only when it is needed, so that a large study does not hold a file open for each run.
pub(crate) type OpenVolumes = Box<dyn Fn() -> Result<Box<dyn Volumes>> + Send + Sync>;

/// What to do about volumes that are grossly unlike the rest.
#[derive(Default)]
pub(crate) enum OddVolumes {
    #[default]
    Ignore,
    Warn,
    /// Leave them out, and also the volumes that a table has `flagged`.
    Censor {
        flagged: Vec<usize>,
    },
}

/// What later steps need of a preparation. It is gathered in the same passes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Needs {
    /// No method will read the values, so the mask, the confounds and the filter are settled but not applied.
    pub only_facts: bool,
    /// The covariance of each mode.
    pub covariances: bool,
    /// The values without smoothing in space.
    pub unsmoothed: bool,
    /// The variances and the sample of voxels that the scan's quality is judged by.
    pub quality: bool,
    /// The volumes that another program has set to the mean, which would shrink amplitudes.
    pub filled_volumes: bool,
    /// The table of confounds that a raw run gets.
    pub confounds: bool,
    /// Forbids single precision, which is otherwise used for large series.
    pub exact: bool,
    /// A resampled run of up to this many bytes is kept, for the passes that are still to come.
    pub room_for_resampled: u64,
}
