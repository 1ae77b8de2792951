//! The confounds and the frequencies that are removed together with the components.

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};

use super::noise::{Filter, Terms};
use crate::evaluate::CrossProducts;
use crate::math::cosines::cosines;
use crate::math::linalg::{extend_orthonormal, orthonormal_rows, product};
use crate::math::statistics::unit_rows;
use crate::math::tensor::Centred;
use crate::preprocess::{last_cosine_of, spikes};
use crate::system::error::Result;

/// The periods that stay, in volumes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Band {
    /// Cosines that are at least this slow go, as in the high-pass of an analysis.
    pub high_pass: Option<f64>,
    /// Cosines that are faster than this go.
    pub low_pass: Option<f64>,
}

pub(crate) struct Nuisance {
    band: Band,
    confounds: Array2<f64>,
    censored: Vec<usize>,
    /// Orthonormal rows: one for each censored volume, one for the mean, and then those that are removed.
    spanned: Array2<f64>,
    /// Orthonormal rows for the mean and all that stays, if those are fewer than the ones that are removed.
    kept: Option<Array2<f64>>,
}

impl Nuisance {
    /// `confounds` is regressors x `T`, and may have no rows. The `censored` volumes have no say in the fit.
    pub fn new(band: Band, confounds: Array2<f64>, censored: &[usize]) -> Self {
        let count = confounds.ncols();
        let last_of = |period: f64| last_cosine_of(period, count);
        let passed = band.high_pass.map_or(0, last_of) + 1..=band.low_pass.map_or(count, last_of);
        let (inside, outside): (Vec<usize>, Vec<usize>) = (1..count).partition(|cosine| passed.contains(cosine));

        let spikes = spikes(censored, count);
        let (mean, waves, confound_rows) =
            (cosines(&[0], count), cosines(&outside, count), unit_rows(confounds.view()));
        let spanned = orthonormal_rows(concatenate![Axis(0), spikes, mean, waves, confound_rows].view());
        let kept = (2 * spanned.nrows() > count).then(|| {
            let mut whole = spanned.clone();
            extend_orthonormal(&mut whole, cosines(&inside, count).view());
            let rows: Vec<usize> = [censored.len()].into_iter().chain(spanned.nrows()..whole.nrows()).collect();
            whole.select(Axis(0), &rows)
        });
        Self { band, confounds, censored: censored.to_vec(), spanned, kept }
    }

    /// The same with all fast frequencies, unless it has those already.
    pub(super) fn without_low_pass(&self) -> Option<Self> {
        let band = Band { low_pass: None, ..self.band };
        self.band.low_pass.map(|_| Self::new(band, self.confounds.clone(), &self.censored))
    }

    /// The dimensions that it leaves in time.
    pub fn freedom(&self) -> usize {
        self.spanned.ncols().saturating_sub(self.spanned.nrows())
    }

    /// The dimensions that it takes, beside the mean and the censored volumes.
    pub(super) fn freedom_lost(&self) -> usize {
        self.spanned.nrows() - self.censored.len() - 1
    }

    /// What it leaves of each of `rows`.
    pub(super) fn removed_from(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        &rows - product(product(rows, self.spanned.t()).view(), self.spanned.view())
    }

    /// The rows that each voxel is regressed on. A low-pass removes most of a run, and then the rest is less to hold.
    pub(super) fn basis(&self) -> ArrayView2<'_, f64> {
        self.kept.as_ref().map_or(self.spanned.slice(s![self.censored.len() + 1.., ..]), |kept| kept.view())
    }

    /// Fits it to each voxel, in one pass over the scan.
    pub(super) fn fit(&self, centred: Centred) -> Result<Filter> {
        let weights = CrossProducts::of_stream(centred, self.basis())?.products;
        let terms = Terms { courses: self.basis().to_owned(), weights };
        Ok(match self.kept {
            Some(_) => Filter::Keeping { terms, mean: centred.origin_with_gaps() },
            None => Filter::Removing(terms),
        })
    }
}
