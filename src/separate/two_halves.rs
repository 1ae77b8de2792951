//! TNSS-SD: two matrices can be diagonalised exactly, so it needs no search.

use super::standardize::{mode_covariances, with_unit_variance};
use super::{Separator, Unmixing};
use crate::math::linalg::{Eigen, product};
use crate::math::tensor::Series;
use crate::system::Result;

/// Each mode by itself: whiten by the first half's covariance, and rotate to the second half's eigenvectors.
pub(super) fn fit(series: &Series, options: &Separator) -> Result<Unmixing> {
    let (mut unmixing, second) = (Unmixing::identity(&series.shape), series.block(1, 2));
    for (mode, first) in mode_covariances(&series.block(0, 2), options)?.iter().enumerate() {
        let whitener = first.power(-0.5);
        let whitened = product(product(whitener.view(), second.covariance(mode).view()).view(), whitener.view());
        let rotation = Eigen::of(whitened.view())?.vectors;
        unmixing.then(mode, &whitener, &first.power(0.5));
        unmixing.then(mode, &rotation, &rotation.t().to_owned());
    }
    with_unit_variance(series, &mut unmixing).map(|_| unmixing)
}
