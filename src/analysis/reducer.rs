//! Reducing a scan for each method. What several methods need is computed once.

use std::sync::Arc;

use ndarray::Array2;

use super::{Algorithm, Basis, Fitting, MethodOptions, Model, PreparedScan, VoxelBasis};
use crate::math::regions;
use crate::math::tensor::{Series, VoxelMatrix};
use crate::preprocess::Crop;
use crate::reduce::{ComponentCount, ModeSpectra, Pca, Reduction, Size, Tucker, require_rank};
use crate::separate::local::Local;
use crate::separate::spatial::SpatialMethod;
use crate::separate::{Separator, Unmixing};
use crate::system::Result;

/// A method together with all that it works on.
pub(super) enum Task<'a> {
    Moments { separator: &'a Separator, reduced: ReducedSeries },
    Spatial { method: &'a SpatialMethod, matrix: Arc<VoxelMatrix>, pca: Arc<Pca>, components: Option<usize> },
    Local { method: &'a Local, matrix: Arc<VoxelMatrix>, pca: Option<Arc<Pca>> },
    Apply(&'a Model),
}

/// A centred series in the coordinates of a basis.
#[derive(Clone)]
pub(crate) struct ReducedSeries {
    pub series: Arc<Series>,
    pub basis: Basis,
    /// The shape of one volume before the reduction.
    pub shape: Vec<usize>,
    pub variance_kept: f64,
    pub converged: bool,
}

impl ReducedSeries {
    fn new(series: Arc<Series>, basis: Basis, crop: &Crop, variance_kept: f64) -> Self {
        Self { series, basis, shape: crop.full.clone(), variance_kept, converged: true }
    }

    fn per_mode(series: Series, bases: &[Array2<f64>], spectra: &ModeSpectra, crop: &Crop) -> Self {
        let variance = series.data.pow2().sum() / series.len() as f64;
        Self::new(Arc::new(series), Basis::per_mode(bases, crop), crop, variance / spectra.total_variance())
    }
}

/// Tensorial PCA to several sizes at once. Its bases are nested, so the series is projected on the
/// largest, and each size is a corner of that.
pub(crate) struct NestedReduction<'a> {
    spectra: &'a ModeSpectra,
    projected: Series,
}

impl<'a> NestedReduction<'a> {
    /// `project` multiplies the centred series by a basis per mode.
    pub fn new(
        spectra: &'a ModeSpectra,
        sizes: &[Vec<usize>],
        project: impl FnOnce(&[Array2<f64>]) -> Result<Series>,
    ) -> Result<Self> {
        let largest_in = |mode: usize| sizes.iter().map(|dims| dims[mode]).max().unwrap_or(1);
        let largest: Vec<usize> = (0..spectra.modes.len()).map(largest_in).collect();
        Ok(Self { spectra, projected: project(&spectra.bases(&largest))? })
    }

    pub fn corner(&self, dims: &[usize], crop: &Crop) -> ReducedSeries {
        ReducedSeries::per_mode(self.projected.corner(dims), &self.spectra.bases(dims), self.spectra, crop)
    }
}

pub(super) struct Reducer<'a> {
    scan: &'a PreparedScan<'a>,
    spectra: &'a ModeSpectra,
    fitting: &'a Fitting,
    // What an earlier method has needed.
    nested: Option<NestedReduction<'a>>,
    tuckers: Vec<ReducedSeries>,
    unreduced: Option<Arc<Series>>,
    matrix: Option<Arc<VoxelMatrix>>,
    pca: Option<Arc<Pca>>,
}

impl<'a> Reducer<'a> {
    /// A task for each method of the `fitting`, or why it cannot run.
    pub fn tasks(scan: &'a PreparedScan, spectra: &'a ModeSpectra, fitting: &'a Fitting) -> Vec<Result<Task<'a>>> {
        let mut reducer = Self {
            scan,
            spectra,
            fitting,
            nested: None,
            tuckers: Vec::new(),
            unreduced: None,
            matrix: None,
            pca: None,
        };
        fitting.methods.iter().map(|method| reducer.task(method)).collect()
    }

    fn task(&mut self, method: &'a MethodOptions) -> Result<Task<'a>> {
        match &method.algorithm {
            Algorithm::Moments(separator) => Ok(Task::Moments { separator, reduced: self.reduce(method)? }),
            Algorithm::Spatial(spatial) => {
                let pca = self.pca()?;
                let components = self.principal_count(method, &pca)?;
                Ok(Task::Spatial { method: spatial, matrix: self.matrix()?, pca, components })
            }
            Algorithm::Local(local) => {
                let pca = if method.uses_pca() { Some(self.pca()?) } else { None };
                let matrix = match &self.scan.unsmoothed {
                    Some(unsmoothed) => unsmoothed.clone(),
                    None => self.matrix()?,
                };
                Ok(Task::Local { method: local, matrix, pca })
            }
            Algorithm::Saved(model) => Ok(Task::Apply(model)),
        }
    }

    fn reduce(&mut self, method: &MethodOptions) -> Result<ReducedSeries> {
        if method.uses_pca() {
            return self.principal_scores(method);
        }
        match (self.dims(method), method.reduction) {
            (Some(dims), Reduction::Tpca) => self.tensorial(&dims),
            (Some(dims), Reduction::Tucker) => self.tucker(&dims),
            (None, _) => self.unreduced(method.is_tensor()),
        }
    }

    fn dims(&self, method: &MethodOptions) -> Option<Vec<usize>> {
        // A mask can leave a smaller box than was asked for.
        let shape = &self.scan.crop.size;
        match &method.size {
            Some(Size::Dims(dims)) => Some(dims.iter().zip(shape).map(|(&dim, &size)| dim.min(size)).collect()),
            Some(size) => Some(self.spectra.dims(size)),
            // With no size, tensorial PCA as a method of its own keeps everything but still rotates.
            None if method.uses_spectra() => Some(shape.clone()),
            None => None,
        }
    }

    fn tensorial(&mut self, dims: &[usize]) -> Result<ReducedSeries> {
        let nested = match self.nested.take() {
            Some(nested) => nested,
            None => {
                let sharing = |method: &&MethodOptions| method.is_tensor() && method.reduction == Reduction::Tpca;
                let methods = self.fitting.methods.iter().filter(sharing);
                let sizes: Vec<Vec<usize>> = methods.filter_map(|method| self.dims(method)).collect();
                NestedReduction::new(self.spectra, &sizes, |bases| self.scan.centred().reduce(bases))?
            }
        };
        Ok(self.nested.insert(nested).corner(dims, &self.scan.crop))
    }

    /// Tucker bases are not nested, so each size has its own.
    fn tucker(&mut self, dims: &[usize]) -> Result<ReducedSeries> {
        if let Some(earlier) = self.tuckers.iter().find(|earlier| earlier.series.shape == dims) {
            return Ok(earlier.clone());
        }
        let Tucker { bases, converged } = Tucker::fit(self.scan.centred(), self.spectra.bases(dims))?;
        let series = self.scan.centred().reduce(&bases)?;
        let reduced =
            ReducedSeries { converged, ..ReducedSeries::per_mode(series, &bases, self.spectra, &self.scan.crop) };
        self.tuckers.push(reduced.clone());
        Ok(reduced)
    }

    fn unreduced(&mut self, as_tensor: bool) -> Result<ReducedSeries> {
        let (series, crop) = (self.whole_series()?, &self.scan.crop);
        if as_tensor {
            let identities = Unmixing::identity(&series.shape).matrices;
            return Ok(ReducedSeries::new(series, Basis::per_mode(&identities, crop), crop, 1.0));
        }
        let basis = Basis::vectorized(&Array2::eye(series.elements()), crop);
        let vectorized = Series::clone(&series).vectorized();
        Ok(ReducedSeries::new(Arc::new(vectorized), basis, crop, 1.0))
    }

    fn principal_scores(&mut self, method: &MethodOptions) -> Result<ReducedSeries> {
        let (pca, crop) = (self.pca()?, &self.scan.crop);
        let count = self.principal_count(method, &pca)?.unwrap_or(pca.rank());
        let basis = if self.fitting.exact {
            Basis::vectorized(&pca.basis(self.whole_series()?.data.t(), count), crop)
        } else {
            let weights = pca.volume_weights(count);
            Basis::AtVoxels(VoxelBasis::SumsOfVolumes { weights, volumes: self.matrix()?, crop: crop.clone() })
        };
        Ok(ReducedSeries::new(Arc::new(pca.scores(count)), basis, crop, pca.variance_kept(count)))
    }

    /// The number asked for, or else the product of the dims capped at the rank.
    fn principal_count(&self, method: &MethodOptions, pca: &Pca) -> Result<Option<usize>> {
        let most = pca.rank().min((self.usable_voxels() / 2).max(1));
        Ok(match method.components {
            Some(ComponentCount::Exactly(count)) => {
                require_rank(count, pca.rank())?;
                Some(count)
            }
            Some(ComponentCount::AtMost(count)) => Some(count.min(most)),
            Some(ComponentCount::Supported(count)) => Some(pca.supported_count(count.min(most))?),
            Some(ComponentCount::Estimated) => Some(pca.estimated_dimension()?),
            None => self.dims(method).map(|dims| pca.rank().min(dims.iter().product())),
        })
    }

    fn usable_voxels(&self) -> usize {
        regions::count(&self.scan.survey().usable)
    }

    fn pca(&mut self) -> Result<Arc<Pca>> {
        if let Some(pca) = &self.pca {
            return Ok(pca.clone());
        }
        let freedom = self.scan.filter.freedom();
        let pca = if self.fitting.exact {
            Pca::of(self.whole_series()?.data.t(), freedom)?
        } else if self.scan.survey().single {
            Pca::of(self.matrix()?.data.view(), freedom)?
        } else {
            Pca::of(self.matrix()?.data.mapv(f64::from).view(), freedom)?
        };
        Ok(self.pca.insert(Arc::new(pca)).clone())
    }

    fn whole_series(&mut self) -> Result<Arc<Series>> {
        if let Some(series) = &self.unreduced {
            return Ok(series.clone());
        }
        let series = Arc::new(self.scan.centred().load()?);
        Ok(self.unreduced.insert(series).clone())
    }

    fn matrix(&mut self) -> Result<Arc<VoxelMatrix>> {
        if let Some(matrix) = &self.matrix {
            return Ok(matrix.clone());
        }
        Ok(self.matrix.insert(self.scan.matrix()?).clone())
    }
}
