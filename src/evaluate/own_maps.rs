//! A component's own map. Each voxel is regressed on all time courses together, and the map is one component's
//! coefficient. It is then standardised by its own spread over the voxels.

use ndarray::{Array2, ArrayView2, Axis};

use crate::math::linalg::{LeastSquares, product};
use crate::math::statistics::{DEVIATION_PER_MAD, median_in_place, unit_rows};
use crate::system::Result;

/// A joint fit that inflates the variance of a map by more than this halves its z-scores, and is not used.
const MAX_INFLATION: f64 = 4.0;
/// The penalty of the ridge regression is as large as a time course's own sum of squares.
const RIDGE: f64 = 1.0;

/// For each of `rows`, the course that its map is a regression on. `courses` is components x `T`.
///
/// That is its row of the pseudo-inverse, as in the joint fit of all courses. Where the others nearly
/// repeat a course, or are too many, it is its row in a ridge regression, which lets them share.
pub(crate) fn own_parts(courses: ArrayView2<f64>, rows: &[usize]) -> Result<Array2<f64>> {
    let courses = unit_rows(courses);
    let joint_fit = LeastSquares::on(courses.view())?;
    let exact = joint_fit.dependent_regressor(1e-8).is_none().then(|| joint_fit.inverse_products());
    let mut weights = joint_fit.with_ridge(RIDGE).inverse_products().select(Axis(0), rows);
    if let Some(exact) = exact {
        for (mut weights, &row) in weights.rows_mut().into_iter().zip(rows) {
            if exact[[row, row]] <= MAX_INFLATION {
                weights.assign(&exact.row(row));
            }
        }
    }
    Ok(product(weights.view(), courses.view()))
}

/// The null distribution of a map. Most voxels have no part in a component, so it is given by the median and the
/// median absolute deviation over the voxels.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) struct MapNull {
    centre: f32,
    spread: f32,
}

impl MapNull {
    /// Estimates it from the voxels of `z` that are `counted`.
    pub fn of(z: &[f32], counted: &[bool]) -> Self {
        let mut values: Vec<f32> = Vec::with_capacity(z.len());
        values.extend(z.iter().zip(counted).filter(|(_, counted)| **counted).map(|(value, _)| value));
        let centre = median_in_place(&mut values);
        for value in &mut values {
            *value = (*value - centre).abs();
        }
        let spread = DEVIATION_PER_MAD * median_in_place(&mut values);
        // Without noise most voxels are alike, and the scores stand as they are.
        Self { centre, spread: if spread > 0.0 { spread } else { 1.0 } }
    }

    /// A null that is known beforehand.
    pub fn around_zero(spread: f32) -> Self {
        Self { centre: 0.0, spread }
    }

    /// Turns `z` into deviations from this null at the voxels that are `counted`, and into 0 elsewhere.
    pub fn standardize(self, z: &mut [f32], counted: &[bool]) {
        for (value, &is_counted) in z.iter_mut().zip(counted) {
            *value = if is_counted { (*value - self.centre) / self.spread } else { 0.0 };
        }
    }
}
