//! The mean, slow drifts, confounds and censored volumes, removed in one regression so that none brings another back.

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, Zip, s};

use super::high_pass::FourierHighPass;
use crate::math::cosines::unit_cosines;
use crate::math::linalg::{NOTHING_NEW, Real, add_product, extend_orthonormal, product};
use crate::math::statistics::{column_squares, length_of, unit_rows};

/// The cut-off period that `analyze` uses, and that noise components are found and judged with.
pub(crate) const DEFAULT_HIGH_PASS_SECONDS: f64 = 128.0;
/// A voxel with less than this share of its variance left holds only rounding error.
const NOTHING_LEFT: f64 = 1e-10;
/// Regressing on cosines takes time in proportion to their number. More than these go by a Fourier transform.
const MAX_LISTED_COSINES: usize = 128;

#[derive(Clone)]
pub(crate) struct TemporalFilter {
    /// How many cosine terms it removes, counting the mean.
    cosines: usize,
    /// Removes those cosines if they are many.
    high_pass: Option<FourierHighPass>,
    /// Orthonormal rows: the cosines that are `listed`, and then a basis of all else that is removed.
    basis: Array2<f64>,
    listed: usize,
}

impl TemporalFilter {
    /// Removes the mean alone.
    pub fn centring(count: usize) -> Self {
        Self::new(count, None)
    }

    /// The high-pass that noise components are found, judged and removed with. Without a `tr` it only centres.
    pub fn of_cleaning(count: usize, tr: Option<f64>) -> Self {
        Self::new(count, tr.map(|tr| DEFAULT_HIGH_PASS_SECONDS / tr))
    }

    /// Removes the mean, and the cosines whose period is at least `cut_off` volumes.
    pub fn new(count: usize, cut_off: Option<f64>) -> Self {
        let removed = 1 + cut_off.map_or(0, |period| last_cosine_of(period, count)).min(count - 1);
        let (listed, high_pass) = if removed <= MAX_LISTED_COSINES {
            (removed, None)
        } else {
            (0, Some(FourierHighPass::new(count, removed)))
        };
        let basis = unit_cosines(&Vec::from_iter(0..listed), count);
        Self { cosines: removed, high_pass, basis, listed }
    }

    /// Also removes `confounds`, which has a row each.
    pub fn regress_out(&mut self, confounds: ArrayView2<f64>) {
        self.extend(unit_rows(confounds));
    }

    /// Also removes all that these volumes hold, which leaves them 0.
    pub fn censor(&mut self, volumes: &[usize]) {
        self.extend(spikes(volumes, self.count()));
    }

    /// Also removes `rows`, which have unit length or are 0.
    fn extend(&mut self, mut rows: Array2<f64>) {
        if let Some(high_pass) = &self.high_pass {
            high_pass.apply(rows.view_mut());
            for mut row in rows.rows_mut() {
                if length_of(row.view()) < NOTHING_NEW {
                    row.fill(0.0);
                }
            }
        }
        extend_orthonormal(&mut self.basis, rows.view());
    }

    /// The dimensions left in time.
    pub fn freedom(&self) -> usize {
        self.count().saturating_sub(self.cosines + self.beyond_cosines().nrows())
    }

    /// The part of those dimensions that falls to these `volumes`: 1 for each, less its share in what is removed.
    pub fn freedom_at(&self, volumes: &[usize]) -> f64 {
        let in_unlisted_cosines = (self.cosines - self.listed) as f64 / self.count() as f64;
        volumes.iter().map(|&t| (1.0 - in_unlisted_cosines - self.basis.column(t).pow2().sum()).max(0.0)).sum()
    }

    pub fn removes_drift(&self) -> bool {
        self.cosines > 1
    }

    /// The number of volumes.
    pub fn count(&self) -> usize {
        self.basis.ncols()
    }

    /// How many cosine terms it removes, counting the mean.
    pub(super) fn cosines(&self) -> usize {
        self.cosines
    }

    /// Orthonormal rows that span the rest of what it removes.
    pub fn beyond_cosines(&self) -> ArrayView2<'_, f64> {
        self.basis.slice(s![self.listed.., ..])
    }

    /// Filters each column of `courses` in their precision, and scales it to unit variance if asked.
    /// Returns the standard deviations that it divided by, which are 0 where nothing was left.
    pub fn apply<T: Real>(&self, mut courses: ArrayViewMut2<T>, standardize: bool) -> Option<Array1<f64>> {
        let squares_before = standardize.then(|| column_squares(courses.view()));
        if let Some(high_pass) = &self.high_pass {
            high_pass.apply(courses.view_mut().reversed_axes());
        }
        let basis = self.basis.mapv(T::narrow);
        let weights = -product(basis.view(), courses.view());
        add_product(courses.view_mut(), basis.t(), weights.view());

        let squares_before = squares_before?;
        let freedom = (self.count() - 1) as f64;
        let scale =
            |&left: &f64, &before: &f64| if left > NOTHING_LEFT * before { (freedom / left).sqrt() } else { 0.0 };
        let scales = Zip::from(&column_squares(courses.view())).and(&squares_before).map_collect(scale);
        let narrow_scales = scales.mapv(T::narrow);
        for mut row in courses.rows_mut() {
            row *= &narrow_scales;
        }
        Some(scales.mapv(|scale| if scale > 0.0 { scale.recip() } else { 0.0 }))
    }

    pub fn course(&self, mut course: Array1<f64>) -> Array1<f64> {
        self.apply(course.view_mut().insert_axis(Axis(1)), false);
        course
    }

    /// The filtered rows.
    pub fn rows(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let mut filtered = rows.to_owned();
        self.apply(filtered.view_mut().reversed_axes(), false);
        filtered
    }
}

/// The number of half cycles of the fastest cosine in `count` volumes that has at least this `period` in volumes.
pub(crate) fn last_cosine_of(period: f64, count: usize) -> usize {
    /// A cosine of exactly that period counts, however the division rounds.
    const ROUNDING: f64 = 1e-9;
    (2.0 * count as f64 / period + ROUNDING) as usize
}

/// A regressor for each of these `volumes` of `count`, which is 1 there and 0 elsewhere.
fn spikes(volumes: &[usize], count: usize) -> Array2<f64> {
    Array2::from_shape_fn((volumes.len(), count), |(row, t)| f64::from(t == volumes[row]))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn a_long_high_pass_is_the_regression_on_its_cosines() {
        let (count, cosines) = (701, 141);
        let wave = |k: usize, t: usize| (PI * k as f64 * (t as f64 + 0.5) / count as f64).cos();
        let irregular = |rows, seed: usize| {
            Array2::from_shape_fn((rows, count), |(row, t)| (((row + seed) * t * t % 997) as f64).sqrt())
        };
        let mut confounds = irregular(3, 1);
        confounds.push_row(Array1::from_shape_fn(count, |t| wave(5, t)).view()).unwrap();
        let mut fast = TemporalFilter::new(count, Some(10.0));
        fast.regress_out(confounds.view());

        let mut regressors = Array2::from_shape_fn((cosines, count), |(k, t)| wave(k, t));
        regressors.append(Axis(0), confounds.view()).unwrap();
        let mut plain = TemporalFilter::centring(count);
        plain.regress_out(regressors.view());
        fast.censor(&[0, 300]);
        plain.censor(&[0, 300]);

        assert!(fast.high_pass.is_some() && plain.high_pass.is_none());
        assert_eq!([fast.freedom(), plain.freedom()], [count - cosines - 5; 2]);
        let courses = irregular(4, 10);
        assert!((fast.rows(courses.view()) - plain.rows(courses.view())).iter().all(|error| error.abs() < 1e-9));
    }
}
