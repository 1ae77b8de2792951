//! Removing chosen components from a scan by regression.

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};

use crate::evaluate::CrossProducts;
use crate::math::linalg::{LeastSquares, gram, product};
use crate::math::statistics::unit_rows;
use crate::math::tensor::Centred;
use crate::system::error::{Error, Result};
use crate::system::message::message;
use crate::system::setting::Setting;

/// Regressors beyond this share of the time points would fit nearly any data.
const MOST_SPANNED: f64 = 0.8;

/// The least-squares design for the components to be removed.
pub(crate) struct Removal {
    /// Removed components x `T`, centred, so that each voxel keeps its mean.
    courses: Array2<f64>,
    /// Their rows of the design's pseudo-inverse.
    estimators: Array2<f64>,
}

/// What to subtract from a scan.
pub(crate) struct Noise {
    /// Removed components x `T`.
    courses: Array2<f64>,
    /// Removed components x voxels.
    weights: Array2<f32>,
    /// The variance over time, averaged over all voxels.
    pub variance_before: f64,
    pub variance_after: f64,
    /// What the usual fit would have left, if that is more than there was, so that it was not used.
    pub variance_avoided: Option<f64>,
}

impl Removal {
    /// Partial regression fits all `courses` (components x `T`) and subtracts the terms of the `chosen`;
    /// full regression fits the chosen alone, and also removes what they share with the others.
    pub fn new(courses: ArrayView2<f64>, chosen: &[usize], full: bool) -> Result<Self> {
        // A component whose map the run does not cover has an empty course, and nothing to fit or remove.
        let present: Vec<usize> = (0..courses.nrows()).filter(|&row| !courses[[row, 0]].is_nan()).collect();
        let chosen: &[usize] = &chosen.iter().filter_map(|row| present.binary_search(row).ok()).collect::<Vec<_>>();
        let courses = courses.select(Axis(0), &present);
        let removed = unit_rows(courses.select(Axis(0), chosen).view());
        if chosen.is_empty() {
            return Ok(Self { estimators: removed.clone(), courses: removed });
        }
        let design = if full { removed.clone() } else { unit_rows(courses.view()) };
        let (count, length) = design.dim();
        let help = if full {
            "remove fewer components".into()
        } else {
            message!("fit fewer components, or use ", Setting::FULL, ", which regresses on the removed ones alone")
        };
        if count as f64 > MOST_SPANNED * (length - 1) as f64 {
            let problem = format!(
                "{count} components span nearly all {length} time points, so they fit any data, and removing some \
                 would take signal with it"
            );
            return Err(Error::data(problem).help(help));
        }
        let regression = LeastSquares::on(design.view())?;
        if regression.dependent_regressor(1e-8).is_some() {
            let problem = "the components are linearly dependent, so what belongs to each is undefined";
            return Err(Error::data(problem).help(help));
        }
        let estimators = regression.solve(design.view());
        Ok(Self { courses: removed, estimators: if full { estimators } else { estimators.select(Axis(0), chosen) } })
    }

    /// Where the chosen courses nearly repeat kept ones, their terms are mostly noise, and subtracting them
    /// adds variance. Then only the part that the kept courses lack is removed, which is a projection and cannot.
    pub fn fit(self, centred: Centred) -> Result<Noise> {
        let count = self.courses.nrows();
        let sums = CrossProducts::of_stream(centred, concatenate![Axis(0), self.estimators, self.courses].view())?;
        let (weights, with_courses) = sums.products.view().split_at(Axis(0), count);
        let squares_before = sums.squares.sum();

        // |y - C'w|^2 = |y|^2 - 2 w'(C y) + w'(C C')w, summed over the voxels.
        let weight_products = gram(weights);
        let overlap: f64 = weights.iter().zip(with_courses).map(|(&w, &cy)| f64::from(w) * f64::from(cy)).sum();
        let mut squares_after = squares_before - 2.0 * overlap + (&weight_products * gram(self.courses.view())).sum();
        let (mut courses, mut squares_avoided) = (self.courses, None);
        if count > 0 && squares_after >= squares_before {
            let inverse = LeastSquares::on(self.estimators.view())?.inverse_products();
            courses = product(inverse.view(), self.estimators.view());
            squares_avoided = Some(squares_after);
            squares_after = squares_before - (weight_products * inverse).sum();
        }

        let values = (centred.source.count() * centred.source.voxels()) as f64;
        Ok(Noise {
            courses,
            weights: sums.products.slice_move(s![..count, ..]),
            variance_before: squares_before / values,
            variance_after: squares_after.max(0.0) / values,
            variance_avoided: squares_avoided.map(|squares| squares / values),
        })
    }
}

impl Noise {
    pub fn subtract(&self, t: usize, volume: &mut [f64]) {
        for (weights, value) in self.weights.rows().into_iter().zip(self.courses.column(t)) {
            for (voxel, &weight) in volume.iter_mut().zip(weights) {
                *voxel -= f64::from(weight) * value;
            }
        }
    }
}
