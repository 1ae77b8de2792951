//! The methods, their names, and the options that tune them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::family::Family;
use crate::system::{Error, Result, nearest_name};

/// A method of separation. Tensor methods unmix each mode; vector methods unmix the vectorised series.
///
/// It parses from, and displays as, its name in experiment files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Tensor SOBI: autocovariances. For sources with distinct linear dynamics.
    Tsobi,
    /// Tensor gFOBI: lagged fourth moments. For sources with changing volatility.
    Tgfobi,
    /// Tensor gJADE: lagged fourth cumulants. For sources with changing volatility.
    Tgjade,
    /// Tensor FOBI: fourth moments, ignoring the order of time.
    Tfobi,
    /// Tensor JADE: fourth cumulants, ignoring the order of time.
    Tjade,
    /// The vector form of [`Method::Tsobi`].
    Sobi,
    /// The vector form of [`Method::Tgfobi`].
    Gfobi,
    /// The vector form of [`Method::Tgjade`].
    Gjade,
    /// The vector form of [`Method::Tfobi`].
    Fobi,
    /// The vector form of [`Method::Tjade`].
    Jade,
    /// [`Method::Tfobi`], then a cheaper [`Method::Tjade`] from the matrices near the diagonal.
    KTjade,
    /// For non-stationary sources: the covariances of the two halves of the series.
    TnssSd,
    /// For non-stationary sources: the covariances of 12 blocks of time.
    TnssJd,
    /// For non-stationary sources: the autocovariances of 12 blocks of time.
    TnssTdJd,
    /// Tensorial PCA alone, as a control.
    Tpca,
    /// PCA alone, as a control.
    Pca,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Tensor,
    Vector,
}

struct Definition {
    method: Method,
    name: &'static str,
    form: Form,
    /// The controls only reduce, and have no family.
    family: Option<Family>,
    /// The first of its default lags, if it takes lags.
    first_lag: Option<usize>,
}

const fn define(
    method: Method,
    name: &'static str,
    form: Form,
    family: Option<Family>,
    first_lag: Option<usize>,
) -> Definition {
    Definition { method, name, form, family, first_lag }
}

const METHODS: &[Definition] = &[
    define(Method::Tsobi, "tsobi", Form::Tensor, Some(Family::Autocovariances), Some(1)),
    define(Method::Tgfobi, "tgfobi", Form::Tensor, Some(Family::FourthMoments), Some(0)),
    define(Method::Tgjade, "tgjade", Form::Tensor, Some(Family::TensorCumulants), Some(0)),
    define(Method::Tfobi, "tfobi", Form::Tensor, Some(Family::FourthMoments), None),
    define(Method::Tjade, "tjade", Form::Tensor, Some(Family::TensorCumulants), None),
    define(Method::Sobi, "sobi", Form::Vector, Some(Family::Autocovariances), Some(1)),
    define(Method::Gfobi, "gfobi", Form::Vector, Some(Family::FourthMoments), Some(0)),
    define(Method::Gjade, "gjade", Form::Vector, Some(Family::VectorCumulants), Some(0)),
    define(Method::Fobi, "fobi", Form::Vector, Some(Family::FourthMoments), None),
    define(Method::Jade, "jade", Form::Vector, Some(Family::VectorCumulants), None),
    define(Method::KTjade, "k-tjade", Form::Tensor, Some(Family::TensorCumulants), None),
    define(Method::TnssSd, "tnss-sd", Form::Tensor, Some(Family::BlockAutocovariances), None),
    define(Method::TnssJd, "tnss-jd", Form::Tensor, Some(Family::BlockAutocovariances), None),
    define(Method::TnssTdJd, "tnss-td-jd", Form::Tensor, Some(Family::BlockAutocovariances), Some(0)),
    define(Method::Tpca, "tpca", Form::Tensor, None, None),
    define(Method::Pca, "pca", Form::Vector, None, None),
];

const LAST_DEFAULT_LAG: usize = 12;

impl Method {
    fn definition(self) -> &'static Definition {
        METHODS.iter().find(|definition| definition.method == self).expect("every method is defined")
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        METHODS.iter().map(|definition| definition.method)
    }

    pub(crate) fn name(self) -> &'static str {
        self.definition().name
    }

    pub(crate) fn is_tensor(self) -> bool {
        self.definition().form == Form::Tensor
    }

    pub(super) fn family(self) -> Option<Family> {
        self.definition().family
    }

    /// False for the controls, which only reduce.
    pub(crate) fn rotates(self) -> bool {
        self.family().is_some()
    }

    pub(crate) fn takes_blocks(self) -> bool {
        matches!(self, Self::TnssJd | Self::TnssTdJd)
    }

    pub(crate) fn takes_standardization(self) -> bool {
        self.rotates() && self != Self::TnssSd
    }

    pub(crate) fn takes_lags(self) -> bool {
        self.definition().first_lag.is_some()
    }

    pub(super) fn default_lags(self) -> Vec<usize> {
        match self.definition().first_lag {
            Some(first) => (first..=LAST_DEFAULT_LAG).collect(),
            None => vec![0],
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let unknown = || {
            let choices = nearest_name(name, Self::all().map(Self::name));
            Error::settings(format!("unknown method `{name}`")).help(choices)
        };
        Self::all().find(|method| method.name().eq_ignore_ascii_case(name)).ok_or_else(unknown)
    }
}

/// How the modes are whitened before the rotation is sought.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Standardization {
    /// Every mode once, from the covariances of the raw series, as in the paper.
    #[default]
    SinglePass,
    /// Mode after mode until all covariances are the identity. This makes the tensor methods
    /// equivariant under any non-singular mixing per mode.
    Iterated,
}

/// The last term of TgJADE's matrices, S (E_ij + E_ji + K) S'.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TgjadeForm {
    /// K = I, as in the paper. Unless the standardisation is iterated, the result depends on the
    /// coordinates of each mode, even on the signs of the basis vectors.
    #[default]
    Paper,
    /// K = delta_ij rho_m I, as in the R package tensorBSS.
    Tensorbss,
}
