//! What is on record of the regions of each run, and the sentence that sums those up.

use serde::{Deserialize, Serialize};

use super::range_in_words;
use crate::parcels::{mean_of_pairs, pairs};
use crate::plan::RegionalResult;
use crate::system::{Error, Message, Result, Warnings};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RegionsOfRun {
    pub input: String,
    /// The file name of the atlas.
    pub atlas: String,
    /// This is the cause instead, if the run has no regions.
    pub figures: Result<RegionFigures, Message>,
    pub warnings: Warnings,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct RegionFigures {
    pub regions: usize,
    pub missing: usize,
    pub freedom: usize,
    /// The mean over all pairs of regions, if there are any.
    pub mean_correlation: Option<f64>,
}

impl RegionsOfRun {
    pub fn new(input: &str, atlas: &str, result: Result<&RegionalResult, &Error>) -> Self {
        let figures_of = |result: &RegionalResult| {
            let regions = result.coverage.len();
            let mean = mean_of_pairs(result.courses.correlations.view(), pairs(regions));
            let mean_correlation = mean.is_finite().then_some(mean);
            RegionFigures {
                regions,
                missing: result.missing().count(),
                freedom: result.courses.freedom,
                mean_correlation,
            }
        };
        Self {
            input: input.into(),
            atlas: atlas.into(),
            figures: result.map(figures_of).map_err(Error::to_message),
            warnings: result.map(|result| result.warnings.clone()).unwrap_or_default(),
        }
    }
}

/// Says how many regions the `runs` have, if any has them.
pub(crate) fn regions_in_words(runs: &[RegionsOfRun]) -> Option<String> {
    let figures = Vec::from_iter(runs.iter().filter_map(|run| run.figures.as_ref().ok()));
    let present = range_in_words(figures.iter().map(|run| run.regions - run.missing))?;
    let freedom = range_in_words(figures.iter().map(|run| run.freedom))?;
    let which =
        if runs.len() == 1 { "The run has".into() } else { format!("{} of {} runs have", figures.len(), runs.len()) };
    let (all, atlas) = (figures[0].regions, &runs[0].atlas);
    Some(format!("{which} {present} of the {all} regions of {atlas}, with {freedom} degrees of freedom."))
}
