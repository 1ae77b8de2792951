//! What cleaning has removed from one run, and from several, in figures and in words.

use serde::{Deserialize, Serialize};

use crate::analysis::Cleaning;
use crate::denoise::Rules;
use crate::denoise::classify::Label;
use crate::evaluate::Effect;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CleaningFigures {
    pub components: usize,
    pub removed: usize,
    /// The components that are kept although they are doubtful.
    pub unknown: usize,
    /// The share of the whole scan's variance over time.
    pub variance_removed: f64,
    /// The degrees of freedom in time: the volumes with data, less the mean and the components that were removed.
    pub freedom: usize,
    /// The least share that is kept of any effect of the task that is beyond chance.
    #[serde(default)]
    pub least_effect_kept: Option<f64>,
    /// Whether task regressors were fitted with the components.
    #[serde(default)]
    pub protects_task: bool,
    /// Whether the brain's activity was taken out of the weights. Version 0.3 did not do that.
    #[serde(default)]
    pub spares_activity: bool,
}

impl CleaningFigures {
    pub fn of(cleaning: &Cleaning) -> Self {
        let amount = cleaning.noise.amount;
        Self {
            components: cleaning.ica().found.components.count(),
            removed: cleaning.labels().noise_rows().len(),
            unknown: cleaning.labels().rows(Label::Unknown).len(),
            variance_removed: amount.share_removed(),
            freedom: amount
                .freedom_left(cleaning.fit.retained.volumes)
                .saturating_sub(cleaning.fit.preparation.corrections.freedom_lost_earlier()),
            least_effect_kept: cleaning.effects.iter().filter_map(Effect::kept_if_significant).reduce(f64::min),
            protects_task: !cleaning.removal.protected.is_empty(),
            spares_activity: cleaning.removal.rules != Rules::Version03,
        }
    }
}

/// A sentence on the cleaning of these `runs`, if there are any.
pub(crate) fn cleaning_in_words(runs: &[CleaningFigures]) -> Option<String> {
    let range = |figure: fn(&CleaningFigures) -> usize| range_in_words(runs.iter().map(figure));
    let components = match runs {
        [only] => format!("Cleaning removed {} of {}", only.removed, only.components),
        _ => format!("Per run, cleaning removed {}", range(|run| run.removed)?),
    };
    let percent = range(|run| (100.0 * run.variance_removed).round() as usize)?;
    let freedom = range(|run| run.freedom)?;
    Some(format!("{components} components and {percent}% of the variance, and left {freedom} degrees of freedom."))
}

/// Such as `10 to 12`, unless there are no `counts`.
pub(crate) fn range_in_words(counts: impl Iterator<Item = usize> + Clone) -> Option<String> {
    let (least, most) = (counts.clone().min()?, counts.max()?);
    Some(if least == most { least.to_string() } else { format!("{least} to {most}") })
}
