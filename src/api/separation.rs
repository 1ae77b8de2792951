//! The library's entry point: options for one method, fitted to an array.

use ndarray::{AsArray, Dimension};

use super::Model;
use super::arrays::checked;
use crate::analysis::{Algorithm, Input, MethodOptions, Options, analyze};
use crate::error::Result;
use crate::reduce::{ComponentCount, Reduction, Size};
use crate::separate::{Method, Separator, Standardization, TgjadeForm};
use crate::tensor::Volumes;

/// For [`Separation::auto_dims`].
const SEED: u64 = 1;

/// A method and its options (Virta and Nordhausen, 2017). The defaults are the paper's, with no reduction.
#[derive(Clone, Debug)]
#[must_use]
pub struct Separation {
    separator: Separator,
    size: Option<Size>,
    components: Option<usize>,
    reduction: Reduction,
}

impl Separation {
    /// The default options of `method`.
    pub fn new(method: Method) -> Self {
        Self { separator: Separator::new(method), size: None, components: None, reduction: Reduction::default() }
    }

    /// Reduces each mode to this size by tensorial PCA. A vector method gets as many principal
    /// components as the product, or the rank of the series if that is less.
    pub fn dims(mut self, dims: impl IntoIterator<Item = usize>) -> Self {
        self.size = Some(Size::Dims(dims.into_iter().collect()));
        self
    }

    /// Instead of [`dims`](Self::dims): keeps per mode the fewest eigenvalues whose share reaches `fraction`.
    pub fn variance(mut self, fraction: f64) -> Self {
        self.size = Some(Size::Variance(fraction));
        self
    }

    /// Instead of [`dims`](Self::dims): chooses the size of each mode by augmentation, with a fixed seed.
    pub fn auto_dims(mut self) -> Self {
        self.size = Some(Size::Auto);
        self
    }

    /// How tensor methods find their bases, once a size is set.
    pub fn reduction(mut self, reduction: Reduction) -> Self {
        self.reduction = reduction;
        self
    }

    /// The number of principal components for a vector method.
    pub fn components(mut self, count: usize) -> Self {
        self.components = Some(count);
        self
    }

    /// The lags, in time points. The default is 1 to 12 for the SOBI methods and 0 to 12 for the others that take lags.
    pub fn lags(mut self, lags: impl IntoIterator<Item = usize>) -> Self {
        self.separator.lags = lags.into_iter().collect();
        self
    }

    /// The search ends when no rotation of a sweep has a larger |sine|. The default is 1e-6.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.separator.stopping.tolerance = tolerance;
        self
    }

    /// The search gives up after this many sweeps (1000 by default); see [`Model::converged`].
    pub fn max_sweeps(mut self, sweeps: usize) -> Self {
        self.separator.stopping.max_sweeps = sweeps;
        self
    }

    /// How tensor methods whiten the modes.
    pub fn standardization(mut self, standardization: Standardization) -> Self {
        self.separator.standardization = standardization;
        self
    }

    /// Which form of its matrices [`Method::Tgjade`] uses.
    pub fn tgjade_form(mut self, form: TgjadeForm) -> Self {
        self.separator.tgjade_form = form;
        self
    }

    /// For [`Method::KTjade`], per mode or one for all: uses the matrices with |i - j| below this. The
    /// default is 1, and 0 leaves a mode untouched.
    pub fn k(mut self, k: impl IntoIterator<Item = usize>) -> Self {
        self.separator.k = k.into_iter().collect();
        self
    }

    /// Into how many blocks [`Method::TnssJd`] and [`Method::TnssTdJd`] cut time. The default is 12.
    pub fn blocks(mut self, count: usize) -> Self {
        self.separator.blocks = count;
        self
    }

    /// Fits a series of shape `(p_1, ..., p_r, T)`, for any `r >= 1`, in double precision.
    /// **Time is the last axis**, as in NIfTI files.
    ///
    /// # Errors
    /// If an option does not suit the method or the series, a value is not finite, a covariance
    /// is singular, or the work would not fit in memory.
    pub fn fit<'a, D: Dimension>(&self, series: impl AsArray<'a, f64, D>) -> Result<Model> {
        let method = MethodOptions {
            algorithm: Algorithm::Moments(self.separator.clone()),
            size: self.size.clone(),
            reduction: self.reduction,
            components: self.components.map(ComponentCount::Exactly),
        };
        method.check()?;
        let volumes = checked(series.into().into_dyn(), None)?;
        if let Some(size) = &self.size {
            size.check_against(volumes.shape())?;
        }
        let options = Options { exact: true, ..Options::new(vec![method], volumes.count(), SEED) };
        let mut analysis = analyze(Input::Streamed(Box::new(volumes)), &options, |_| ())?;
        let found = analysis.results.remove(0)?;
        Ok(Model::new(found.model, analysis.scan.survey.mean.clone()))
    }
}
