//! Whitening of every mode, which leaves only a rotation per mode to find.

use super::{Separator, Standardization, Unmixing};
use crate::math::linalg::{Eigen, Real};
use crate::math::tensor::Series;
use crate::system::{Error, Result, Setting, message};

const MAX_CYCLES: usize = 500;

/// The standardised series, scaled to a mean variance of 1, and the matrices that give it.
pub(super) fn standardize(series: &Series, options: &Separator) -> Result<(Series, Unmixing)> {
    let mut unmixing = Unmixing::identity(&series.shape);
    for (mode, covariance) in
        mode_covariances(series, options)?.iter().enumerate().filter(|(mode, _)| options.band(*mode) > 0)
    {
        unmixing.then(mode, &covariance.power(-0.5), &covariance.power(0.5));
    }
    let mut white = with_unit_variance(series, &mut unmixing)?;
    if options.standardization == Standardization::Iterated {
        let tolerance = (options.stopping.tolerance / 100.0).max(1e-12);
        unmixing.standardization_converged = flip_flop(&mut white, &mut unmixing, options, tolerance)?;
    }
    Ok((white, unmixing))
}

/// The unmixed series, after `unmixing` is scaled to give it a mean variance of 1. Whitening r modes
/// at once divides by the data's scale r times, and no rotation depends on that scale.
pub(super) fn with_unit_variance(series: &Series, unmixing: &mut Unmixing) -> Result<Series> {
    let mut unmixed = series.multiply(&unmixing.matrices);
    let scale =
        (unmixed.data.rows().into_iter().map(|row| row.dot(&row)).sum::<f64>() / unmixed.data.len() as f64).sqrt();
    if !scale.is_normal() {
        return Err(Error::data("the values are too large or too small to standardise").help("rescale the data"));
    }
    unmixed.data *= scale.recip();
    unmixing.matrices[0] /= scale;
    unmixing.inverses[0] *= scale;
    Ok(unmixed)
}

/// Whitens mode after mode until all are white at once. Returns whether that was reached.
fn flip_flop(white: &mut Series, unmixing: &mut Unmixing, options: &Separator, tolerance: f64) -> Result<bool> {
    for _ in 0..MAX_CYCLES {
        let mut all_white = true;
        for mode in (0..white.shape.len()).filter(|&mode| options.band(mode) > 0) {
            let covariance = Eigen::of(white.covariance(mode).view())?;
            if covariance.rank(f64::RANK_TOLERANCE) < white.shape[mode] {
                return Ok(false);
            }
            if covariance.values.iter().any(|value| (value - 1.0).abs() > tolerance) {
                all_white = false;
                let whitener = covariance.power(-0.5);
                white.multiply_mode_in_place(mode, whitener.view());
                unmixing.then(mode, &whitener, &covariance.power(0.5));
            }
        }
        if all_white {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Fails if one is singular.
pub(super) fn mode_covariances(series: &Series, options: &Separator) -> Result<Vec<Eigen>> {
    let covariances =
        (0..series.shape.len()).map(|mode| Eigen::of(series.covariance(mode).view())).collect::<Result<Vec<_>>>()?;
    let ranks: Vec<usize> = covariances.iter().map(|covariance| covariance.rank(f64::RANK_TOLERANCE)).collect();
    let Some(mode) = (0..ranks.len()).find(|&mode| ranks[mode] < series.shape[mode] && options.band(mode) > 0) else {
        return Ok(covariances);
    };
    let singular = format!("is singular (rank {} of {})", ranks[mode], covariances[mode].values.len());
    Err(if options.method.is_tensor() {
        Error::data(format!("the covariance of mode {} {singular}", mode + 1)).help(message!(
            format!("empty or repeated slices cause this; dims = {ranks:?} would work, so lower "),
            Setting::DIMS
        ))
    } else {
        Error::data(format!("the covariance of the vectorised series {singular}"))
            .help(message!(format!("components = {} would work, so lower ", ranks[mode]), Setting::COMPONENTS))
    })
}
