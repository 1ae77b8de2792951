//! The automatic labels of one method's components, and the reasons to doubt them.

use serde::{Deserialize, Serialize};

use super::{Components, Decomposition, MapGrid, Model, PreparedScan, Scores};
use crate::denoise::classify::{Head, JUDGED_TR, Label, MapShape, Sampling, Verdict, classify};
use crate::evaluate::{SIGNIFICANT, Signals, corrected};
use crate::system::Result;

/// With fewer volumes or seconds than these, a spectrum says little.
const MIN_VOLUMES: usize = 60;
const MIN_SECONDS: f64 = 100.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Labels {
    /// This has an entry per component.
    pub verdicts: Vec<Verdict>,
    pub cautions: Vec<String>,
}

/// The run that components are labelled in.
pub(super) struct LabelledRun<'a> {
    pub scan: &'a PreparedScan<'a>,
    /// The task regressors change no label, and only give a caution.
    pub signals: Option<&'a Signals>,
}

impl Labels {
    /// The rows of the components that are labelled noise, in ascending order.
    pub fn noise_rows(&self) -> Vec<usize> {
        (0..self.verdicts.len()).filter(|&row| self.verdicts[row].label == Label::Noise).collect()
    }
}

impl LabelledRun<'_> {
    pub fn head(&self, grid: &MapGrid) -> Result<Head> {
        let (image, deviations) = (&self.scan.mean_image, self.scan.deviations_on_grid()?);
        let smoothing_mm = self.scan.preparation.smoothing_mm().unwrap_or(0.0);
        let (upward_axis, _) = grid.geometry.anatomical_axes()[2];
        Ok(Head::of(image, &deviations, (grid.geometry.shape, grid.voxel_mm), smoothing_mm, upward_axis))
    }

    /// Labels each component by its time course and its entry in `maps`, and gathers the reasons for doubt.
    pub fn label(&self, found: &Decomposition, head: &Head, maps: &[MapShape]) -> Result<Labels> {
        let sampling = Sampling { tr: self.scan.facts.tr, censored: &self.scan.censored };
        let mut labels =
            Labels { verdicts: classify(found.components.courses.view(), sampling, maps), cautions: vec![] };
        let doubts = [about_head(head), self.about_length(), self.about_tr(), self.about_earlier_steps(found)];
        labels.cautions.extend(doubts.into_iter().flatten().map(|doubt| format!("check the noise labels: {doubt}")));
        let noise = labels.noise_rows();
        labels.cautions.extend(noise_that_follows_signals(
            &found.components,
            &found.model,
            &noise,
            self.signals,
            self.scan,
        )?);
        Ok(labels)
    }

    fn about_length(&self) -> Option<String> {
        let volumes = self.scan.filter.count() - self.scan.censored.len();
        let seconds = self.scan.facts.tr.map_or(f64::INFINITY, |tr| tr * volumes as f64);
        (volumes < MIN_VOLUMES || seconds < MIN_SECONDS).then(|| {
            format!(
                "a run of {volumes} volumes is too short to tell noise from networks well; that takes \
                 {MIN_VOLUMES} volumes and {MIN_SECONDS} s"
            )
        })
    }

    fn about_tr(&self) -> Option<String> {
        let (shortest, longest) = (JUDGED_TR.start(), JUDGED_TR.end());
        match self.scan.facts.tr {
            None => Some("the TR is not known, so the speed of the time courses cannot be judged".into()),
            Some(tr) if JUDGED_TR.contains(&tr) => None,
            Some(tr) => Some(format!("the model can judge a TR from {shortest} to {longest} s, and this is {tr} s")),
        }
    }

    fn about_earlier_steps(&self, found: &Decomposition) -> Option<String> {
        let doubt = if found.earlier_steps.was_low_passed {
            "the scan seems to be band-passed or low-pass filtered, which hides fast noise; clean it before filtering"
        } else if self.scan.facts.is_marked_as_cleaned {
            "by its name or its sidecar the scan has been cleaned already, and a second cleaning mostly costs signal"
        } else if found.earlier_steps.was_regressed {
            "the scan seems to have been cleaned or filtered already, which hides what is left of the noise"
        } else {
            return None;
        };
        Some(doubt.into())
    }
}

/// A caution for each of the `signals` that one of the `noise` rows of the `components` follows beyond chance.
pub(super) fn noise_that_follows_signals(
    components: &Components,
    model: &Model,
    noise: &[usize],
    signals: Option<&Signals>,
    scan: &PreparedScan,
) -> Result<Vec<String>> {
    let Some(signals) = signals.filter(|_| !noise.is_empty()) else { return Ok(Vec::new()) };
    let mut components = components.clone();
    components.keep(noise);
    let mut cautions = Vec::new();
    for best in Scores::of(&components, model, signals, scan.waves()?).matches {
        if corrected(best.p_value, signals.names.len()) < SIGNIFICANT {
            cautions.push(format!(
                "{} is labelled noise, but follows the signal `{}` beyond chance (r = {:.2}). It may be movement in time \
                 with the task, or a real response that cleaning would weaken; look at its map",
                components.names[best.row], best.signal, best.correlation
            ));
        }
    }
    Ok(cautions)
}

fn about_head(head: &Head) -> Option<String> {
    if head.is_small {
        Some("the head is as small as a rodent's, and the model knows only human brains".into())
    } else if let Some(mm) = head.slab_mm {
        Some(format!("the scan is a slab of {mm:.0} mm, and the model knows only whole brains"))
    } else if !head.has_brightness {
        Some("the scan's mean has been removed, so the brain and its vessels cannot be found".into())
    } else {
        None
    }
}
