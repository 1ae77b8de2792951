//! The methods, their names, and the options that tune them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::family::Family;
use crate::error::{Error, Result, nearest_name};
use crate::linalg::Stopping;
use crate::memory;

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

/// A method's name, form and matrix family, and the first of its default lags if it takes lags.
type Definition = (Method, &'static str, Form, Option<Family>, Option<usize>);

const METHODS: &[Definition] = &[
    (Method::Tsobi, "tsobi", Form::Tensor, Some(Family::Autocovariances), Some(1)),
    (Method::Tgfobi, "tgfobi", Form::Tensor, Some(Family::FourthMoments), Some(0)),
    (Method::Tgjade, "tgjade", Form::Tensor, Some(Family::TensorCumulants), Some(0)),
    (Method::Tfobi, "tfobi", Form::Tensor, Some(Family::FourthMoments), None),
    (Method::Tjade, "tjade", Form::Tensor, Some(Family::TensorCumulants), None),
    (Method::Sobi, "sobi", Form::Vector, Some(Family::Autocovariances), Some(1)),
    (Method::Gfobi, "gfobi", Form::Vector, Some(Family::FourthMoments), Some(0)),
    (Method::Gjade, "gjade", Form::Vector, Some(Family::VectorCumulants), Some(0)),
    (Method::Fobi, "fobi", Form::Vector, Some(Family::FourthMoments), None),
    (Method::Jade, "jade", Form::Vector, Some(Family::VectorCumulants), None),
    (Method::KTjade, "k-tjade", Form::Tensor, Some(Family::TensorCumulants), None),
    (Method::TnssSd, "tnss-sd", Form::Tensor, Some(Family::BlockAutocovariances), None),
    (Method::TnssJd, "tnss-jd", Form::Tensor, Some(Family::BlockAutocovariances), None),
    (Method::TnssTdJd, "tnss-td-jd", Form::Tensor, Some(Family::BlockAutocovariances), Some(0)),
    (Method::Tpca, "tpca", Form::Tensor, None, None),
    (Method::Pca, "pca", Form::Vector, None, None),
];

const LAST_DEFAULT_LAG: usize = 12;

impl Method {
    fn definition(self) -> &'static Definition {
        METHODS.iter().find(|definition| definition.0 == self).expect("every method is defined")
    }

    pub(crate) fn names() -> impl Iterator<Item = &'static str> + Clone {
        METHODS.iter().map(|definition| definition.1)
    }

    pub(crate) fn name(self) -> &'static str {
        self.definition().1
    }

    pub(crate) fn is_tensor(self) -> bool {
        self.definition().2 == Form::Tensor
    }

    pub(super) fn family(self) -> Option<Family> {
        self.definition().3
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
        self.definition().4.is_some()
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
        let found = METHODS.iter().find(|definition| definition.1.eq_ignore_ascii_case(name));
        found
            .map(|definition| definition.0)
            .ok_or_else(|| Error::settings(format!("unknown method `{name}`")).help(nearest_name(name, Self::names())))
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

/// A method with every option filled in.
#[derive(Clone, Debug)]
pub(crate) struct Separator {
    pub method: Method,
    pub lags: Vec<usize>,
    pub stopping: Stopping,
    pub standardization: Standardization,
    pub tgjade_form: TgjadeForm,
    /// For k-TJADE, per mode or one for all: only matrices with |i - j| below this are used.
    pub k: Vec<usize>,
    /// Into how many blocks each run is cut.
    pub blocks: usize,
}

impl Separator {
    pub fn new(method: Method) -> Self {
        Self {
            method,
            lags: method.definition().4.map_or(vec![0], |first| (first..=LAST_DEFAULT_LAG).collect()),
            stopping: Stopping { tolerance: 1e-6, max_sweeps: 1000 },
            standardization: Standardization::default(),
            tgjade_form: TgjadeForm::default(),
            k: vec![1],
            blocks: match method {
                Method::TnssSd => 2,
                _ if method.takes_blocks() => 12,
                _ => 1,
            },
        }
    }

    /// The limit on |i - j| in the cumulant matrices of `mode`. At 0 the mode is left untouched.
    pub(super) fn band(&self, mode: usize) -> usize {
        if self.method == Method::KTjade { self.k[mode.min(self.k.len() - 1)] } else { usize::MAX }
    }

    /// Checks what can be checked without data.
    pub fn check(&self) -> Result<()> {
        let (method, lags) = (self.method, &self.lags);
        let refuse = |problem: String, help: &str| Err(Error::settings(problem).help(help));
        if !method.takes_lags() && *lags != [0] {
            return refuse(
                format!("{method} takes no lags"),
                "leave `lags` out, or choose a lagged method such as tgjade",
            );
        }
        if lags.is_empty() || (method.family() == Some(Family::Autocovariances) && *lags == [0]) {
            return refuse(
                format!("{method} can separate nothing with lags = {lags:?}"),
                "list some lags, such as [1, 2, 3]",
            );
        }
        if let Some(twice) = (1..lags.len()).find(|&i| lags[..i].contains(&lags[i])) {
            return refuse(format!("lag {} is listed twice", lags[twice]), "list each lag once");
        }
        let usual = Self::new(method);
        for (key, applies, changed) in [
            ("k", method == Method::KTjade, self.k != usual.k),
            ("blocks", method.takes_blocks(), self.blocks != usual.blocks),
        ] {
            if changed && !applies {
                return refuse(format!("{method} takes no `{key}`"), "leave it out");
            }
        }
        if self.k.iter().all(|&k| k == 0) || (method.takes_blocks() && self.blocks < 2) {
            return refuse(
                format!("{method} has nothing to work with"),
                "give `k` above 0 for some mode, and at least 2 `blocks`",
            );
        }
        let Stopping { tolerance, max_sweeps } = self.stopping;
        if !(tolerance > 0.0 && tolerance <= 0.1) {
            return refuse(
                format!("tolerance is {tolerance}"),
                "give a number above 0 and at most 0.1; the default is 1e-6",
            );
        }
        if max_sweeps == 0 {
            return refuse("max_sweeps is 0".into(), "allow at least one sweep; the default is 1000");
        }
        Ok(())
    }

    /// Checks the options against the shape and run lengths of the series, and returns the bytes it needs.
    pub fn check_against(&self, shape: &[usize], runs: &[usize]) -> Result<f64> {
        let Some(family) = self.method.family() else { return Ok(0.0) };
        let method = self.method;
        if ![1, shape.len()].contains(&self.k.len()) {
            return Err(Error::settings(format!("k = {:?} does not suit {} modes", self.k, shape.len()))
                .help("give one value, or one per mode"));
        }
        let shortest = runs.iter().copied().min().unwrap_or(0) / self.blocks;
        let longest_lag = self.lags.iter().copied().max().unwrap_or(0);
        if longest_lag.saturating_add(2) > shortest && self.blocks > 1 {
            return Err(Error::settings(format!(
                "{} blocks of {shortest} volumes are too short for {method} with lag {longest_lag}",
                self.blocks
            ))
            .help("lower `blocks` or `lags`; each block needs two volumes more than the longest lag"));
        }
        if longest_lag.saturating_add(2) > shortest {
            return Err(Error::settings(format!(
                "lag {longest_lag} of {method} is too long for a series of {shortest} volumes"
            ))
            .help(format!("set `lags` to values of at most {}", shortest.saturating_sub(2))));
        }
        let length: usize = runs.iter().sum();
        let elements: f64 = shape.iter().map(|&size| size as f64).product();
        let matrices: f64 = shape
            .iter()
            .map(|&size| family.values_held(size as f64, length as f64, (self.lags.len() * self.blocks) as f64))
            .sum();
        let what = format!("{method} on {} components", crate::tensor::describe_shape(shape));
        let key = if method.is_tensor() { "dims" } else { "components" };
        // Standardising holds the series, its product so far and the next one.
        let bytes = 8.0 * (3.0 * elements * length as f64 + matrices);
        memory::require(bytes, &what, &format!("set smaller `{key}` under [reduce]")).map(|()| bytes)
    }
}
