//! The first pass over a corrected run, which finds its mean image and its odd volumes.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::estimate::unfitted_in;
use super::{CorrectedRun, MIN_VOLUMES, Needs, OddVolumes, Preparation, PreparationRequest};
use crate::evaluate::{Quality, RawRun};
use crate::math::regions::intersection;
use crate::math::tensor::{Censored, Remembered, Sample, Sampled, Survey, SurveyOptions, Volumes};
use crate::preprocess::{
    Bold, MeanImage, ScanFacts, find_filled_volumes, find_odd_volumes, warning_about_mixed_volumes,
};
use crate::system::{Error, Message, Result, Setting, message};

/// A run as far as all its analyses share it.
pub(crate) struct SurveyedRun<'a> {
    pub corrected: CorrectedRun<'a>,
    /// The censored volumes have no part in it.
    pub mean_image: Arc<MeanImage>,
    /// Some voxels of the run, if its quality is to be judged.
    pub(super) sample: Option<Sample>,
    /// The volumes that came set to the mean, if they were sought.
    pub(super) filled: Vec<usize>,
    /// The width of the smoothing in an earlier analysis.
    pub(super) known_smoothing_mm: Option<f64>,
}

impl<'a> SurveyedRun<'a> {
    /// Corrects and surveys a run. With the record of an `earlier` analysis, nothing is decided a second time.
    pub fn new(
        bold: Bold<'a>,
        request: &PreparationRequest,
        earlier: Option<&Preparation>,
        needs: Needs,
    ) -> Result<Self> {
        if bold.volumes.count() < MIN_VOLUMES {
            let problem = format!("{} volumes are no time series", bold.volumes.count());
            return Err(Error::data(problem).help(format!("give at least {MIN_VOLUMES}")));
        }
        let mut run = match earlier {
            Some(earlier) => CorrectedRun::replay(bold, request, earlier.corrections.clone())?,
            None => CorrectedRun::estimate(bold, request)?,
        };
        if run.corrections.realignment.is_some() {
            run.volumes.source = Remembered::if_it_fits(run.volumes.source, needs.room_for_resampled);
        }
        // A run whose values will change gets its covariances from a second survey.
        let covariances = needs.covariances && request.recipe.is_none() && run.corrections.slice_timing.is_none();
        let options = SurveyOptions { covariances, exact: needs.exact, variances: needs.quality };
        let odd_volumes = match &request.odd_volumes {
            OddVolumes::Censor { .. } if earlier.is_some() => &OddVolumes::Ignore,
            other => other,
        };
        let needs_sample = needs.quality || needs.filled_volumes || !matches!(odd_volumes, OddVolumes::Ignore);
        let (survey, sample) = if needs_sample {
            let (survey, sample) = survey_and_screen(&mut run, odd_volumes, options)?;
            (survey, Some(sample))
        } else {
            (survey_without(&run.volumes, &run.corrections.censored(), options)?, None)
        };
        let odd = run.corrections.odd_volumes();
        if !odd.is_empty() {
            let named = run.corrections.skip.describe(&odd);
            run.warnings.push(format!("censored {named}: not yet steady, or grossly unlike the rest of the run"));
        }

        let filled =
            sample.as_ref().filter(|_| needs.filled_volumes).map(|sample| find_filled_volumes(sample.values.view()));
        Ok(Self {
            mean_image: Arc::new(MeanImage::new(survey, run.volumes.shape(), run.facts.voxel_mm)),
            corrected: run,
            sample: sample.filter(|_| needs.quality),
            filled: filled.unwrap_or_default(),
            known_smoothing_mm: earlier.and_then(Preparation::smoothing_mm),
        })
    }

    /// The same run for its cleaning, which takes the slices as they were acquired. It leaves the volumes, the warnings
    /// and the quality to the other methods.
    pub fn borrowed(&self) -> SurveyedRun<'_> {
        let (mut corrected, mean_image) = (self.corrected.borrowed(), self.mean_image.clone());
        corrected.corrections.slice_timing = None;
        SurveyedRun { corrected, mean_image, sample: None, filled: self.filled.clone(), known_smoothing_mm: None }
    }

    /// The quality that an analysis within this `mask` has found. Without one, all usable voxels were analysed.
    pub fn quality(&self, mask: Option<&[bool]>) -> Option<Quality> {
        let (run, mask) = (&self.corrected, mask.unwrap_or(&self.mean_image.survey.usable));
        quality_of(self.sample.as_ref()?, &self.mean_image, &run.facts, mask, &run.corrections.censored())
    }
}

/// The quality of an image, from the voxels of its `sample` that lie in both the head and the `mask`.
pub(in crate::analysis) fn quality_of(
    sample: &Sample,
    mean_image: &MeanImage,
    facts: &ScanFacts,
    mask: &[bool],
    censored: &[usize],
) -> Option<Quality> {
    let (shape, voxel_mm, head) =
        (facts.geometry.as_ref()?.shape, facts.voxel_mm?, intersection(mean_image.head(), mask));
    Quality::of(&RawRun { sample, survey: &mean_image.survey, head: &head, censored, shape, voxel_mm })
}

fn survey_without(volumes: &dyn Volumes, censored: &[usize], options: SurveyOptions) -> Result<Survey> {
    Survey::of(&Censored::new(volumes, censored)?, options)
}

/// Surveys a run, and looks for odd volumes in a sample of its voxels. Censoring them takes a second survey.
fn survey_and_screen(
    run: &mut CorrectedRun,
    odd_volumes: &OddVolumes,
    options: SurveyOptions,
) -> Result<(Survey, Sample)> {
    let (sampled, censored) = (Sampled::new(&run.volumes), run.corrections.censored());
    // One volume of NaN leaves no voxel that is finite throughout, so this may fail and still be mended by censoring.
    let survey = match survey_without(&sampled, &censored, options) {
        Err(unreadable) if unreadable.is_placed() => return Err(unreadable),
        other => other,
    };
    let sample = sampled.into_sample();
    let mut odd = BTreeSet::new();
    if !matches!(odd_volumes, OddVolumes::Ignore) {
        odd.extend(find_odd_volumes(sample.values.view(), &censored));
        if run.facts.geometry.is_some() {
            run.warnings.extend(warning_about_mixed_volumes(sample.values.view(), run.corrections.skip));
        }
    }
    if let OddVolumes::Censor { flagged } = odd_volumes {
        odd.extend(flagged.iter().copied().chain(unfitted_in(run.motion.as_ref(), run.corrections.skip)));
    }
    let odd: Vec<usize> = odd.into_iter().filter(|t| !censored.contains(t)).collect();
    if odd.is_empty() {
        return Ok((survey?, sample));
    }
    if matches!(odd_volumes, OddVolumes::Warn) {
        let problem = format!("grossly unlike the rest of the run: {}", run.corrections.skip.describe(&odd));
        let how_to_censor: Message = message!("to leave them out, set ", Setting::CENSOR);
        let survey = survey.map_err(|_| Error::data(problem.as_str()).help(how_to_censor.clone()))?;
        run.warnings.push(message!(problem, ". They can take over the components; ", how_to_censor));
        return Ok((survey, sample));
    }
    run.corrections.censor(&odd);
    Ok((survey_without(&run.volumes, &run.corrections.censored(), options)?, sample))
}
