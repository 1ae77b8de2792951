//! How often a best match is reached by chance. `docs/validation.md` has the calibration.
//!
//! Under the null, each component is a stationary process with its own smooth spectrum, unrelated to
//! the signal. Its correlation with the signal then varies as much as the two spectra overlap, which
//! gives effective degrees of freedom (Bartlett, 1935). A search over delays adds the expected
//! crossings along the path of delayed signals (Hotelling, 1939), and components count as independent.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use statrs::function::beta::checked_beta_reg;

use crate::math::linalg::product;
use crate::math::statistics::FWHM_PER_DEVIATION;
use crate::preprocess::Waves;

/// A p-value below this is called beyond chance.
pub(crate) const SIGNIFICANT: f64 = 0.05;

/// The spectra of longer series are averaged into this many bands.
const MAX_BANDS: usize = 256;
/// Keeps an empty band from dividing by zero.
const TINY: f64 = 1e-12;

/// A Gaussian that smooths a spectrum.
#[derive(Clone, Copy)]
struct Kernel {
    /// Its width grows with the frequency by this share...
    share: f64,
    /// ...from this many half cycles per run.
    least: f64,
}

/// Narrower ones would take a real match for part of the noise.
const DEFAULT_KERNELS: [Kernel; 2] = [Kernel { share: 0.2, least: 5.0 }, Kernel { share: 1.0, least: 20.0 }];
const NARROW_KERNEL: Kernel = Kernel { share: 0.0, least: 1.5 };

/// Where smoothing leaves less than this share of the power, the edges of the run decide.
const MIN_GAIN: f64 = 1e-3;

/// What the null needs of a signal that was tried at several delays.
pub(crate) struct SignalPower {
    /// Delays x waves: the square of its weight on each wave.
    power: Array2<f64>,
    /// The product of those weights at one delay and at the next.
    with_next: Array2<f64>,
}

impl SignalPower {
    pub fn zeros(delays: usize, waves: usize) -> Self {
        Self { power: Array2::zeros((delays, waves)), with_next: Array2::zeros((delays - 1, waves)) }
    }

    /// Adds `share` times the power of a signal with these `weights` (delays x waves).
    pub fn add(&mut self, weights: ArrayView2<f64>, share: f64) {
        self.power.scaled_add(share, &weights.pow2());
        self.with_next.scaled_add(share, &(&weights.slice(s![1.., ..]) * &weights.slice(s![..-1, ..])));
    }
}

pub(crate) struct Null<'a> {
    waves: &'a Waves,
    waves_per_band: usize,
    /// Components x bands: the share of its variance that one whole wave of that band has.
    spectra: Array2<f64>,
}

impl<'a> Null<'a> {
    /// `courses` is components x `T`, and lies in the span of `waves`. Each has been smoothed in time by a Gaussian
    /// with a full width of so many volumes as `smoothing` says, which may be 0.
    pub fn of(courses: ArrayView2<f64>, smoothing: &[f64], waves: &'a Waves) -> Self {
        Self::with_kernels(waves.weights(courses).pow2().view(), smoothing, courses.ncols(), waves, &DEFAULT_KERNELS)
    }

    /// As [`Self::of`], from the `power` (components x waves, on any scale) of courses of so many `volumes`.
    pub fn of_power(power: ArrayView2<f64>, smoothing: &[f64], volumes: usize, waves: &'a Waves) -> Self {
        let totals = power.sum_axis(Axis(1)).mapv(|total| total.max(f64::MIN_POSITIVE)).insert_axis(Axis(1));
        Self::with_kernels((&power / &totals).view(), smoothing, volumes, waves, &DEFAULT_KERNELS)
    }

    /// For courses that were fitted to have narrow spectra, and so have them by chance.
    pub fn of_narrow_band(courses: ArrayView2<f64>, waves: &'a Waves) -> Self {
        let power = waves.weights(courses).pow2();
        Self::with_kernels(power.view(), &vec![0.0; courses.nrows()], courses.ncols(), waves, &[NARROW_KERNEL])
    }

    fn with_kernels(
        power: ArrayView2<f64>,
        smoothing: &[f64],
        volumes: usize,
        waves: &'a Waves,
        kernels: &[Kernel],
    ) -> Self {
        let waves_per_band = waves.frequencies.len().div_ceil(MAX_BANDS);
        let mut null = Self { waves, waves_per_band, spectra: Array2::default((0, 0)) };
        let power = null.bands(power);
        let dimensions = null.bands(waves.shares_left.view().insert_axis(Axis(0)));
        // A kernel would flatten the steep slope that smoothing gives, so only the rest is left to it.
        let gains = null.gains(smoothing, volumes);
        let exposure = &gains * &dimensions;

        let mut best_loss = Array1::from_elem(power.nrows(), f64::INFINITY);
        null.spectra = Array2::ones(power.dim());
        for &kernel in kernels {
            let weights = null.band_weights(kernel);
            let near_power = product(power.view(), weights.t());
            let near_exposure = product(exposure.view(), weights.t()) + TINY;
            let spectra = &gains * &near_power / &near_exposure;
            // Each component takes the kernel that best predicts a band from the others (Whittle's likelihood).
            let predicted = &gains * (near_power - &power).abs() / (near_exposure - &exposure).abs() + TINY;
            let loss = (predicted.ln() * &dimensions + &power / &predicted).sum_axis(Axis(1));
            for row in 0..power.nrows() {
                if loss[row] < best_loss[row] && spectra.row(row).sum() > 0.0 {
                    null.spectra.row_mut(row).assign(&spectra.row(row));
                    best_loss[row] = loss[row];
                }
            }
        }
        null.spectra /= &product(null.spectra.view(), dimensions.t());
        null
    }

    fn band_frequencies(&self) -> ArrayView1<'_, f64> {
        self.waves.frequencies.slice(s![..;self.waves_per_band])
    }

    /// Components x bands: the share of the power that smoothing has left, in a run of `count` volumes.
    fn gains(&self, smoothing: &[f64], count: usize) -> Array2<f64> {
        let angles = &self.band_frequencies() * (PI / count as f64);
        Array2::from_shape_fn((smoothing.len(), angles.len()), |(row, band)| {
            (-(smoothing[row] / FWHM_PER_DEVIATION * angles[band]).powi(2)).exp() + MIN_GAIN
        })
    }

    /// Sums the columns of `values`, one per wave, into bands.
    fn bands(&self, values: ArrayView2<f64>) -> Array2<f64> {
        let mut bands = Array2::zeros((values.nrows(), values.ncols().div_ceil(self.waves_per_band)));
        for ((row, wave), value) in values.indexed_iter() {
            bands[[row, wave / self.waves_per_band]] += value;
        }
        bands
    }

    /// Row b has the weight of each band in the estimate for band b, where its own is 1.
    fn band_weights(&self, kernel: Kernel) -> Array2<f64> {
        let frequencies = self.band_frequencies();
        let least = kernel.least.max(self.waves_per_band as f64);
        let widths = frequencies.mapv(|frequency| (kernel.share * frequency).hypot(least));
        Array2::from_shape_fn((frequencies.len(), frequencies.len()), |(band, other)| {
            (-0.5 * ((frequencies[band] - frequencies[other]) / widths[band]).powi(2)).exp()
        })
    }

    /// The chance that some component correlates this strongly with some row of `delayed`, which
    /// holds one signal at each delay that was tried.
    pub fn p_value(&self, delayed: ArrayView2<f64>, correlation: f64) -> f64 {
        let mut signal = SignalPower::zeros(delayed.nrows(), self.waves.frequencies.len());
        signal.add(self.waves.weights(delayed).view(), 1.0);
        self.p_value_for(&signal, correlation)
    }

    /// As [`Self::p_value`], from the power of the signal.
    pub fn p_value_for(&self, signal: &SignalPower, correlation: f64) -> f64 {
        let overlap = |values: &Array2<f64>| product(self.spectra.view(), self.bands(values.view()).t());
        let (variances, covariances) = (overlap(&signal.power), overlap(&signal.with_next));
        let mut log_chance_of_none = 0.0;
        for (variances, covariances) in variances.rows().into_iter().zip(covariances.rows()) {
            log_chance_of_none += (-chance_for_one(correlation, variances, covariances)).ln_1p();
        }
        (-f64::exp_m1(log_chance_of_none)).max(f64::MIN_POSITIVE)
    }
}

/// For one component, whose correlation with the signal has these `variances` at each delay, and these
/// `covariances` between one delay and the next.
fn chance_for_one(correlation: f64, variances: ArrayView1<f64>, covariances: ArrayView1<f64>) -> f64 {
    let unexplained = (1.0 - correlation * correlation).clamp(0.0, 1.0);
    let freedom = (variances.len() as f64 / variances.sum() - 1.0).clamp(1.0, 1e9);
    let mut path = 0.0;
    for (step, covariance) in covariances.iter().enumerate() {
        let cosine = covariance / (variances[step] * variances[step + 1]).sqrt();
        if cosine.is_finite() {
            path += cosine.abs().min(1.0).acos();
        }
    }
    let at_one_delay = checked_beta_reg(freedom / 2.0, 0.5, unexplained).unwrap_or(1.0);
    let crossings = path / PI * unexplained.powf((freedom - 1.0) / 2.0);
    (at_one_delay + crossings).min(1.0)
}

/// `p_value` as one of `tests` that are looked at together (Bonferroni).
pub(crate) fn corrected(p_value: f64, tests: usize) -> f64 {
    (p_value * tests as f64).min(1.0)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
    use rand_distr::StandardNormal;

    use super::*;
    use crate::evaluate::correlate_rows;
    use crate::preprocess::TemporalFilter;

    #[test]
    fn one_unrelated_signal_in_twenty_is_significant_under_many_drifting_confounds() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut autoregressive = |rows: usize, memory: f64| {
            let mut values = Array2::<f64>::from_shape_fn((rows, 80), |_| random.sample(StandardNormal));
            values.accumulate_axis_inplace(Axis(1), |&before, now| *now += memory * before);
            values
        };
        let mut significant = 0;
        for _ in 0..200 {
            let mut filter = TemporalFilter::new(80, Some(64.0));
            filter.regress_out(autoregressive(24, 1.0).view());
            filter.censor(&[30, 31, 32]);
            let courses = filter.rows(autoregressive(20, 0.5).view());
            let waves = Waves::left_by(&filter).unwrap();
            let null = Null::of(courses.view(), &[0.0; 20], &waves);
            for signal in filter.rows(autoregressive(40, 0.9).view()).axis_chunks_iter(Axis(0), 1) {
                let best = correlate_rows(courses.view(), signal).fold(0.0, |most: f64, r| most.max(r.abs()));
                significant += usize::from(null.p_value(signal, best) < SIGNIFICANT);
            }
        }
        // From 2% to 8%, as in the manual's table. This case is harsher than any there, and gives about 7%.
        assert!((160..=640).contains(&significant), "{significant} of 8000");
    }
}
