//! Fitting all methods to one series, which is read and reduced once for all of them.

use std::borrow::Cow;

use ndarray::Array2;
use rayon::prelude::*;

use super::methods::{Algorithm, MethodPlan};
use crate::error::Result;
use crate::preprocess::{Crop, TemporalFilter};
use crate::reduce::{ModeSpectra, Pca, Reduced, Reduction, Size};
use crate::separate::spatial::{Contrast, FastIca, MOST_COMPONENTS, Recommended};
use crate::separate::{Method, Unmixing};
use crate::tensor::{Centred, Series, Survey, Volumes, VoxelMatrix, describe_shape, unravel};

/// A series to be separated.
#[derive(Clone, Copy)]
pub(super) enum Data<'a> {
    Streamed(&'a dyn Volumes),
    /// Already centred and in memory.
    Loaded(&'a VoxelMatrix),
}

impl<'a> Data<'a> {
    pub fn volumes(self) -> &'a dyn Volumes {
        match self {
            Self::Streamed(volumes) => volumes,
            Self::Loaded(matrix) => matrix,
        }
    }
}

/// The result of one method.
pub(super) struct Fit {
    /// The shape of the component tensor; one mode for a vector method.
    pub dims: Vec<usize>,
    /// The flat index in that tensor of each component that is kept.
    pub indices: Vec<usize>,
    /// A row per kept component.
    pub courses: Array2<f64>,
    pub names: Vec<String>,
    /// The flat indices of components that were fitted to have narrow spectra, which p-values allow for.
    pub tuned: Vec<usize>,
    pub bases: Bases,
    pub unmixing: Unmixing,
    /// The share of the variance that the reduction kept.
    pub variance_kept: Option<f64>,
    pub warnings: Vec<String>,
}

pub(super) enum Bases {
    Unreduced,
    /// A matrix per mode.
    Modes(Vec<Array2<f64>>),
    /// The leading principal components; [`Fitter::principal_basis`] computes them when they are needed.
    Principal,
    /// Weights over [`Fitter::voxels`], and the smoothing in time that follows them.
    Filters(Array2<f32>, Vec<f64>),
}

/// What the methods need to know beside the values.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    /// What has been removed from the series.
    pub filter: &'a TemporalFilter,
    /// Where the series lies in its grid.
    pub crop: &'a Crop,
    pub tr: Option<f64>,
    pub seed: u64,
}

/// What the methods share.
pub(super) struct Fitter<'a> {
    pub data: Data<'a>,
    context: Context<'a>,
    pub survey: Survey,
    pub spectra: ModeSpectra,
    /// Projected on the largest dims that any method asks for. Smaller ones are corners of it.
    projected: Option<Series>,
    /// Tucker bases are not nested, so each size has its own.
    tuckers: Vec<Reduced>,
    unreduced: Option<Series>,
    loaded: Option<VoxelMatrix>,
    pca: Option<Pca>,
}

/// Checks `methods` against a series, and guesses generously at the bytes that fitting them needs.
/// A series that is `loaded` is not counted, nor copied for the vector methods.
pub(super) fn memory(
    methods: &[MethodPlan],
    shape: &[usize],
    count: usize,
    freedom: usize,
    loaded: bool,
) -> Result<f64> {
    let separation: f64 =
        methods.iter().map(|method| method.check_against(shape, count, freedom)).sum::<Result<_>>()?;
    let (voxels, count) = (shape.iter().product::<usize>() as f64, count as f64);
    let vector = methods
        .iter()
        .any(MethodPlan::uses_pca)
        .then(|| voxels * if loaded { 500.0 } else { 500.0 + 4.0 * count } + 40.0 * count.min(voxels).powi(2));
    Ok(100.0 * voxels + vector.unwrap_or(0.0) + separation)
}

impl<'a> Fitter<'a> {
    pub fn new(data: Data<'a>, methods: &[MethodPlan], context: Context<'a>) -> Result<Self> {
        let survey = Survey::of(data.volumes(), methods.iter().any(MethodPlan::uses_spectra), false)?;
        let spectra = ModeSpectra::of(&survey.covariances, data.volumes().count())?;
        let mut fitter = Self {
            data,
            context,
            survey,
            spectra,
            projected: None,
            tuckers: Vec::new(),
            unreduced: None,
            loaded: None,
            pca: None,
        };

        let tensor_dims = methods
            .iter()
            .filter(|method| method.is_tensor() && method.reduction == Reduction::Tpca)
            .filter_map(|method| fitter.dims(method));
        if let Some(largest) = tensor_dims.reduce(|a, b| a.into_iter().zip(b).map(|(a, b)| a.max(b)).collect()) {
            fitter.projected = Some(Reduced::project(fitter.centred(), Some(fitter.spectra.bases(&largest)))?.series);
        }
        for method in methods.iter().filter(|method| method.reduction == Reduction::Tucker) {
            if let Some(dims) = fitter.dims(method).filter(|_| fitter.tucker(method).is_none()) {
                fitter.tuckers.push(Reduced::tucker(fitter.centred(), fitter.spectra.bases(&dims))?);
            }
        }
        if methods
            .iter()
            .any(|method| method.separator().is_some() && !method.uses_pca() && fitter.dims(method).is_none())
        {
            fitter.unreduced = Some(fitter.centred().project(&[])?);
        }
        if methods.iter().any(MethodPlan::uses_pca) {
            if let Data::Streamed(_) = data {
                fitter.loaded = Some(VoxelMatrix::load(fitter.centred(), &fitter.survey.usable, || (), |(), _| ())?);
            }
            let (values, freedom) = (&fitter.matrix().data, context.filter.freedom());
            fitter.pca = Some(if fitter.survey.single {
                Pca::of(values.view(), freedom)
            } else {
                Pca::of(values.mapv(f64::from).view(), freedom)
            }?);
        }
        Ok(fitter)
    }

    pub fn centred(&self) -> Centred<'_> {
        self.survey.centre(self.data.volumes())
    }

    fn matrix(&self) -> &VoxelMatrix {
        match self.data {
            Data::Loaded(matrix) => matrix,
            Data::Streamed(_) => self.loaded.as_ref().expect("loaded for the vector methods"),
        }
    }

    fn pca(&self) -> &Pca {
        self.pca.as_ref().expect("computed for the vector methods")
    }

    /// The voxels that the vector methods use.
    pub fn voxels(&self) -> &[usize] {
        &self.matrix().columns
    }

    /// The first `count` principal basis vectors, over [`Self::voxels`].
    pub fn principal_basis(&self, count: usize) -> Array2<f32> {
        self.pca().basis(self.matrix().data.view(), count)
    }

    fn dims(&self, method: &MethodPlan) -> Option<Vec<usize>> {
        let shape = self.data.volumes().shape();
        match &method.size {
            Some(Size::Dims(dims)) => Some(dims.iter().zip(shape).map(|(&dim, &size)| dim.min(size)).collect()),
            Some(size) => Some(self.spectra.dims(size, self.context.seed)),
            None => method.uses_spectra().then(|| shape.to_vec()),
        }
    }

    fn tucker(&self, method: &MethodPlan) -> Option<&Reduced> {
        let dims = (method.reduction == Reduction::Tucker).then(|| self.dims(method))??;
        self.tuckers.iter().find(|reduced| reduced.series.shape == dims)
    }

    pub fn fit_all(&self, methods: &[MethodPlan]) -> Vec<Result<Fit>> {
        methods
            .par_iter()
            .with_max_len(1)
            .map(|method| self.fit(method).map_err(|error| error.at(&method.label)))
            .collect()
    }

    fn fit(&self, method: &MethodPlan) -> Result<Fit> {
        let (Context { tr, seed, filter, crop }, freedom) = (self.context, self.context.filter.freedom());
        if let Algorithm::Saved(model) = &method.algorithm {
            return model.apply(self, crop, filter);
        }
        if let Algorithm::Recommended(omit) = &method.algorithm {
            let Recommended { courses, weights, smoothing, from_sobi, unmixing } =
                Recommended::fit(self.matrix().data.view(), self.pca(), tr, omit, seed, |course| {
                    filter.course(course)
                })?;
            let fit = Fit::new(
                Series::new(vec![courses.nrows()], courses),
                Bases::Filters(weights, smoothing),
                unmixing,
                None,
            );
            return Ok(Fit { tuned: from_sobi, ..fit });
        }
        let (series, bases, variance_kept) = self.reduce(method)?;
        let mut unmixing = match &method.algorithm {
            Algorithm::Moments(separator) => separator.fit(&series)?,
            &Algorithm::SpatialIca(stopping) => FastIca { contrast: Contrast::LogCosh, stopping, seed }
                .fit(self.principal_basis(series.elements()))?
                .ordered_by_variance(&series),
            Algorithm::Recommended(_) | Algorithm::Saved(_) => unreachable!("fitted above"),
        };
        unmixing.reduction_converged = self.tucker(method).is_none_or(|reduced| reduced.converged);
        let mut fit = Fit::new(series.multiply(&unmixing.matrices), bases, unmixing, Some(variance_kept));
        fit.warnings.extend(order_warnings(method, &self.spectra, &fit.dims));
        if matches!(&method.size, Some(Size::Dims(asked)) if method.is_tensor() && *asked != fit.dims) {
            fit.warnings.push(format!(
                "the mask spans only {}, so dims = {:?}",
                describe_shape(self.data.volumes().shape()),
                fit.dims
            ));
        }
        // SOBI looks for narrow spectra, and finds them in noise long before other methods overfit.
        let safe = if method.name == Method::Sobi.name() { freedom / 10 } else { freedom / 2 };
        if method.separator().is_some_and(|separator| separator.method.rotates())
            && fit.dims.len() == 1
            && fit.dims[0] > safe
        {
            let count = fit.dims[0];
            fit.warnings.push(format!("{count} components from {freedom} dimensions in time can build a match out of noise, so high correlations and small p-values may be chance; up to {safe} is safe"));
        }
        Ok(fit)
    }

    /// The series that a method separates, its bases, and the share of the variance that it has.
    fn reduce(&self, method: &MethodPlan) -> Result<(Cow<'_, Series>, Bases, f64)> {
        let dims = self.dims(method);
        let unreduced = || self.unreduced.as_ref().expect("loaded for the methods without reduction");
        Ok(match dims {
            _ if method.uses_pca() => {
                // Maps are centred over the voxels, which costs one dimension.
                let for_ica = [MOST_COMPONENTS.min(self.voxels().len() - 1).max(1)];
                let usual = matches!(method.algorithm, Algorithm::SpatialIca(_)).then_some(&for_ica[..]);
                let (pca, count) = (self.pca(), self.pca().count(method.components, dims.as_deref().or(usual))?);
                (
                    Cow::Owned(pca.scores(count)),
                    Bases::Principal,
                    pca.squares.iter().take(count).sum::<f64>() / pca.squares.sum(),
                )
            }
            Some(dims) => {
                let (reduced, bases) = match self.tucker(method) {
                    Some(Reduced { series, bases: Some(bases), .. }) => (Cow::Borrowed(series), bases.clone()),
                    _ => (
                        Cow::Owned(self.projected.as_ref().expect("projected for the tensor methods").corner(&dims)),
                        self.spectra.bases(&dims),
                    ),
                };
                let variance = reduced.data.pow2().sum() / reduced.len() as f64;
                (reduced, Bases::Modes(bases), variance / self.spectra.total_variance())
            }
            None if method.is_tensor() => (Cow::Borrowed(unreduced()), Bases::Unreduced, 1.0),
            None => (Cow::Owned(unreduced().clone().vectorized()), Bases::Unreduced, 1.0),
        })
    }
}

impl Fit {
    pub fn new(components: Series, bases: Bases, unmixing: Unmixing, variance_kept: Option<f64>) -> Self {
        let Series { shape: dims, data: courses, .. } = components;
        let (names, indices, warnings) =
            (component_names(&dims), (0..courses.nrows()).collect(), convergence_warnings(&unmixing));
        Self { tuned: Vec::new(), dims, indices, courses, names, bases, unmixing, variance_kept, warnings }
    }
}

/// Where `dims = "auto"` stopped at an end of its range rather than at a minimum.
pub(super) fn order_warnings(method: &MethodPlan, spectra: &ModeSpectra, dims: &[usize]) -> Option<String> {
    let at_bound =
        |&mode: &usize| spectra.modes[mode].values.len() > 1 && [1, spectra.largest_order(mode)].contains(&dims[mode]);
    let modes: Vec<usize> = (0..dims.len())
        .filter(|_| method.is_tensor() && method.size == Some(Size::Auto))
        .filter(at_bound)
        .map(|mode| mode + 1)
        .collect();
    (!modes.is_empty()).then(|| format!("\"auto\" chose dims = {dims:?}, which is a bound of its range in modes {modes:?}; check the criterion in the report"))
}

fn convergence_warnings(unmixing: &Unmixing) -> Vec<String> {
    let rotation = format!(
        "did not converge in {} sweeps, so its components are not the optimum; where it takes them, raise `max_sweeps` or keep fewer components",
        unmixing.sweeps
    );
    let standardization =
        "iterated standardisation did not converge; it needs more volumes or smaller `dims`".to_owned();
    let reduction = "the Tucker reduction did not converge; smaller `dims` leave it less noise to fit".to_owned();
    let problems = [
        (unmixing.rotation_converged, rotation),
        (unmixing.standardization_converged, standardization),
        (unmixing.reduction_converged, reduction),
    ];
    problems.into_iter().filter(|(converged, _)| !converged).map(|(_, warning)| warning).collect()
}

/// `c1_2_1` for a tensor and `c7` for a vector, with the first mode fastest.
pub(super) fn component_names(shape: &[usize]) -> Vec<String> {
    let name =
        |flat| format!("c{}", unravel(flat, shape).map(|index| (index + 1).to_string()).collect::<Vec<_>>().join("_"));
    (0..shape.iter().product()).map(name).collect()
}
