//! How many principal components stand out of the noise.
//!
//! Noise that is autocorrelated or band-passed has large eigenvalues of its own. So the count and the noise's
//! spectrum are estimated in turns: the components are whitened by the spectrum, those above the bulk of noise are
//! counted, and the others give a better spectrum.

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1, s};

use super::noise_bulk::Bulk;
use super::rank::count_above_rounding;
use crate::math::cosines::cosine_transform;
use crate::math::linalg::{Eigen, gram, product};
use crate::math::statistics::{running_median, unit_length_rows};
use crate::system::Result;

/// The count has nearly always settled after this many turns.
const MAX_TURNS: usize = 5;
/// The spectrum of noise is smooth over this many frequencies to each side. A narrower peak is a source.
const SMOOTH_REACH: usize = 3;
/// A variance below this share of a typical one lies outside the band that a filter has left.
const TRACES: f64 = 0.02;

/// How many to keep.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ComponentCount {
    Exactly(usize),
    /// Fewer if the series has fewer.
    AtMost(usize),
    /// Fewer also if far fewer stand out of the noise. ICA would fit the rest to noise, and spread its sources over them.
    Supported(usize),
    Estimated,
}

/// The number of sources among principal components with these `squares` (descending) and `courses` (a row each).
/// It is from 1 to half of the dimensions that hold noise.
pub(super) fn estimate(squares: &[f64], courses: ArrayView2<f64>) -> Result<usize> {
    // The count is at most half of the components, so with fewer than four it can only be 1.
    if squares.len() < 4 {
        return Ok(1);
    }
    let on_cosines = unit_length_rows(cosine_transform(courses));
    let kept = dimensions_with_noise(squares, &on_cosines);
    let (variances, on_cosines) = (aview1(&squares[..kept]), on_cosines.slice(s![..kept, ..]));
    let filters = &on_cosines / &variances.sqrt().insert_axis(Axis(1));

    // The first spectrum is the geometric mean of the variances at each cosine. Strong sources would rule an arithmetic
    // mean, and the weakest dimensions a harmonic one.
    let shares = on_cosines.pow2();
    let mut spectrum = ratio(variances.ln().dot(&shares), shares.sum_axis(Axis(0))).exp();
    let (bulk, mut count) = (Bulk::new(), 0);
    for turn in 0..MAX_TURNS {
        spectrum = running_median(spectrum.view(), SMOOTH_REACH);
        let whitened = Whitened::by(&spectrum, &filters)?;
        let earlier = count;
        count = bulk.count_outliers(&whitened.variances.to_vec());
        if turn > 0 && count == earlier {
            break;
        }
        spectrum *= &whitened.excess_power(count);
    }
    Ok(count.max(1))
}

/// How many of the leading components hold more than the traces of what an earlier filter has removed.
fn dimensions_with_noise(squares: &[f64], on_cosines: &Array2<f64>) -> usize {
    let count_above_traces = |descending: &[f64]| {
        let typical = descending[count_above_rounding(descending) / 2];
        descending.partition_point(|&value| value > TRACES * typical)
    };
    let mut power_per_cosine = aview1(squares).dot(&on_cosines.pow2()).to_vec();
    power_per_cosine.sort_by(|a, b| b.total_cmp(a));
    let (components, frequencies) = (count_above_traces(squares), count_above_traces(&power_per_cosine));
    // A passband has as many components as frequencies. Far fewer are sources that dwarf the noise.
    if 2 * components < frequencies.min(squares.len()) { squares.len() } else { components }
}

/// The ratios, which are 0 at cosines that no component has any of.
fn ratio(numerators: Array1<f64>, denominators: Array1<f64>) -> Array1<f64> {
    numerators / denominators.mapv(|value| value.max(f64::MIN_POSITIVE))
}

/// The principal components of the data, once noise of some spectrum has been made white within their span.
struct Whitened {
    /// The variance of the data over that of such noise, descending.
    variances: Array1<f64>,
    /// Components x cosines: the weights that give each component with unit variance in the data.
    filters: Array2<f64>,
}

impl Whitened {
    /// `filters` give the components of the data as they are. `spectrum` has the noise's power at each cosine.
    fn by(spectrum: &Array1<f64>, filters: &Array2<f64>) -> Result<Self> {
        crate::system::interrupt::check()?;
        let noise = Eigen::of(gram((filters * &spectrum.sqrt()).view()).view())?;
        let floor = f64::EPSILON * noise.values[0];
        Ok(Self {
            variances: noise.values.slice(s![..;-1]).mapv(|value| value.max(floor).recip()),
            filters: product(noise.vectors.slice(s![..;-1, ..]), filters.view()),
        })
    }

    /// Per cosine, the power that lies outside the first `sources` components, over what the spectrum had said.
    fn excess_power(&self, sources: usize) -> Array1<f64> {
        let variances = self.variances.slice(s![sources..]);
        let squared_weights = self.filters.slice(s![sources.., ..]).pow2();
        ratio(variances.pow2().dot(&squared_weights), variances.dot(&squared_weights))
    }
}
