//! How often a best match is reached by chance. `docs/analyze.md` has the calibration.
//!
//! Under the null, each component is a stationary process with its own smooth spectrum, unrelated to
//! the signal. Its correlation with the signal then varies as much as the two spectra overlap, which
//! gives effective degrees of freedom (Bartlett, 1935). A search over delays adds the expected
//! crossings along the path of delayed signals (Hotelling, 1939), and components count as independent.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, ArrayView2, Axis, Zip};
use statrs::function::beta::checked_beta_reg;

use crate::linalg::product;
use crate::statistics::cosine_transform;

/// A p-value below this is called beyond chance.
pub(crate) const SIGNIFICANT: f64 = 0.05;

/// Widths of the kernels that smooth a spectrum, as a share of the frequency and in cosine terms.
/// Narrower ones would take a real match for part of the noise.
const KERNELS: [(f64, f64); 2] = [(0.2, 5.0), (1.0, 20.0)];
/// For courses that were fitted to have narrow spectra, and so have them by chance.
const NARROW_KERNEL: (f64, f64) = (0.0, 1.5);
/// The spectra of longer series are averaged into this many bands.
const MOST_BANDS: usize = 256;

pub(crate) struct Null {
    /// Cosine terms below this were filtered out.
    first_term: usize,
    terms_per_band: usize,
    /// Per component, the expected share of its variance in one cosine term of each band.
    spectra: Array2<f64>,
}

impl Null {
    /// `courses` lack the cosine terms below `first_term`, and have `freedom` dimensions in all.
    pub fn of(courses: ArrayView2<f64>, first_term: usize, freedom: usize) -> Self {
        Self::with_kernels(courses, first_term, freedom, &KERNELS)
    }

    /// As [`Self::of`], for courses that SOBI has fitted.
    pub fn of_tuned(courses: ArrayView2<f64>, first_term: usize, freedom: usize) -> Self {
        Self::with_kernels(courses, first_term, freedom, &[NARROW_KERNEL])
    }

    fn with_kernels(courses: ArrayView2<f64>, first_term: usize, freedom: usize, kernels: &[(f64, f64)]) -> Self {
        let terms = courses.ncols() - first_term;
        let mut null =
            Self { first_term, terms_per_band: terms.div_ceil(MOST_BANDS), spectra: Array2::default((0, 0)) };
        let power = null.bands(&null.terms(courses).pow2());
        let mut best_loss = Array1::from_elem(power.nrows(), f64::INFINITY);
        null.spectra = Array2::ones(power.dim());
        for &kernel in kernels {
            // Each component takes the kernel that best predicts a band from the others (Whittle's likelihood).
            let smoothed = |own_weight| product(power.view(), null.kernel(kernel, power.ncols(), own_weight).t());
            let (spectra, predicted) = (smoothed(1.0), smoothed(0.0) + 1e-12);
            let loss = (predicted.ln() + &power / &predicted).sum_axis(Axis(1));
            Zip::from(null.spectra.rows_mut()).and(spectra.rows()).and(&mut best_loss).and(&loss).for_each(
                |mut best, spectrum, best_loss, &loss| {
                    if loss < *best_loss && spectrum.sum() > 0.0 {
                        best.assign(&spectrum);
                        *best_loss = loss;
                    }
                },
            );
        }
        // Confounds take away dimensions, and each that is left holds a larger share.
        let totals = null.spectra.sum_axis(Axis(1)) * (null.terms_per_band * freedom) as f64 / terms as f64;
        null.spectra /= &totals.insert_axis(Axis(1));
        null
    }

    /// The kept cosine terms of each row, scaled to unit length.
    fn terms(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let terms = cosine_transform(rows).slice_move(ndarray::s![.., self.first_term..]);
        &terms
            / &terms.pow2().sum_axis(Axis(1)).mapv(|squares| squares.sqrt().max(f64::MIN_POSITIVE)).insert_axis(Axis(1))
    }

    fn bands(&self, values: &Array2<f64>) -> Array2<f64> {
        let mut bands = Array2::zeros((values.nrows(), values.ncols().div_ceil(self.terms_per_band)));
        values.indexed_iter().for_each(|((row, term), value)| bands[[row, term / self.terms_per_band]] += value);
        bands
    }

    fn kernel(&self, (share, least): (f64, f64), bands: usize, own_weight: f64) -> Array2<f64> {
        let least = (least / self.terms_per_band as f64).max(1.0);
        let widths: Vec<f64> = (0..bands)
            .map(|band| (share * (band + self.first_term / self.terms_per_band) as f64).hypot(least))
            .collect();
        let weight = |(band, other): (usize, usize)| {
            if band == other { own_weight } else { (-0.5 * (band.abs_diff(other) as f64 / widths[band]).powi(2)).exp() }
        };
        let weights = Array2::from_shape_fn((bands, bands), weight);
        &weights / &weights.sum_axis(Axis(1)).insert_axis(Axis(1))
    }

    /// The chance that some component correlates this strongly with some row of `delayed`, which
    /// holds one signal at each delay that was tried.
    pub fn p_value(&self, delayed: ArrayView2<f64>, correlation: f64) -> f64 {
        let terms = self.terms(delayed);
        let weighted = |values: Array2<f64>| product(self.spectra.view(), self.bands(&values).t());
        let variances = weighted(terms.pow2());
        let neighbours = weighted(&terms.slice(ndarray::s![1.., ..]) * &terms.slice(ndarray::s![..-1, ..]));
        let unexplained = (1.0 - correlation * correlation).clamp(0.0, 1.0);
        let log_none: f64 =
            Zip::from(variances.rows()).and(neighbours.rows()).fold(0.0, |sum, variances, neighbours| {
                let freedom = (variances.len() as f64 / variances.sum() - 1.0).clamp(1.0, 1e9);
                let angle = |step: usize| neighbours[step] / (variances[step] * variances[step + 1]).sqrt();
                let path: f64 = (0..neighbours.len())
                    .map(angle)
                    .filter(|cosine| cosine.is_finite())
                    .map(|cosine| cosine.abs().min(1.0).acos())
                    .sum();
                let at_one_delay = checked_beta_reg(freedom / 2.0, 0.5, unexplained).unwrap_or(1.0);
                sum + (-(at_one_delay + path / PI * unexplained.powf((freedom - 1.0) / 2.0)).min(1.0)).ln_1p()
            });
        (-log_none.exp_m1()).max(f64::MIN_POSITIVE)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::evaluate::correlate_rows;

    /// The share of p-values below 0.05 for autoregressive components and an unrelated block design.
    fn false_positives(coefficient: f64, delays: usize) -> f64 {
        let mut random = crate::simulate::stream(1, "", delays);
        let design = Array2::from_shape_fn((delays, 150), |(delay, t)| (3.0 * ((t + delay) as f64 * 0.3).sin()).tanh());
        let significant = (0..600).filter(|_| {
            let mut courses = Array2::from_shape_fn((20, 150), |_| random.sample::<f64, _>(rand_distr::StandardNormal));
            courses.accumulate_axis_inplace(Axis(1), |before, value| *value += coefficient * before);
            let best = correlate_rows(courses.view(), design.view()).fold(0.0, |best: f64, r| best.max(r.abs()));
            Null::of(courses.view(), 1, 149).p_value(design.view(), best) < 0.05
        });
        significant.count() as f64 / 600.0
    }

    #[test]
    fn about_one_in_twenty_is_significant_by_chance() {
        for (coefficient, delays) in [(0.0, 1), (0.5, 1), (0.0, 8), (0.5, 8)] {
            let share = false_positives(coefficient, delays);
            assert!((0.02..0.08).contains(&share), "{share} with coefficient {coefficient} and {delays} delays");
        }
    }
}
