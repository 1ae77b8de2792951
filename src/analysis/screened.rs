//! A run as far as all its analyses share it: realigned, without its skipped volumes, and with its odd ones found.

use std::sync::Arc;

use super::screening::Screening;
use super::{HeadMotion, MethodName, Options};
use crate::math::tensor::{Borrowed, Sample, Survey, SurveyOptions, Volumes, VoxelMatrix};
use crate::preprocess::find_filled_volumes;
use crate::system::error::Result;
use crate::system::message::Warnings;

/// The volumes of one run.
pub(crate) enum RunVolumes<'a> {
    /// As an input, these include the volumes that the options skip.
    Streamed(Box<dyn Volumes + 'a>),
    /// These volumes are already centred.
    InMemory(Arc<VoxelMatrix>),
}

impl RunVolumes<'_> {
    pub(super) fn volumes(&self) -> &dyn Volumes {
        match self {
            Self::Streamed(volumes) => volumes.as_ref(),
            Self::InMemory(matrix) => matrix.as_ref(),
        }
    }
}

/// [`PreparedScan`](super::PreparedScan) explains the fields.
pub(super) struct ScreenedRun<'a> {
    pub values: RunVolumes<'a>,
    pub head_motion: HeadMotion,
    pub survey: Survey,
    pub sample: Option<Sample>,
    pub censored: Vec<usize>,
    pub filled: Vec<usize>,
    pub warnings: Warnings,
}

impl<'a> ScreenedRun<'a> {
    /// If the run will not be preprocessed, this survey is its only one, and takes any mode `covariances`.
    pub fn of(input: RunVolumes<'a>, options: &Options, covariances: bool) -> Result<Self> {
        let (values, mut head_motion) = match input {
            RunVolumes::Streamed(whole) => {
                let (volumes, head_motion) = HeadMotion::correct(whole, options)?;
                (RunVolumes::Streamed(volumes), head_motion)
            }
            in_memory => (in_memory, HeadMotion::default()),
        };
        let wanted = SurveyOptions {
            covariances: covariances && options.recipe.is_none(),
            exact: options.exact,
            variances: options.quality,
        };
        let applies_model = options.methods.iter().any(|method| method.name() == MethodName::Saved);
        let Screening { survey, sample, censored, warning } =
            Screening::of(values.volumes(), options, &head_motion, wanted, options.quality || applies_model)?;
        let filled = sample.as_ref().filter(|_| applies_model).map(|sample| find_filled_volumes(sample.values.view()));
        let mut warnings = std::mem::take(&mut head_motion.warnings);
        warnings.extend(warning);
        let sample = sample.filter(|_| options.quality);
        Ok(Self { values, head_motion, survey, sample, censored, filled: filled.unwrap_or_default(), warnings })
    }

    /// The same run for another analysis, which leaves the volumes to this one, and also the warnings and the quality.
    pub fn shared(&self) -> ScreenedRun<'_> {
        ScreenedRun {
            values: RunVolumes::Streamed(Box::new(Borrowed(self.values.volumes()))),
            head_motion: self.head_motion.clone(),
            survey: self.survey.clone(),
            sample: None,
            censored: self.censored.clone(),
            filled: self.filled.clone(),
            warnings: Warnings::default(),
        }
    }
}
