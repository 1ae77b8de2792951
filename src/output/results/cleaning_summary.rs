//! What cleaning has removed from one run, and from several, in figures and in words.

use serde::{Deserialize, Serialize};

use crate::analysis::{CleaningLabels, LabelledComponent, NoiseRemoval};
use crate::denoise::Rules;
use crate::denoise::classify::Label;
use crate::evaluate::Effect;
use crate::plan::layout::names;
use crate::system::Warnings;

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
    /// The labels that it went by. Version 0.3 noted none.
    #[serde(default)]
    pub labels: Option<CleaningLabels>,
    #[serde(default)]
    pub review: ReviewState,
    /// Those of the run's warnings that depend on the labels.
    #[serde(default)]
    pub warnings: Warnings,
}

/// Whether a person has been through the labels of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ReviewState {
    #[default]
    NotReviewed,
    Reviewed,
    /// The review was of components that the run no longer has.
    SetAside,
}

impl CleaningFigures {
    pub fn of(removal: &NoiseRemoval) -> Self {
        let labels = removal.labels.labels();
        let count_of = |wanted: Label| labels.iter().filter(|&&label| label == wanted).count();
        Self {
            components: labels.len(),
            removed: count_of(Label::Noise),
            unknown: count_of(Label::Unknown),
            variance_removed: removal.noise.amount.share_removed(),
            freedom: removal.freedom,
            least_effect_kept: removal.effects.iter().filter_map(Effect::kept_if_significant).reduce(f64::min),
            protects_task: !removal.local.protected.is_empty(),
            spares_activity: removal.local.rules != Rules::Version03,
            labels: Some(removal.labels.clone()),
            review: ReviewState::default(),
            warnings: removal.warnings.clone(),
        }
    }

    /// The components whose labels have been corrected.
    pub fn corrected(&self) -> impl Iterator<Item = &LabelledComponent> + Clone {
        self.labels.iter().flat_map(CleaningLabels::corrected)
    }

    /// Those as a cell of a table, such as `c3:signal c7:noise`.
    pub fn corrections_in_brief(&self) -> String {
        let in_brief = |component: &LabelledComponent| format!("{}:{}", component.name, component.label.name());
        Vec::from_iter(self.corrected().map(in_brief)).join(" ")
    }
}

/// A sentence on the corrected labels of these `runs`, if there are any.
pub(crate) fn corrections_in_words(runs: &[CleaningFigures]) -> Option<String> {
    let corrected: Vec<&LabelledComponent> = runs.iter().flat_map(CleaningFigures::corrected).collect();
    let start = match corrected.len() {
        0 => return None,
        1 => "On review, 1 label was corrected".into(),
        count => format!("On review, {count} labels were corrected"),
    };
    if runs.len() == 1 {
        let each: Vec<String> = corrected.iter().map(|component| component.correction_in_words()).collect();
        return Some(format!("{start}: {}.", each.join(", ")));
    }
    let in_runs = runs.iter().filter(|run| run.corrected().next().is_some()).count();
    let to_noise = corrected.iter().filter(|component| component.label == Label::Noise).count();
    let from_noise = corrected.iter().filter(|component| component.automatic == Label::Noise).count();
    Some(format!(
        "{start} in {in_runs} of {} runs ({to_noise} to noise and {from_noise} from noise), as {} lists.",
        runs.len(),
        names::RUNS
    ))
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
