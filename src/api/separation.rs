//! The library's entry point: options for one method, fitted to an array.

use ndarray::{AsArray, Dimension};

use super::scan::{not_finite, volumes_of};
use super::{Model, Scan};
use crate::analysis::{Algorithm, Basis, Fitting, MethodOptions, PreparationRequest, PreparedScan, analyze};
use crate::math::tensor::Volumes;
use crate::preprocess::{Bold, ScanFacts};
use crate::reduce::{ComponentCount, Reduction, Size};
use crate::separate::local::{Local, Ranking, WindowSize};
use crate::separate::{Method, Separator, Standardization, TgjadeForm};
use crate::system::{Error, Result, memory};

/// The seed of the noise that [`Separation::auto_dims`] adds.
const SEED: u64 = 1;

/// A method and its options (Virta and Nordhausen, 2017). The defaults are the paper's, with no reduction.
#[derive(Clone, Debug)]
#[must_use]
pub struct Separation {
    separator: Separator,
    size: Option<Size>,
    components: Option<usize>,
    reduction: Reduction,
    window: Option<Vec<usize>>,
    keep: Option<usize>,
    ranking: Option<Ranking>,
    memory: Option<u64>,
}

impl Separation {
    /// The default options of `method`.
    pub fn new(method: Method) -> Self {
        Self {
            separator: Separator::new(method),
            size: None,
            components: None,
            reduction: Reduction::default(),
            window: None,
            keep: None,
            ranking: None,
            memory: None,
        }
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

    /// Separates overlapping windows of this many elements per mode, and keeps the best of their components.
    /// This finds sources that are too small to stand out in the whole series. Each window is reduced to
    /// [`dims`](Self::dims), or else to 3 per mode, in single precision. The components form a vector.
    pub fn window(mut self, sizes: impl IntoIterator<Item = usize>) -> Self {
        self.window = Some(sizes.into_iter().collect());
        self
    }

    /// The most components that a [`window`](Self::window) gives. The default is 30.
    pub fn keep(mut self, count: usize) -> Self {
        self.keep = Some(count);
        self
    }

    /// How the components of a [`window`](Self::window) are chosen.
    pub fn ranking(mut self, ranking: Ranking) -> Self {
        self.ranking = Some(ranking);
        self
    }

    /// The bytes that fitting may count on, whatever the system says is available.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.memory = Some(bytes);
        self
    }

    fn method_options(&self) -> Result<MethodOptions> {
        let mut method = MethodOptions {
            algorithm: Algorithm::Moments(self.separator.clone()),
            size: self.size.clone(),
            reduction: self.reduction,
            components: self.components.map(ComponentCount::Exactly),
        };
        let Some(sizes) = &self.window else {
            if self.keep.is_some() || self.ranking.is_some() {
                return Err(Error::settings("`keep` and `ranking` are for windows").help("set `window` too"));
            }
            return Ok(method);
        };
        let mut local = Local::new(self.separator.clone(), WindowSize::Elements(sizes.clone()));
        local.dims = match (method.size.take(), self.components, self.reduction) {
            (None, None, Reduction::Tpca) => None,
            (Some(Size::Dims(dims)), None, Reduction::Tpca) => Some(dims),
            _ => {
                return Err(
                    Error::settings("windows are reduced by tensorial PCA to fixed sizes").help("use `dims` alone")
                );
            }
        };
        local.keep = self.keep.unwrap_or(local.keep);
        local.ranking = self.ranking.unwrap_or_default();
        Ok(MethodOptions { algorithm: Algorithm::Local(local), ..method })
    }

    /// Fits a series of shape `(p_1, ..., p_r, T)`, for any `r >= 1`, in double precision.
    /// **Time is the last axis**, as in NIfTI files.
    ///
    /// # Errors
    /// If an option does not suit the method or the series, a value is not finite, a covariance
    /// is singular, or the work would not fit in memory.
    pub fn fit<'a, D: Dimension>(&self, series: impl AsArray<'a, f64, D>) -> Result<Model> {
        self.fit_volumes(Box::new(volumes_of(series.into().into_dyn())?), true)
    }

    /// As [`fit`](Self::fit), for any number type. A large series of single precision or less is reduced in
    /// single precision, as by the command, which is twice as fast.
    ///
    /// # Errors
    /// As [`fit`](Self::fit).
    pub fn fit_scan(&self, scan: &Scan) -> Result<Model> {
        self.fit_volumes(Box::new(scan.held.clone()), scan.is_double)
    }

    fn fit_volumes(&self, volumes: Box<dyn Volumes + '_>, exact: bool) -> Result<Model> {
        let method = self.method_options()?;
        method.check()?;
        if let Some(size) = &method.size {
            size.check_against(volumes.shape())?;
        }
        if let Algorithm::Local(local) = &method.algorithm {
            local.check_against(volumes.shape(), volumes.count())?;
        }
        let _grant = memory::grant(self.memory);
        let fitting = Fitting { exact, ..Fitting::new(vec![method], SEED) };
        let bold = Bold { volumes, facts: ScanFacts::default() };
        let scan = PreparedScan::new(bold, &PreparationRequest::default(), None, fitting.needs())?;
        let mut analysis = analyze(scan, &fitting, || ())?;
        if !analysis.scan.survey().non_finite.is_empty() {
            return Err(not_finite());
        }
        let found = analysis.results.remove(0)?;
        if let Basis::AtVoxels(_) = found.model.basis {
            let entries = found.components.count() as f64 * analysis.scan.survey().mean.len() as f64;
            memory::require(entries * size_of::<f64>() as f64, "the basis of the model", "keep fewer components")?;
        }
        Ok(Model::new(found.model, analysis.scan.survey().mean.clone()))
    }
}

/// Each option parses from its word in an experiment file.
macro_rules! parse_from_its_word {
    ($($option:ty),*) => {$(
        impl std::str::FromStr for $option {
            type Err = Error;

            fn from_str(word: &str) -> Result<Self> {
                let parser = serde::de::value::StrDeserializer::<serde::de::value::Error>::new(word);
                serde::Deserialize::deserialize(parser).map_err(|cause| Error::settings(cause.to_string().replace("variant", "value")))
            }
        }
    )*};
}
parse_from_its_word!(
    Reduction,
    Standardization,
    TgjadeForm,
    Ranking,
    crate::Clock,
    crate::SliceAxis,
    crate::MotionUnits
);
