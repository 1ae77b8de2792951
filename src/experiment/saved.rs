//! Applying a saved model to a run on the same grid.

use ndarray::Axis;

use super::fit::{Bases, Fit, Fitter};
use super::output::model_file::SavedModel;
use super::settings::Preprocess;
use crate::error::Result;
use crate::preprocess::{Crop, TemporalFilter};
use crate::separate::spatial::smooth_in_time;
use crate::tensor::{Sink, Volumes};

impl SavedModel {
    /// The run is centred by its own mean, since baselines differ between runs.
    pub(super) fn apply(&self, fitter: &Fitter, crop: &Crop, filter: &TemporalFilter) -> Result<Fit> {
        let volumes = fitter.data.volumes();
        let vectorized = Vectorized([volumes.voxels()], volumes);
        let (bases, source): (_, &dyn Volumes) = if self.bases.len() == crop.full.len() {
            (crop.cut(&self.bases), volumes)
        } else {
            let inside: Vec<usize> = (0..volumes.voxels()).map(|voxel| crop.outer_index(voxel)).collect();
            (vec![self.bases[0].select(Axis(1), &inside)], &vectorized)
        };
        let reduced = fitter.survey.centre(source).project(&bases.iter().enumerate().collect::<Vec<_>>())?;
        let mut components = reduced.multiply(&self.unmixing.matrices);
        for (mut course, &width) in components.data.rows_mut().into_iter().zip(&self.file.smoothing) {
            filter.course(smooth_in_time(course.view(), width)).assign_to(&mut course);
        }
        let mut fit = Fit::new(components, Bases::Modes(bases), self.unmixing.clone(), None);
        fit.warnings.iter_mut().for_each(|warning| *warning = "the saved model had not converged".into());
        Ok(fit)
    }

    /// A warning if the model was fitted to data on another scale or with another smoothness.
    pub(super) fn preprocessing_warning(&self, now: &Preprocess) -> Option<String> {
        let essentials = |settings: &Preprocess| {
            (settings.smoothing.unwrap_or(0.0), settings.high_pass.unwrap_or(0.0), settings.standardize == Some(true))
        };
        let then @ (smoothing, high_pass, standardize) = essentials(&self.file.preprocess.clone().unwrap_or_default());
        (then != essentials(now)).then(|| format!("the saved model was fitted with smoothing = {smoothing}, high_pass = {high_pass} and standardize = {standardize}, unlike this run"))
    }
}

/// The same volumes with a single mode.
struct Vectorized<'a>([usize; 1], &'a dyn Volumes);

impl Volumes for Vectorized<'_> {
    fn shape(&self) -> &[usize] {
        &self.0
    }

    fn count(&self) -> usize {
        self.1.count()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        self.1.read(t, scratch, sink)
    }
}
