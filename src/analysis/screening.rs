//! The first look at a run, which also finds its odd volumes.

use std::collections::BTreeSet;

use super::{OddVolumes, Options};
use crate::math::tensor::{Censored, Sample, Sampled, Survey, SurveyOptions, Volumes};
use crate::preprocess::{describe_volumes, find_odd_volumes};
use crate::system::error::{Error, Result};
use crate::system::message::{Message, message};
use crate::system::setting::Setting;

pub(super) struct Screening {
    /// The survey of the run without its censored volumes.
    pub survey: Survey,
    pub sample: Option<Sample>,
    /// The volumes that are left out, in ascending order.
    pub censored: Vec<usize>,
    pub warning: Option<Message>,
}

impl Screening {
    /// Surveys `source`, and finds its odd volumes in a sample of voxels. The caller says if it `needs_sample` too.
    pub fn of(
        source: &dyn Volumes,
        options: &Options,
        survey_options: SurveyOptions,
        needs_sample: bool,
    ) -> Result<Self> {
        let without_sample = |censored: &[usize]| {
            let survey = match censored {
                [] => Survey::of(source, survey_options)?,
                _ => Survey::of(&Censored::new(source, censored)?, survey_options)?,
            };
            Ok(Self { survey, sample: None, censored: censored.to_vec(), warning: None })
        };
        match &options.odd_volumes {
            OddVolumes::Ignore => return without_sample(&[]),
            OddVolumes::CensorAgain(volumes) if !needs_sample => return without_sample(volumes),
            _ => {}
        }
        let sampled = Sampled::new(source);
        // One volume of NaN leaves no voxel that is finite throughout, so this may fail and still be mended.
        let survey = Survey::of(&sampled, survey_options);
        if let Err(error) = &survey
            && error.is_placed()
        {
            return Err(error.clone());
        }
        let sample = sampled.into_sample();
        let odd = match &options.odd_volumes {
            OddVolumes::CensorAgain(volumes) => volumes.clone(),
            OddVolumes::Censor { flagged } => {
                let found = find_odd_volumes(sample.values.view());
                Vec::from_iter(BTreeSet::from_iter(found.into_iter().chain(flagged.iter().copied())))
            }
            OddVolumes::Ignore | OddVolumes::Warn => find_odd_volumes(sample.values.view()),
        };
        let sample = Some(sample);
        if odd.is_empty() {
            return Ok(Self { survey: survey?, sample, censored: odd, warning: None });
        }

        let named = describe_volumes(&odd, options.skipped_volumes);
        if matches!(options.odd_volumes, OddVolumes::Warn) {
            let problem = format!("grossly unlike the rest of the run: {named}");
            let how_to_censor: Message = message!("to leave them out, set ", Setting::CENSOR);
            let survey = survey.map_err(|_| Error::data(problem.as_str()).help(how_to_censor.clone()))?;
            let warning = message!(problem, ". They can take over the components; ", how_to_censor);
            return Ok(Self { survey, sample, censored: Vec::new(), warning: Some(warning) });
        }
        let survey = Survey::of(&Censored::new(source, &odd)?, survey_options)?;
        let warning = format!("censored {named}: not yet steady, or grossly unlike the rest of the run");
        Ok(Self { survey, sample, censored: odd, warning: Some(warning.into()) })
    }
}
