//! Removing chosen components from a scan by regression.

use ndarray::{Array2, ArrayView2, Axis};

use crate::error::{Error, Result};
use crate::evaluate::CrossProducts;
use crate::linalg::{Eigen, gram, product};
use crate::statistics::unit_rows;
use crate::tensor::Centred;

/// Regressors beyond this share of the time points would fit nearly any data.
const MOST_SPANNED: f64 = 0.8;

/// The least-squares fit of the components to be removed.
pub(crate) struct Removal {
    /// A row per removed component, centred, so that each voxel keeps its mean.
    courses: Array2<f64>,
    /// Their rows of the design's pseudo-inverse.
    estimators: Array2<f64>,
}

impl Removal {
    /// Partial regression fits all `courses` and so removes only what is unique to the `chosen`;
    /// full regression fits the chosen alone, and also removes what they share with the others.
    pub fn new(courses: ArrayView2<f64>, chosen: &[usize], full: bool) -> Result<Self> {
        let removed = unit_rows(courses.select(Axis(0), chosen).view());
        let design = if full { removed.clone() } else { unit_rows(courses) };
        let (count, length) = design.dim();
        let help = if full {
            "remove fewer components"
        } else {
            "fit fewer components, or use --full, which regresses on the removed ones alone"
        };
        if count as f64 > MOST_SPANNED * (length - 1) as f64 {
            return Err(Error::data(format!("{count} components span nearly all {length} time points, so they fit any data, and removing some would take signal with it")).help(help));
        }
        let products = Eigen::of(gram(design.view()).view())?;
        if products.rank(1e-8) < count {
            return Err(
                Error::data("the components are linearly dependent, so what belongs to each is undefined").help(help)
            );
        }
        let estimators = product(products.power(-1.0).view(), design.view());
        Ok(Self { courses: removed, estimators: if full { estimators } else { estimators.select(Axis(0), chosen) } })
    }

    /// Each voxel's weight on each removed component.
    pub fn weights(&self, centred: Centred) -> Result<Array2<f32>> {
        Ok(CrossProducts::of_stream(centred, self.estimators.view())?.products)
    }

    pub fn subtract(&self, weights: &Array2<f32>, t: usize, volume: &mut [f64]) {
        for (weights, value) in weights.rows().into_iter().zip(self.courses.column(t)) {
            volume.iter_mut().zip(weights).for_each(|(voxel, &weight)| *voxel -= f64::from(weight) * value);
        }
    }
}
