//! Fitting all methods to one series, which is read and reduced once for all of them.

use ndarray::Array2;
use rayon::prelude::*;

use super::methods::MethodPlan;
use crate::error::Result;
use crate::reduce::{ModeSpectra, Pca, Reduced, Size};
use crate::separate::Unmixing;
use crate::tensor::{Centred, Series, Survey, Volumes, VoxelMatrix, unravel};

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
    pub bases: Bases,
    pub unmixing: Unmixing,
    /// The share of the variance that the reduction kept.
    pub variance_kept: f64,
    pub warnings: Vec<String>,
}

pub(super) enum Bases {
    Unreduced,
    /// A matrix per mode.
    Modes(Vec<Array2<f64>>),
    /// The leading principal components; [`Fitter::principal_basis`] computes them when they are needed.
    Principal,
}

/// What the methods share.
pub(super) struct Fitter<'a> {
    pub data: Data<'a>,
    pub survey: Survey,
    pub spectra: ModeSpectra,
    /// Projected on the largest dims that any method asks for. Smaller ones are corners of it.
    projected: Option<Series>,
    unreduced: Option<Series>,
    loaded: Option<VoxelMatrix>,
    pca: Option<Pca>,
}

/// A generous guess at the bytes needed to fit `methods` to a series.
pub(super) fn memory(methods: &[MethodPlan], voxels: usize, count: usize) -> f64 {
    let per_value = |method: &MethodPlan| match (method.uses_pca(), &method.size) {
        (true, _) => 8.0,
        (_, None) => 40.0,
        _ => 0.0,
    };
    voxels as f64 * (200.0 + count as f64 * methods.iter().map(per_value).fold(0.0, f64::max))
}

impl<'a> Fitter<'a> {
    /// The centred, filtered series has `freedom` dimensions in time.
    pub fn new(data: Data<'a>, methods: &[MethodPlan], freedom: usize) -> Result<Self> {
        let survey = Survey::of(data.volumes(), methods.iter().any(MethodPlan::uses_spectra), false)?;
        let spectra = ModeSpectra::of(&survey.covariances)?;
        let mut fitter = Self { data, survey, spectra, projected: None, unreduced: None, loaded: None, pca: None };

        let tensor_dims = methods.iter().filter(|method| method.is_tensor()).filter_map(|method| fitter.dims(method));
        if let Some(largest) = tensor_dims.reduce(|a, b| a.into_iter().zip(b).map(|(a, b)| a.max(b)).collect()) {
            fitter.projected = Some(Reduced::project(fitter.centred(), Some(fitter.spectra.bases(&largest)))?.series);
        }
        if methods.iter().any(|method| !method.uses_pca() && fitter.dims(method).is_none()) {
            fitter.unreduced = Some(fitter.centred().project(&[])?);
        }
        if methods.iter().any(MethodPlan::uses_pca) {
            if let Data::Streamed(_) = data {
                fitter.loaded = Some(VoxelMatrix::load(fitter.centred(), &fitter.survey.usable, || (), |(), _| ())?);
            }
            let values = &fitter.matrix().data;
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

    /// The voxels that principal components use, and the first `count` basis vectors over them.
    pub fn principal_basis(&self, count: usize) -> (&[usize], Array2<f32>) {
        (&self.matrix().columns, self.pca().basis(self.matrix().data.view(), count))
    }

    fn dims(&self, method: &MethodPlan) -> Option<Vec<usize>> {
        let shape = self.data.volumes().shape();
        match &method.size {
            Some(Size::Dims(dims)) => Some(dims.iter().zip(shape).map(|(&dim, &size)| dim.min(size)).collect()),
            Some(size) => Some(self.spectra.dims(size)),
            None => method.uses_spectra().then(|| shape.to_vec()),
        }
    }

    pub fn fit_all(&self, methods: &[MethodPlan]) -> Vec<Result<Fit>> {
        methods
            .par_iter()
            .with_max_len(1)
            .map(|method| self.fit(method).map_err(|error| error.at(&method.label)))
            .collect()
    }

    fn fit(&self, method: &MethodPlan) -> Result<Fit> {
        let dims = self.dims(method);
        let unreduced = || self.unreduced.as_ref().expect("loaded for the methods without reduction");
        let reduced;
        let (series, bases, variance_kept) = match dims {
            _ if method.uses_pca() => {
                let (pca, count) = (self.pca(), self.pca().count(method.components, dims.as_deref())?);
                reduced = pca.scores(count);
                (&reduced, Bases::Principal, pca.squares.iter().take(count).sum::<f64>() / pca.squares.sum())
            }
            Some(dims) => {
                reduced = self.projected.as_ref().expect("projected for the tensor methods").corner(&dims);
                let variance = reduced.data.pow2().sum() / reduced.len() as f64;
                (&reduced, Bases::Modes(self.spectra.bases(&dims)), variance / self.spectra.total_variance())
            }
            None if method.is_tensor() => (unreduced(), Bases::Unreduced, 1.0),
            None => {
                reduced = unreduced().clone().vectorized();
                (&reduced, Bases::Unreduced, 1.0)
            }
        };
        let unmixing = method.separator.fit(series)?;
        let Series { shape: dims, data: courses, .. } = series.multiply(&unmixing.matrices);
        let mut warnings = convergence_warnings(&unmixing);
        if matches!(&method.size, Some(Size::Dims(asked)) if method.is_tensor() && *asked != dims) {
            warnings.push(format!(
                "the mask spans only {}, so dims = {dims:?}",
                crate::tensor::describe_shape(self.data.volumes().shape())
            ));
        }
        Ok(Fit {
            names: component_names(&dims),
            indices: (0..courses.nrows()).collect(),
            dims,
            courses,
            bases,
            warnings,
            unmixing,
            variance_kept,
        })
    }
}

fn convergence_warnings(unmixing: &Unmixing) -> Vec<String> {
    let rotation = format!(
        "did not converge in {} sweeps, so its components are not the optimum; raise `max_sweeps` or keep fewer components",
        unmixing.sweeps
    );
    let standardization =
        "iterated standardisation did not converge; it needs more volumes or smaller `dims`".to_owned();
    let problems = [(unmixing.rotation_converged, rotation), (unmixing.standardization_converged, standardization)];
    problems.into_iter().filter(|(converged, _)| !converged).map(|(_, warning)| warning).collect()
}

/// `c1_2_1` for a tensor and `c7` for a vector, with the first mode fastest.
pub(super) fn component_names(shape: &[usize]) -> Vec<String> {
    let name =
        |flat| format!("c{}", unravel(flat, shape).map(|index| (index + 1).to_string()).collect::<Vec<_>>().join("_"));
    (0..shape.iter().product()).map(name).collect()
}
