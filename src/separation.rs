//! The library's entry point: options for one method, fitted to an array.

use ndarray::{Array2, AsArray, Dimension};

use crate::error::{Error, Result};
use crate::model::{Model, checked};
use crate::reduce::{ModeSpectra, Pca, Reduced, Reduction, Size};
use crate::separate::{Method, Separator, Standardization, TgjadeForm, Unmixing};
use crate::tensor::{Survey, Volumes};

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
        self.check()?;
        self.fit_volumes(&checked(series.into().into_dyn(), None)?)
    }

    fn check(&self) -> Result<()> {
        self.separator.check()?;
        self.size.as_ref().map_or(Ok(()), Size::check)?;
        if self.reduction == Reduction::Tucker && self.size.is_none() {
            return Err(
                Error::settings("a Tucker reduction needs a size").help("set `dims`, `variance` or `auto_dims`")
            );
        }
        match self.components {
            Some(0) => Err(Error::settings("components is 0").help("ask for at least one")),
            Some(_) if self.separator.method.is_tensor() => {
                Err(Error::settings(format!("{} is a tensor method and takes no `components`", self.separator.method))
                    .help("use `dims`"))
            }
            _ => Ok(()),
        }
    }

    fn fit_volumes(&self, source: &dyn Volumes) -> Result<Model> {
        let method = self.separator.method;
        // The controls are their reduction, so without a size they keep everything but still rotate.
        let size = self.size.clone().or((method == Method::Tpca).then(|| Size::Dims(source.shape().to_vec())));
        size.as_ref().map_or(Ok(()), |size| size.check_against(source.shape()))?;
        let survey = Survey::of(source, size.is_some(), true)?;
        let (centred, spectra) = (survey.centre(source), ModeSpectra::of(&survey.covariances, source.count())?);
        let dims = size.map(|size| spectra.dims(&size, 1));
        let reduced = if method.is_tensor() {
            match (dims.map(|dims| spectra.bases(&dims)), self.reduction) {
                (Some(start), Reduction::Tucker) => Reduced::tucker(centred, start)?,
                (bases, _) => Reduced::project(centred, bases)?,
            }
        } else {
            let series = centred.project(&[])?.vectorized();
            if dims.is_none() && self.components.is_none() && method != Method::Pca {
                Reduced { bases: None, series, converged: true }
            } else {
                let pca = Pca::of(series.data.t(), series.len() - 1)?;
                let count = pca.count(self.components, dims.as_deref())?;
                Reduced {
                    bases: Some(vec![pca.basis(series.data.t(), count)]),
                    series: pca.scores(count),
                    converged: true,
                }
            }
        };
        let unmixing = Unmixing { reduction_converged: reduced.converged, ..self.separator.fit(&reduced.series)? };
        let bases =
            reduced.bases.unwrap_or_else(|| reduced.series.shape.iter().map(|&size| Array2::eye(size)).collect());
        Ok(Model { shape: source.shape().to_vec(), mean: survey.mean, bases, unmixing })
    }
}
