//! The first look at a run, which also finds its odd volumes.

use super::{OddVolumes, Options};
use crate::math::tensor::{Censored, Sample, Sampled, Survey, SurveyOptions, Volumes};
use crate::preprocess::{describe_volumes, find_odd_volumes};
use crate::system::error::{Error, Result};
use crate::system::message::{Message, message};
use crate::system::setting::Setting;

pub(super) struct Screening {
    /// Of the run without its censored volumes.
    pub survey: Survey,
    pub sample: Option<Sample>,
    /// Ascending.
    pub censored: Vec<usize>,
    pub warning: Option<Message>,
}

impl Screening {
    pub fn of(source: &dyn Volumes, options: &Options, survey_options: SurveyOptions) -> Result<Self> {
        if matches!(options.odd_volumes, OddVolumes::Ignore) {
            return Ok(Self {
                survey: Survey::of(source, survey_options)?,
                sample: None,
                censored: Vec::new(),
                warning: None,
            });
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
        let mut odd = find_odd_volumes(sample.values.view());
        let sample = Some(sample);
        if let OddVolumes::Censor { flagged } = &options.odd_volumes {
            odd.extend(flagged);
            odd.sort_unstable();
            odd.dedup();
        }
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
