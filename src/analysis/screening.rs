//! The first look at a run, which also finds its odd volumes.

use std::collections::BTreeSet;

use super::{HeadMotion, OddVolumes, Options};
use crate::math::tensor::{Censored, Sample, Sampled, Survey, SurveyOptions, Volumes};
use crate::preprocess::{describe_volumes, find_odd_volumes};
use crate::system::error::{Error, Result};
use crate::system::message::{Message, message};
use crate::system::setting::Setting;

/// Fewer volumes are no time series.
const FEWEST_KEPT: usize = 3;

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
        head_motion: &HeadMotion,
        survey_options: SurveyOptions,
        needs_sample: bool,
    ) -> Result<Self> {
        let survey_without = |source: &dyn Volumes, censored: &[usize]| match censored {
            [] => Survey::of(source, survey_options),
            _ => Survey::of(&Censored::new(source, censored)?, survey_options),
        };
        let without_sample = |censored: Vec<usize>| {
            Ok(Self { survey: survey_without(source, &censored)?, sample: None, censored, warning: None })
        };
        let scrubbed = head_motion.scrubbing.volumes();
        if source.count() < scrubbed.len() + FEWEST_KEPT {
            let problem =
                format!("censoring {} of {} volumes leaves nothing to analyse", scrubbed.len(), source.count());
            let help = message!("raise ", Setting::CENSOR_FD, ", keep more volumes, or leave this run out");
            return Err(Error::data(problem).help(help));
        }
        match &options.odd_volumes {
            OddVolumes::Ignore => return without_sample(scrubbed),
            OddVolumes::CensorAgain(volumes) if !needs_sample => return without_sample(volumes.clone()),
            _ => {}
        }
        let sampled = Sampled::new(source);
        // One volume of NaN leaves no voxel that is finite throughout, so this may fail and still be mended.
        let survey = survey_without(&sampled, &scrubbed);
        if let Err(error) = &survey
            && error.is_placed()
        {
            return Err(error.clone());
        }
        let sample = sampled.into_sample();
        let mut odd = BTreeSet::new();
        match &options.odd_volumes {
            OddVolumes::CensorAgain(volumes) => odd.extend(volumes),
            OddVolumes::Censor { flagged } => {
                odd.extend(find_odd_volumes(sample.values.view(), &scrubbed));
                odd.extend(flagged);
                odd.extend(head_motion.unfitted(options.skipped_volumes));
            }
            OddVolumes::Ignore | OddVolumes::Warn => odd.extend(find_odd_volumes(sample.values.view(), &scrubbed)),
        }
        let (odd, sample) = (Vec::from_iter(odd.into_iter().filter(|t| !scrubbed.contains(t))), Some(sample));
        if odd.is_empty() {
            return Ok(Self { survey: survey?, sample, censored: scrubbed, warning: None });
        }

        let named = describe_volumes(&odd, options.skipped_volumes);
        if matches!(options.odd_volumes, OddVolumes::Warn) {
            let problem = format!("grossly unlike the rest of the run: {named}");
            let how_to_censor: Message = message!("to leave them out, set ", Setting::CENSOR);
            let survey = survey.map_err(|_| Error::data(problem.as_str()).help(how_to_censor.clone()))?;
            let warning = message!(problem, ". They can take over the components; ", how_to_censor);
            return Ok(Self { survey, sample, censored: scrubbed, warning: Some(warning) });
        }
        let mut censored = [odd, scrubbed].concat();
        censored.sort_unstable();
        let warning = format!("censored {named}: not yet steady, or grossly unlike the rest of the run");
        Ok(Self { survey: survey_without(source, &censored)?, sample, censored, warning: Some(warning.into()) })
    }
}
