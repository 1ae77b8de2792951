//! The confounds and the frequencies that are removed together with the components.
//!
//! Censored volumes have no say. The low-pass fits the slow cosines to the other volumes, which bridges the gaps as an
//! interpolation would. Regressing out the fast cosines together with the censored volumes would instead keep only the
//! slow courses that are 0 in every gap. Drift and confounds are then regressed out of what the low-pass leaves.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};

use super::noise::{Filter, Terms};
use crate::evaluate::CrossProducts;
use crate::math::cosines::unit_cosines;
use crate::math::linalg::{Eigen, NOTHING_NEW, extend_orthonormal, gram, product};
use crate::math::statistics::{length_of, unit_rows};
use crate::math::tensor::Centred;
use crate::preprocess::last_cosine_of;
use crate::system::{Error, Result, Setting, message};

/// A slow wave with less than this share of its power outside the censored volumes lies in a gap, and is not fitted.
const MIN_POWER_OUTSIDE_GAPS: f64 = 0.01;

/// The periods that stay, in volumes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Band {
    /// Cosines that are at least this slow go, as in the high-pass of an analysis.
    pub high_pass: Option<f64>,
    /// Cosines that are faster than this go.
    pub low_pass: Option<f64>,
}

impl Band {
    /// The band between two cut-off periods in seconds. Errors call the second `low_pass_setting`.
    pub fn of_seconds(
        high_pass: Option<f64>,
        low_pass: Option<f64>,
        low_pass_setting: Setting,
        tr: Option<f64>,
    ) -> Result<Self> {
        if let Some((high_pass, low_pass)) = high_pass.zip(low_pass)
            && low_pass >= high_pass
            && low_pass > 1.0
        {
            let problem = format!("no period is both shorter than {high_pass} s and longer than {low_pass} s");
            let help = message!("for 0.01 to 0.1 Hz, give ", Setting::HIGH_PASS, " 100 and ", low_pass_setting, " 10");
            return Err(Error::settings(problem).help(help));
        }
        Ok(Self {
            high_pass: high_pass.map(|period| in_volumes(period, Setting::HIGH_PASS, tr)).transpose()?,
            low_pass: low_pass.map(|period| in_volumes(period, low_pass_setting, tr)).transpose()?,
        })
    }
}

/// A cut-off `period` in seconds as one in volumes.
fn in_volumes(period: f64, setting: Setting, tr: Option<f64>) -> Result<f64> {
    let Some(tr) = tr else {
        let problem = message!(setting, " needs the TR, which the analysis did not know");
        return Err(Error::settings(problem).help("analyse the scan again, and give its TR"));
    };
    if period > 2.0 * tr && period.is_finite() {
        return Ok(period / tr);
    }
    let problem = format!(" is {period} s, but at a TR of {tr} s a cut-off period has to exceed {} s", 2.0 * tr);
    Err(Error::settings(message!(setting, problem))
        .help("give a period in seconds and not a frequency: 0.1 Hz is 10 s"))
}

#[derive(Clone)]
pub(crate) struct Nuisance {
    band: Band,
    confounds: Array2<f64>,
    censored: Vec<usize>,
    low_pass: LowPass,
    /// Orthonormal rows that span the mean, the drift and the confounds, as far as the low-pass leaves them.
    regressors: Array2<f64>,
}

/// Orthonormal rows that are 0 at the censored volumes. Whichever of the two sets is smaller is held.
#[derive(Clone)]
enum LowPass {
    KeepingSlow(Array2<f64>),
    RemovingFast(Array2<f64>),
}

impl Nuisance {
    /// `confounds` is regressors x `T`, and may have no rows. The `censored` volumes have no say in the fit.
    pub fn new(band: Band, confounds: Array2<f64>, censored: &[usize]) -> Result<Self> {
        let count = confounds.ncols();
        let cosines_up_to = |period: f64| (last_cosine_of(period, count) + 1).min(count);
        let low_pass = LowPass::new(band.low_pass.map_or(count, cosines_up_to), count, censored)?;
        let regressors = Array2::zeros((0, count));
        let mut this = Self { band, confounds, censored: censored.to_vec(), low_pass, regressors };

        let drift = unit_cosines(&Vec::from_iter(0..band.high_pass.map_or(1, cosines_up_to)), count);
        this.regressors = orthonormal_span(this.removed_from(drift.view()), NOTHING_NEW)?;
        let confounds = this.removed_from(unit_rows(this.confounds.view()).view());
        for confound in confounds.rows().into_iter().filter(|&row| length_of(row) > NOTHING_NEW) {
            extend_orthonormal(&mut this.regressors, confound.insert_axis(Axis(0)));
        }
        Ok(this)
    }

    /// The same with all fast frequencies, unless it has those already.
    pub(super) fn without_low_pass(&self) -> Result<Option<Self>> {
        let band = Band { low_pass: None, ..self.band };
        self.band.low_pass.map(|_| Self::new(band, self.confounds.clone(), &self.censored)).transpose()
    }

    /// The dimensions that it leaves in time.
    pub fn freedom(&self) -> usize {
        let after_low_pass = match &self.low_pass {
            LowPass::KeepingSlow(slow) => slow.nrows(),
            LowPass::RemovingFast(fast) => self.uncensored_count() - fast.nrows(),
        };
        after_low_pass.saturating_sub(self.regressors.nrows())
    }

    /// The dimensions that it takes, beside the mean and the censored volumes.
    pub(super) fn freedom_lost(&self) -> usize {
        self.uncensored_count() - 1 - self.freedom()
    }

    fn uncensored_count(&self) -> usize {
        self.confounds.ncols() - self.censored.len()
    }

    /// What it leaves of each of `rows`.
    pub fn removed_from(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let low_passed = match &self.low_pass {
            LowPass::KeepingSlow(slow) => projected(rows, slow),
            LowPass::RemovingFast(fast) => without_volumes(rows.to_owned(), &self.censored) - projected(rows, fast),
        };
        low_passed - projected(rows, &self.regressors)
    }

    /// What a `nuisance` leaves of each of `rows`, or the rows as they are.
    pub(super) fn removed_if_any(nuisance: Option<&Self>, rows: Array2<f64>) -> Array2<f64> {
        match nuisance {
            Some(nuisance) => nuisance.removed_from(rows.view()),
            None => rows,
        }
    }

    /// The number of weights that [`Self::fit`] holds for each voxel.
    pub(super) fn terms(&self) -> usize {
        match &self.low_pass {
            LowPass::KeepingSlow(slow) => 1 + slow.nrows(),
            LowPass::RemovingFast(fast) => fast.nrows() + self.regressors.nrows(),
        }
    }

    /// Fits it to each voxel, in one pass over the scan. The mean of the uncensored volumes stays.
    pub fn fit(&self, centred: Centred) -> Result<Filter> {
        let ones = without_volumes(Array2::ones((1, self.confounds.ncols())), &self.censored);
        let mean = ones / (self.uncensored_count() as f64).sqrt();
        // In both cases the courses C need not be orthonormal, but C'C is the projection that is wanted.
        let terms_of = |courses: Array2<f64>| -> Result<Terms> {
            Ok(Terms { weights: CrossProducts::of_stream(centred, courses.view())?.products, courses })
        };
        Ok(match &self.low_pass {
            LowPass::KeepingSlow(slow) => {
                let kept = concatenate![Axis(0), mean, slow - projected(slow.view(), &self.regressors)];
                Filter::Keeping { terms: terms_of(kept)?, mean: centred.origin_with_gaps() }
            }
            LowPass::RemovingFast(fast) => {
                let without_mean = &self.regressors - projected(self.regressors.view(), &mean);
                Filter::Removing(terms_of(concatenate![Axis(0), *fast, without_mean])?)
            }
        })
    }
}

impl LowPass {
    /// The filter that keeps the first `slow_count` of `count` cosines.
    fn new(slow_count: usize, count: usize, censored: &[usize]) -> Result<Self> {
        let waves_outside_gaps = |numbers: Range<usize>, min_power: f64| {
            let rows = without_volumes(unit_cosines(&Vec::from_iter(numbers), count), censored);
            if censored.is_empty() { Ok(rows) } else { orthonormal_span(rows, min_power) }
        };
        // Outside the gaps, the fast waves that hardly reach into one are exactly what the slow waves leave.
        Ok(if 2 * slow_count < count {
            Self::KeepingSlow(waves_outside_gaps(0..slow_count, MIN_POWER_OUTSIDE_GAPS)?)
        } else {
            Self::RemovingFast(waves_outside_gaps(slow_count..count, 1.0 - MIN_POWER_OUTSIDE_GAPS)?)
        })
    }
}

/// Orthonormal rows for the directions in which `rows` have a sum of squares above `min_power`.
fn orthonormal_span(rows: Array2<f64>, min_power: f64) -> Result<Array2<f64>> {
    if rows.nrows() == 0 {
        return Ok(rows);
    }
    let directions = Eigen::of(gram(rows.view()).view())?;
    let count = directions.values.iter().take_while(|&&power| power > min_power).count();
    let lengths = directions.values.slice(s![..count]).sqrt().insert_axis(Axis(1));
    Ok(product((directions.leading(count) / lengths).view(), rows.view()))
}

/// The part of each of `rows` that lies in the span of an orthonormal `basis`.
fn projected(rows: ArrayView2<f64>, basis: &Array2<f64>) -> Array2<f64> {
    product(product(rows, basis.t()).view(), basis.view())
}

fn without_volumes(mut rows: Array2<f64>, volumes: &[usize]) -> Array2<f64> {
    volumes.iter().for_each(|&t| rows.column_mut(t).fill(0.0));
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    const COUNT: usize = 150;

    fn band_pass(low_pass: f64, censored: &[usize]) -> Nuisance {
        let confounds = Array2::from_shape_fn((2, COUNT), |(row, t)| (((row + 3) * t * t % 97) as f64).sqrt());
        Nuisance::new(Band { high_pass: Some(50.0), low_pass: Some(low_pass) }, confounds, censored).unwrap()
    }

    /// The share of the power of these cosines that is left in the uncensored volumes.
    fn share_left(nuisance: &Nuisance, numbers: Range<usize>) -> f64 {
        let waves = without_volumes(unit_cosines(&Vec::from_iter(numbers), COUNT), &nuisance.censored);
        nuisance.removed_from(waves.view()).pow2().sum() / waves.pow2().sum()
    }

    #[test]
    fn a_band_is_kept_whether_the_gaps_are_scattered_or_long() {
        let scattered: Vec<usize> = (0..COUNT).filter(|t| t * t % 17 < 2).collect();
        // The first low-pass holds the slow cosines, and the second the fast ones.
        for (low_pass, first_fast) in [(5.0, 61), (3.0, 101)] {
            for censored in [scattered.clone(), Vec::from_iter((0..8).chain(60..85))] {
                let nuisance = band_pass(low_pass, &censored);
                assert!(censored.len() > 20 && share_left(&nuisance, 9..first_fast) > 0.93);
                assert!(share_left(&nuisance, 0..7) < 1e-12 && share_left(&nuisance, first_fast..COUNT) < 0.3);

                let matrix = nuisance.removed_from(Array2::eye(COUNT).view());
                assert!((matrix.dot(&matrix.t()) - &matrix).abs().sum() < 1e-5, "it is a projection");
                assert!((matrix.diag().sum() - nuisance.freedom() as f64).abs() < 1e-6);
                assert!(censored.iter().all(|&t| length_of(matrix.row(t)) == 0.0));
                assert!(nuisance.removed_from(nuisance.confounds.view()).abs().sum() < 1e-6);
            }
        }
    }
}
