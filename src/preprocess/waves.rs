//! The space that a temporal filter leaves, in order of frequency.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::TemporalFilter;
use crate::math::cosines::cosine_transform;
use crate::math::linalg::{Eigen, product};
use crate::math::statistics::unit_length_rows;
use crate::system::Result;

/// Finding the waves takes an eigendecomposition of this size. In a longer run, cosines are close enough.
const MAX_VOLUMES: usize = 1500;

/// Orthogonal waves from slow to fast, on which a filtered stationary process has unrelated weights.
///
/// After a high-pass alone they are the cosines that it keeps. Confounds and censored volumes bend them: they are
/// then the courses of least roughness within what is left, and each has the frequency of a cosine that is as rough.
pub(crate) struct Waves {
    /// The cosines below this were removed.
    first_cosine: usize,
    /// Waves x kept cosines, if they are not the cosines themselves.
    mixtures: Option<Array2<f64>>,
    /// The frequency of each wave, in half cycles per run.
    pub frequencies: Array1<f64>,
    /// How much of each wave the filter leaves.
    pub shares_left: Array1<f64>,
}

impl Waves {
    /// The cosines that its high-pass keeps, whatever else it removes.
    pub fn cosines_left_by(filter: &TemporalFilter) -> Self {
        let first_cosine = filter.cosines().min(filter.count() - 1);
        let frequencies = Array1::range(first_cosine as f64, filter.count() as f64, 1.0);
        let shares_left = Array1::ones(frequencies.len());
        Self { first_cosine, mixtures: None, frequencies, shares_left }
    }

    pub fn left_by(filter: &TemporalFilter) -> Result<Self> {
        let cosines = Self::cosines_left_by(filter);
        let (count, first_cosine) = (filter.count(), cosines.first_cosine);
        if filter.beyond_cosines().nrows() == 0 {
            return Ok(cosines);
        }
        let removed = cosines.weights(filter.beyond_cosines());
        if count > MAX_VOLUMES {
            let shares_left = (1.0 - removed.pow2().sum_axis(Axis(0))).clamp(0.0, 1.0);
            return Ok(Self { shares_left, ..cosines });
        }

        // Roughness is the sum of squared steps, which for a cosine of unit length is 2 - 2 cos(angle per volume).
        let roughness = 2.0 - 2.0 * (cosines.frequencies * (PI / count as f64)).cos();
        let projection = Array2::eye(roughness.len()) - product(removed.t(), removed.view());
        let within = Eigen::of(product((&projection * &roughness).view(), projection.view()).view())?;
        let slowest_first = s![..filter.freedom();-1];
        let angles = within.values.slice(slowest_first).mapv(|value| (1.0 - value / 2.0).clamp(-1.0, 1.0).acos());
        Ok(Self {
            first_cosine,
            mixtures: Some(within.vectors.slice(s![..filter.freedom();-1, ..]).to_owned()),
            frequencies: angles * (count as f64 / PI),
            shares_left: Array1::ones(filter.freedom()),
        })
    }

    /// The weights of each of `rows` (rows x `T`) on the waves, scaled to unit length.
    pub fn weights(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let on_cosines = cosine_transform(rows).slice_move(s![.., self.first_cosine..]);
        unit_length_rows(match &self.mixtures {
            Some(mixtures) => product(on_cosines.view(), mixtures.t()),
            None => on_cosines,
        })
    }
}
