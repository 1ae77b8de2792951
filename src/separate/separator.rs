//! A moment method with all its options, and their checks.

use super::family::Family;
use super::{Method, Standardization, TgjadeForm};
use crate::math::linalg::Stopping;
use crate::system::{Error, Result, Setting, memory, message};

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
            lags: method.default_lags(),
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
            .help(message!(
                "set ",
                Setting::LAGS,
                format!(" to values of at most {}", shortest.saturating_sub(2))
            )));
        }
        let length: usize = runs.iter().sum();
        let elements: f64 = shape.iter().map(|&size| size as f64).product();
        let matrices: f64 = shape
            .iter()
            .map(|&size| family.values_held(size as f64, length as f64, (self.lags.len() * self.blocks) as f64))
            .sum();
        let what = format!("{method} on {} components", crate::math::tensor::describe_shape(shape));
        let key = if method.is_tensor() { "dims" } else { "components" };
        // Standardising holds the series, its product so far and the next one.
        let bytes = 8.0 * (3.0 * elements * length as f64 + matrices);
        memory::require(bytes, &what, message!("set smaller ", Setting::new("reduce", key))).map(|()| bytes)
    }
}
