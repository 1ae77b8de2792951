//! What a method tells those who judge its components.

use serde::{Deserialize, Serialize};

/// It lets scoring and maps treat components rightly without asking which method found them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Traits {
    /// The components come best first.
    pub ranked: bool,
    /// The method looks for slow courses, so it finds any drift that was left in the data.
    pub seeks_slow_courses: bool,
    /// The components that were fitted to have narrow spectra, which p-values allow for.
    pub tuned: Vec<usize>,
    /// Its filters apply to the scan without smoothing in space.
    pub unsmoothed: bool,
    /// Per component that was found in a window: the first and the last index in each mode of the grid.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub regions: Vec<Vec<[usize; 2]>>,
    /// Present if its basis holds maps that each run is regressed on, rather than filters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dual_regression: Option<DualRegression>,
    /// With dual regression: courses are smoothed in time by as much as each run calls for.
    pub smooths_each_run: bool,
}

/// Which voxels of a run are regressed on the maps.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DualRegression {
    /// Those that the maps are given at.
    OverItsVoxels,
    /// All that are analysed, with the maps 0 where they are not given.
    OverTheMask,
}
