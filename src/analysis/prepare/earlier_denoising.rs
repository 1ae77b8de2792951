//! What voxsep had removed from a scan before that scan became an input.

use serde::{Deserialize, Serialize};

use crate::preprocess::{PreprocessingSteps, last_cosine_of};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct EarlierDenoising {
    pub components: usize,
    /// Whether corrected labels had a say in which those were.
    pub by_corrected_labels: bool,
    /// The degrees of freedom that went with the components, the confounds and the frequencies.
    pub freedom_lost: usize,
    pub confounds: Vec<String>,
    pub high_pass_seconds: Option<f64>,
    pub low_pass_seconds: Option<f64>,
}

impl EarlierDenoising {
    /// The degrees of freedom that it took from a run of `count` volumes, and that the `steps` do not take again.
    pub(super) fn freedom_lost_beside(
        &self,
        steps: Option<&PreprocessingSteps>,
        count: usize,
        tr: Option<f64>,
    ) -> usize {
        let Some(steps) = steps else { return self.freedom_lost };
        let cosines =
            |seconds: Option<f64>| seconds.zip(tr).map_or(0, |(seconds, tr)| last_cosine_of(seconds / tr, count));
        let shared_cosines = cosines(self.high_pass_seconds).min(cosines(steps.high_pass_seconds));
        let shared_confounds = self.confounds.iter().filter(|name| steps.confounds.contains(name)).count();
        self.freedom_lost.saturating_sub(shared_cosines + shared_confounds)
    }
}
