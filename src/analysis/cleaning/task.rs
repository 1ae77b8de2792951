//! What a cleaning has done to the effects of a task.

use std::collections::BTreeMap;

use ndarray::ArrayView2;
use rayon::prelude::*;

use super::removed::SmoothedNoise;
use crate::analysis::PreparedScan;
use crate::evaluate::{Effect, Glm, MAX_PAIRED_CONDITIONS, Matching, Refit, Signals, effects};
use crate::math::statistics::descending;
use crate::system::{Message, Result, Setting, Warnings, message};

/// An effect beyond chance that keeps less than this share gets a warning.
const MIN_KEPT: f64 = 0.75;
/// Only the effects that lose most get a warning each.
const MAX_WARNINGS: usize = 3;
/// Beside the one that takes most, a component is named if it takes this share of the effect.
const NOTABLE_SHARE: f64 = 0.05;
/// So many voxels are fitted at a time, which keeps their copy small.
const BLOCK_VOXELS: usize = 512;

/// The task regressors of a run, filtered as the scan is for its cleaning.
pub(super) struct Task<'a> {
    names: &'a [String],
    /// Regressors x `T`.
    regressors: ArrayView2<'a, f64>,
    is_protected: bool,
}

/// The GLM of a task in the brain, before cleaning.
pub(super) struct Baseline {
    /// The voxels of the brain, as flat indices of the grid.
    voxels: Vec<usize>,
    refit: Refit,
}

impl<'a> Task<'a> {
    /// The task of a run with these `signals`. After a search, all take the delay at which the time `courses` of its
    /// components match best.
    pub fn of(signals: &'a Signals, courses: ArrayView2<f64>, is_protected: bool) -> Option<Self> {
        let matches = Matching::of(courses, signals).best;
        let best = matches.iter().max_by(|a, b| a.correlation.abs().total_cmp(&b.correlation.abs()))?;
        Some(Self { names: &signals.names, regressors: signals.delayed[best.delay].values.view(), is_protected })
    }

    /// The regressors that are to be fitted together with the components, by name.
    pub fn protected(&self) -> BTreeMap<String, Vec<f64>> {
        let rows = self.regressors.rows().into_iter().map(|row| row.to_vec());
        self.names.iter().cloned().zip(rows).filter(|_| self.is_protected).collect()
    }

    /// Fits the task to the brain of a `scan` that is prepared for the ICA, and from which these `courses` will be
    /// subtracted. Returns `None` if there are too many regressors for that.
    pub fn baseline(&self, scan: &PreparedScan, courses: ArrayView2<f64>) -> Result<Option<Baseline>> {
        if 2 * self.names.len() > scan.filter.freedom() {
            return Ok(None);
        }
        let is_brain = scan.mean_image.brain().unwrap_or(scan.mean_image.head());
        let on_grid = scan.grid_voxels();
        let columns: Vec<usize> = (0..on_grid.len()).filter(|&column| is_brain[on_grid[column]]).collect();
        let blocks = columns.par_chunks(BLOCK_VOXELS).map(scan.unstandardized_columns()?);
        let glm = Glm::new(self.regressors, &scan.filter, &scan.censored)?;
        let refit = Refit::new(glm, scan.filter.rows(courses), blocks);
        Ok(Some(Baseline { voxels: columns.iter().map(|&column| on_grid[column]).collect(), refit }))
    }

    /// Its effects before and after cleaning, and any warnings.
    pub fn effects(&self, baseline: Option<Baseline>, removed: &SmoothedNoise) -> (Vec<Effect>, Warnings) {
        let (count, freedom) = (self.names.len(), removed.filter.freedom());
        let Some(Baseline { voxels, refit }) = baseline else {
            let problem = format!("{count} task regressors are too many for {freedom} degrees of freedom");
            return (Vec::new(), Warnings::from_iter([format!("{problem}, so their effects are not checked")]));
        };
        let effects = effects(&refit, self.names, removed.smoothed_weights_at(&voxels).view());
        let mut warnings = warnings_about_losses(&effects, &removed.names, self.is_protected);
        if count > MAX_PAIRED_CONDITIONS {
            warnings.push(format!("the effects of {count} conditions are checked, but not those of their pairs"));
        }
        (effects, warnings)
    }
}

/// Warns of the effects that cleaning has weakened most. `components` names those that were removed.
fn warnings_about_losses(effects: &[Effect], components: &[String], is_protected: bool) -> Warnings {
    let mut weakened: Vec<_> =
        effects.iter().filter_map(|effect| Some((effect, effect.kept_if_significant()?))).collect();
    weakened.retain(|&(_, kept)| kept < MIN_KEPT);
    weakened.sort_by(|(_, a), (_, b)| a.total_cmp(b));
    let worst = weakened.iter().take(MAX_WARNINGS);
    let losses = worst.filter_map(|&(effect, kept)| about_loss(effect, kept, components));
    let or_protect = |loss: String| {
        if is_protected { Message::from(loss) } else { message!(loss, ", or set ", Setting::PROTECT_TASK) }
    };
    let mut warnings: Warnings = losses.map(or_protect).collect();
    if weakened.len() > MAX_WARNINGS {
        let (more, percent) = (weakened.len() - MAX_WARNINGS, 100.0 * MIN_KEPT);
        warnings
            .push(format!("clean_effects.csv has {more} more beyond chance that keep under {percent}% of their size"));
    }
    warnings
}

fn about_loss(effect: &Effect, kept: f64, components: &[String]) -> Option<String> {
    let change = effect.change.as_ref()?;
    let mut takers = descending(&change.taken);
    takers.truncate(takers.iter().filter(|&&row| change.taken[row] >= NOTABLE_SHARE).count().max(1));
    let in_words = |&row: &usize| format!("{} ({:.0}%)", components[row], 100.0 * change.taken[row]);
    Some(format!(
        "the effect `{}` keeps only {:.0}% of its size in the cleaned scan, and its t goes from {:.1} to {:.1}. It was \
         taken by {}. That is right for movement in time with the task, so look at the maps. If it is a response, \
         correct the labels",
        effect.contrast,
        100.0 * kept,
        change.t_before,
        change.t_after,
        Vec::from_iter(takers.iter().map(in_words)).join(", "),
    ))
}
