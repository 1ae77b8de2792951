//! What cleaning has removed from one run, and from several, in figures and in words.

use serde::{Deserialize, Serialize};

use crate::analysis::Cleaning;
use crate::classify::Label;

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
}

impl CleaningFigures {
    pub fn of(cleaning: &Cleaning) -> Self {
        let amount = cleaning.noise.amount;
        Self {
            components: cleaning.found().components.count(),
            removed: cleaning.labels().noise_rows().len(),
            unknown: cleaning.labels().rows(Label::Unknown).len(),
            variance_removed: amount.share_removed(),
            freedom: amount.freedom_left(cleaning.fit.retained.volumes),
        }
    }
}

/// A sentence on the cleaning of these `runs`, if there are any.
pub(crate) fn cleaning_in_words(runs: &[CleaningFigures]) -> Option<String> {
    let range = |figure: fn(&CleaningFigures) -> usize| {
        let (least, most) = (runs.iter().map(figure).min()?, runs.iter().map(figure).max()?);
        Some(if least == most { least.to_string() } else { format!("{least} to {most}") })
    };
    let components = match runs {
        [only] => format!("Cleaning removed {} of {}", only.removed, only.components),
        _ => format!("Per run, cleaning removed {}", range(|run| run.removed)?),
    };
    let percent = range(|run| (100.0 * run.variance_removed).round() as usize)?;
    let freedom = range(|run| run.freedom)?;
    Some(format!("{components} components and {percent}% of the variance, and left {freedom} degrees of freedom."))
}
