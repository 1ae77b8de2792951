//! One method with its reduction: what it needs, and whether it suits a series.

use std::fmt;
use std::sync::Arc;

use super::Model;
use crate::reduce::{ComponentCount, Reduction, Size, require_rank};
use crate::separate::local::{Local, Ranking};
use crate::separate::spatial::SpatialMethod;
use crate::separate::{Method, Separator};
use crate::system::{Error, Result, Setting, message};

/// Every method that an experiment can name.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum MethodName {
    Moments(Method),
    /// A moment method in overlapping windows.
    Local(Method),
    SpatialIca,
    #[default]
    Recommended,
    Saved,
}

impl MethodName {
    pub fn all() -> impl Iterator<Item = Self> {
        let others = [Self::SpatialIca, Self::Recommended, Self::Saved];
        Method::all().map(Self::Moments).chain(others).chain(Method::all().map(Self::Local))
    }

    /// The method of this `name`, in any letter case.
    pub fn parse(name: &str) -> Option<Self> {
        Self::all().find(|known| known.to_string().eq_ignore_ascii_case(name))
    }

    /// The moment method that it runs, on the whole series or in windows.
    pub fn separates_by(self) -> Option<Method> {
        match self {
            Self::Moments(method) | Self::Local(method) => Some(method),
            _ => None,
        }
    }

    pub fn as_moment_method(self) -> Option<Method> {
        match self {
            Self::Moments(method) => Some(method),
            _ => None,
        }
    }
}

impl fmt::Display for MethodName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Moments(method) => method.name(),
            Self::Local(method) => return write!(formatter, "local-{method}"),
            Self::SpatialIca => "spatial-ica",
            Self::Recommended => "recommended",
            Self::Saved => "saved",
        })
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Algorithm {
    Moments(Separator),
    Spatial(SpatialMethod),
    Local(Local),
    /// Fitted before, and only applied.
    Saved(Arc<Model>),
}

#[derive(Clone, Debug)]
pub(crate) struct MethodOptions {
    pub algorithm: Algorithm,
    pub size: Option<Size>,
    pub reduction: Reduction,
    /// The number of principal components, for the methods that work on those. It overrules `size`.
    pub components: Option<ComponentCount>,
}

/// What is known of a series before it is read.
#[derive(Clone, Copy)]
pub(crate) struct SeriesSize<'a> {
    pub shape: &'a [usize],
    pub count: usize,
    /// The dimensions in time that centring and filtering leave.
    pub freedom: usize,
}

impl MethodOptions {
    pub fn name(&self) -> MethodName {
        match &self.algorithm {
            Algorithm::Moments(separator) => MethodName::Moments(separator.method),
            Algorithm::Spatial(SpatialMethod::Ica(_)) => MethodName::SpatialIca,
            Algorithm::Spatial(SpatialMethod::Recommended(_)) => MethodName::Recommended,
            Algorithm::Local(local) => MethodName::Local(local.separator.method),
            Algorithm::Saved(_) => MethodName::Saved,
        }
    }

    /// The lags that the method uses in a run of `count` volumes, if it takes any.
    pub fn lags_for(&self, tr: Option<f64>, count: usize) -> Vec<usize> {
        let separator = match &self.algorithm {
            Algorithm::Moments(separator) => separator.clone(),
            Algorithm::Local(local) => local.separator_for(tr, count),
            Algorithm::Spatial(_) | Algorithm::Saved(_) => return Vec::new(),
        };
        if separator.method.takes_lags() { separator.lags } else { Vec::new() }
    }

    pub fn is_tensor(&self) -> bool {
        self.name().as_moment_method().is_some_and(Method::is_tensor)
    }

    /// Whether it works on principal components of the vectorised series.
    pub fn uses_pca(&self) -> bool {
        match &self.algorithm {
            Algorithm::Moments(Separator { method, .. }) if method.is_tensor() => false,
            Algorithm::Moments(Separator { method, .. }) => {
                *method == Method::Pca || self.size.is_some() || self.components.is_some()
            }
            Algorithm::Spatial(_) => true,
            Algorithm::Local(local) => local.ranking == Ranking::Autocorrelation,
            Algorithm::Saved(_) => false,
        }
    }

    pub fn uses_dual_regression(&self) -> bool {
        matches!(&self.algorithm, Algorithm::Saved(model) if model.traits.dual_regression.is_some())
    }

    pub fn needs_unsmoothed(&self) -> bool {
        match &self.algorithm {
            Algorithm::Local(_) => true,
            Algorithm::Saved(model) => model.traits.unsmoothed,
            _ => false,
        }
    }

    /// Whether it needs the eigenvalues of the mode covariances.
    pub fn uses_spectra(&self) -> bool {
        match &self.size {
            Some(Size::Dims(_)) => self.is_tensor(),
            Some(Size::Variance(_) | Size::Auto) => true,
            None => self.name() == MethodName::Moments(Method::Tpca),
        }
    }

    /// Checks what can be checked without data.
    pub fn check(&self) -> Result<()> {
        match &self.algorithm {
            Algorithm::Moments(separator) => separator.check()?,
            Algorithm::Local(local) => local.check()?,
            _ => {}
        }
        if let Some(size) = &self.size {
            size.check()?;
        }
        if self.reduction == Reduction::Tucker && self.size.is_none() {
            return Err(Error::settings("a Tucker reduction needs a size").help("set `dims` or `variance`"));
        }
        if matches!(self.components, Some(ComponentCount::Exactly(0) | ComponentCount::AtMost(0))) {
            return Err(Error::settings(message!(Setting::COMPONENTS, " is 0")).help("ask for at least one"));
        }
        if self.components.is_some() && self.is_tensor() {
            let problem = format!("{} is a tensor method and takes no `components`", self.name());
            return Err(Error::settings(problem).help("use `dims`"));
        }
        Ok(())
    }

    /// Checks what the size of the series tells, and returns the bytes that separation will need.
    fn check_against(&self, series: SeriesSize) -> Result<f64> {
        if let Some(size) = &self.size {
            size.check_against(series.shape)?;
        }
        let rank = series.freedom.min(series.shape.iter().product());
        let mut bytes = 0.0;
        if let Algorithm::Moments(separator) = &self.algorithm {
            bytes = separator.check_against(&self.expected_dims(series, rank)?, &[series.count])?;
        }
        if let Algorithm::Local(local) = &self.algorithm {
            local.check_against(series.shape, series.count)?;
        }
        if let Some(ComponentCount::Exactly(components)) = self.components {
            require_rank(components, rank)?;
        }
        Ok(bytes)
    }

    /// The shape of the reduced series, or the least that it can be.
    fn expected_dims(&self, series: SeriesSize, rank: usize) -> Result<Vec<usize>> {
        let voxels: usize = series.shape.iter().product();
        match self.components {
            Some(ComponentCount::Exactly(components)) => return Ok(vec![components]),
            Some(ComponentCount::AtMost(components)) => return Ok(vec![components.min(rank)]),
            Some(ComponentCount::Supported(_) | ComponentCount::Estimated) => return Ok(vec![1]),
            None => {}
        }
        match &self.size {
            Some(Size::Dims(dims)) if self.is_tensor() => Ok(dims.clone()),
            Some(Size::Dims(dims)) => Ok(vec![rank.min(dims.iter().product())]),
            Some(Size::Variance(_) | Size::Auto) => Ok(vec![1]),
            None if self.is_tensor() => Ok(series.shape.to_vec()),
            None if self.uses_pca() || voxels <= rank => Ok(vec![rank]),
            None => {
                let problem = format!("{} cannot whiten {voxels} voxels from {} volumes", self.name(), series.count);
                Err(Error::settings(problem)
                    .help(message!(format!("components = {rank} would work, so set "), Setting::COMPONENTS)))
            }
        }
    }
}

/// Checks `methods` against a series, and guesses generously at the bytes that fitting them needs.
/// A series that is `in_memory` is not counted, nor copied for the vector methods.
pub(crate) fn memory_to_fit(methods: &[MethodOptions], series: SeriesSize, in_memory: bool) -> Result<f64> {
    /// The mean, flags and each thread's volumes.
    const STREAMING_BYTES_PER_VOXEL: f64 = 100.0;
    /// Bases and maps over the voxels.
    const PCA_BYTES_PER_VOXEL: f64 = 500.0;
    /// The Gram matrix and the eigensolver's work space; in a very long run, the components' courses and spectra.
    const PCA_BYTES_PER_COURSE_VALUE: f64 = 40.0;

    let voxels = series.shape.iter().product::<usize>() as f64;
    let count = series.count as f64;
    let mut bytes = STREAMING_BYTES_PER_VOXEL * voxels;
    for method in methods {
        bytes += method.check_against(series)?;
    }
    if methods.iter().any(MethodOptions::uses_pca) {
        bytes += PCA_BYTES_PER_VOXEL * voxels + PCA_BYTES_PER_COURSE_VALUE * count.min(voxels) * count;
        if !in_memory {
            bytes += size_of::<f32>() as f64 * voxels * count;
        }
    }
    let regresses = |method: &MethodOptions| !in_memory && method.uses_dual_regression();
    if methods.iter().any(|method| method.needs_unsmoothed() || regresses(method)) {
        bytes += size_of::<f32>() as f64 * voxels * count;
    }
    Ok(bytes)
}
