//! From a method and its reduced series to a decomposition.

use std::num::NonZeroUsize;
use std::sync::Arc;

use super::reducer::{ReducedSeries, Task};
use super::{Basis, CleanedScan, Components, MethodOptions, Model, Options, Scores, SignalMatch, VoxelBasis, cautions};
use crate::error::Result;
use crate::reduce::ModeSpectra;
use crate::separate::spatial::SpatialInput;
use crate::separate::{Separator, Traits, Unmixing};
use crate::tensor::Series;

/// The result of one method on one run, whichever method it was.
pub(crate) struct Decomposition {
    pub model: Model,
    pub components: Components,
    /// The share of the variance that the reduction kept.
    pub variance_kept: Option<f64>,
    /// Present if there are signals.
    pub scores: Option<Scores>,
    pub warnings: Vec<String>,
}

impl Decomposition {
    fn fitted(model: Model, unmixed: Series, variance_kept: Option<f64>) -> Self {
        let warnings = cautions::convergence(&model.unmixing);
        Self { model, components: Components::new(unmixed), variance_kept, scores: None, warnings }
    }

    /// The best match of each signal; none without signals.
    pub fn matches(&self) -> &[SignalMatch] {
        self.scores.as_ref().map_or(&[], |scores| &scores.matches)
    }

    /// Keeps `count` components of highest and of lowest kurtosis, here and wherever the model is applied.
    pub fn select_by_kurtosis(&mut self, count: NonZeroUsize) {
        self.components.keep_extremes_of_kurtosis(count.get());
        self.model.selected = Some(self.components.indices.clone());
    }
}

/// Fits `method`, then selects and scores its components.
pub(super) fn decompose(
    task: Task,
    method: &MethodOptions,
    scan: &CleanedScan,
    spectra: &ModeSpectra,
    options: &Options,
) -> Result<Decomposition> {
    let mut found = match task {
        Task::Moments { separator, reduced } => fit_moments(separator, reduced)?,
        Task::Spatial { method: spatial, matrix, pca, components } => {
            let (filter, Options { tr, seed, .. }) = (&scan.filter, options);
            let input = SpatialInput { data: matrix.data.view(), pca: &pca, components, filter, tr: *tr, seed: *seed };
            let found = spatial.fit(input)?;
            let voxels = scan.crop.outer_indices(&matrix.columns);
            let model = Model {
                method: method.name().to_string(),
                shape: scan.crop.full.clone(),
                basis: Basis::AtVoxels(VoxelBasis::Known { voxels, weights: Arc::new(found.basis) }),
                unmixing: found.unmixing,
                smoothing: found.smoothing,
                traits: found.traits,
                selected: None,
            };
            let unmixed = Series::new(vec![found.courses.nrows()], found.courses);
            let mut fitted = Decomposition::fitted(model, unmixed, found.variance_kept);
            fitted.components.own_parts = found.own_parts;
            fitted.components.stability = found.stability;
            fitted
        }
        Task::Apply(model) => apply(model, scan)?,
    };

    let dims = &found.components.dims;
    found.warnings.extend(cautions::automatic_size_caution(method, spectra, dims));
    found.warnings.extend(cautions::shrunk_by_mask(method, &scan.crop, dims));
    found.warnings.extend(cautions::overfitting(method, dims, scan.filter.freedom()));
    if let Some(count) = options.select_by_kurtosis {
        found.select_by_kurtosis(count);
    }
    if let Some(signals) = &scan.signals {
        let scores = Scores::of(&found.components, &found.model, signals, scan.waves()?);
        found.warnings.extend(cautions::drift(&scores, &found.model.traits, &scan.filter));
        found.scores = Some(scores);
    }
    Ok(found)
}

/// Separates a reduced series: one run, or several end to end.
pub(crate) fn fit_moments(separator: &Separator, reduced: ReducedSeries) -> Result<Decomposition> {
    let unmixing = Unmixing { reduction_converged: reduced.converged, ..separator.fit(&reduced.series)? };
    let unmixed = reduced.series.multiply(&unmixing.matrices);
    let model = Model {
        method: separator.method.to_string(),
        shape: reduced.shape,
        basis: reduced.basis,
        unmixing,
        smoothing: Vec::new(),
        traits: Traits::default(),
        selected: None,
    };
    Ok(Decomposition::fitted(model, unmixed, Some(reduced.variance_kept)))
}

/// The run is centred by its own mean, since baselines differ between runs.
fn apply(model: &Model, scan: &CleanedScan) -> Result<Decomposition> {
    let components = model.components(scan.centred(), &scan.crop, &scan.filter)?;
    let mut warnings = Vec::new();
    if !model.unmixing.converged() {
        warnings.push("the saved model had not converged".to_owned());
    }
    Ok(Decomposition { model: model.clone(), components, variance_kept: None, scores: None, warnings })
}
