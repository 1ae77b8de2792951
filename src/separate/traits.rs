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
}
