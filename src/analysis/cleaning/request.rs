//! What is asked of the cleaning of one run.

use crate::analysis::{Needs, PreparedScan, SurveyedRun, WantedMaps};
use crate::evaluate::Signals;
use crate::preprocess::Recipe;
use crate::system::Result;

/// The ICA of a cleaning shares the run's corrections with the other methods, but has a recipe of its own.
pub(crate) struct CleaningRequest {
    pub recipe: Recipe,
    /// The signals have been through the recipe's filter. They never change a label.
    pub signals: Option<Signals>,
    /// Whether they are fitted together with the components, so that none takes an effect for resembling it.
    pub protects_task: bool,
    pub wanted_maps: WantedMaps,
}

impl CleaningRequest {
    /// Prepares a `run` as its ICA takes it.
    pub(super) fn prepare<'a>(&self, run: &'a SurveyedRun) -> Result<PreparedScan<'a>> {
        PreparedScan::of(run.borrowed(), Some(&self.recipe), self.signals.clone(), Needs::default(), || ())
    }
}
