//! From a method and its reduced series to a decomposition.

use std::num::NonZeroUsize;
use std::sync::Arc;

use ndarray::Array2;

use super::reducer::{ReducedSeries, Task};
use super::{
    Basis, Components, Fitting, MethodOptions, Model, PreparedScan, Scores, SignalMatch, VoxelBasis, cautions,
    dual_regression,
};
use crate::math::tensor::Series;
use crate::preprocess::{Crop, ScanFacts};
use crate::reduce::{EarlierSteps, ModeSpectra};
use crate::separate::local::{LocalComponents, LocalInput};
use crate::separate::spatial::{SpatialComponents, SpatialInput};
use crate::separate::{Separator, Traits, Unmixing};
use crate::system::{Result, Warnings};

/// The result of one method on one run, whichever method it was.
#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct Decomposition {
    pub model: Model,
    pub components: Components,
    /// The share of the variance that the reduction kept.
    pub variance_kept: Option<f64>,
    /// The lags in volumes, if the method takes any.
    pub lags: Vec<usize>,
    /// The matches with the signals, if the run has any.
    pub scores: Option<Scores>,
    /// Only the spatial methods look for these.
    pub earlier_steps: EarlierSteps,
    pub warnings: Warnings,
}

impl Decomposition {
    fn fitted(model: Model, unmixed: Series, variance_kept: Option<f64>) -> Self {
        let warnings = cautions::convergence_cautions(&model.unmixing);
        Self { variance_kept, ..Self::new(model, Components::new(unmixed), warnings) }
    }

    fn new(model: Model, components: Components, warnings: Warnings) -> Self {
        let earlier_steps = EarlierSteps::default();
        Self { model, components, variance_kept: None, lags: Vec::new(), scores: None, earlier_steps, warnings }
    }

    /// The result of a spatial or a local method, whose basis lies at these `voxels`. They are flat indices of `crop`.
    fn over_voxels(method: &MethodOptions, found: SpatialComponents, voxels: &[usize], crop: &Crop) -> Self {
        let basis = VoxelBasis::Known { voxels: crop.outer_indices(voxels), weights: Arc::new(found.basis) };
        let model = Model {
            method: method.name().to_string(),
            shape: crop.full.clone(),
            basis: Basis::AtVoxels(basis),
            unmixing: found.unmixing,
            smoothing: found.smoothing,
            traits: found.traits,
            selected: None,
        };
        let unmixed = Series::new(vec![found.courses.nrows()], found.courses);
        let mut fitted = Self::fitted(model, unmixed, found.variance_kept);
        fitted.components.own_parts = found.own_parts;
        fitted.components.stability = found.stability;
        fitted
    }

    /// The best match of each signal; none without signals.
    pub fn matches(&self) -> &[SignalMatch] {
        self.scores.as_ref().map_or(&[], |scores| &scores.matches)
    }

    /// The rows of the components that are no mixtures of the others, as the slow courses from SOBI are. A mixture
    /// would give large partial correlations between the networks that it is made of.
    pub fn unmixed_rows(&self) -> Vec<usize> {
        let is_mixture = |row: usize| self.model.is_from_sobi(self.components.indices[row]);
        (0..self.components.count()).filter(|&row| !is_mixture(row)).collect()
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
    scan: &PreparedScan,
    spectra: &ModeSpectra,
    fitting: &Fitting,
) -> Result<Decomposition> {
    let (filter, ScanFacts { tr, voxel_mm, .. }) = (&scan.filter, &scan.facts);
    let mut found = match task {
        Task::Moments { separator, reduced } => fit_moments(separator, reduced)?,
        Task::Spatial { method: spatial, matrix, pca, components } => {
            let input =
                SpatialInput { data: matrix.data.view(), pca: &pca, components, filter, tr: *tr, seed: fitting.seed };
            let found = Decomposition::over_voxels(method, spatial.fit(input)?, &matrix.columns, &scan.crop);
            let earlier_steps = EarlierSteps::shown_by(&pca, filter.freedom().min(matrix.columns.len()));
            Decomposition { earlier_steps, ..found }
        }
        Task::Local { method: local, matrix, pca } => {
            let none = Array2::zeros((0, matrix.data.nrows()));
            let principal_courses = pca.as_ref().map_or(&none, |pca| &pca.courses).view();
            let input = LocalInput { matrix: &matrix, principal_courses, filter, tr: *tr, voxel_mm: *voxel_mm };
            let LocalComponents { mut found, columns, supports } = local.fit(&input)?;
            let in_crop =
                |columns: &[usize]| -> Vec<usize> { columns.iter().map(|&column| matrix.columns[column]).collect() };
            for support in supports {
                let Crop { start, size, .. } =
                    Crop::around(&scan.crop.full, &scan.crop.outer_indices(&in_crop(&support)));
                found
                    .traits
                    .regions
                    .push(start.iter().zip(size).map(|(&first, size)| [first, first + size - 1]).collect());
            }
            Decomposition::over_voxels(method, found, &in_crop(&columns), &scan.crop)
        }
        Task::Apply(model) => apply(model, scan, *tr)?,
    };

    found.lags = method.lags_for(*tr, scan.filter.count());
    let dims = &found.components.dims;
    found.warnings.extend(cautions::automatic_size_caution(method, spectra, dims));
    found.warnings.extend(cautions::shrunk_by_mask(method, &scan.crop, dims));
    found.warnings.extend(cautions::overfitting(method, dims, scan.filter.freedom()));
    if let Some(count) = fitting.select_by_kurtosis {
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
fn apply(saved: &Model, scan: &PreparedScan, tr: Option<f64>) -> Result<Decomposition> {
    let (mut model, mut warnings) = (saved.clone(), Warnings::default());
    let components = match (saved.traits.dual_regression, &scan.unsmoothed) {
        (Some(_), _) => dual_regression::apply(&mut model, scan, tr, &mut warnings)?,
        (None, Some(unsmoothed)) if saved.traits.unsmoothed => {
            saved.components(scan.survey().centre(unsmoothed.as_ref()), &scan.crop, &scan.filter)?
        }
        (None, _) => saved.components(scan.centred(), &scan.crop, &scan.filter)?,
    };
    if !model.unmixing.converged() {
        warnings.push("the saved model had not converged".to_owned());
    }
    Ok(Decomposition::new(model, components, warnings))
}
