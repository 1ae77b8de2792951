//! The regression on all components together, which tells each removed one from those that are kept.

use ndarray::{Array2, ArrayView2, Axis};

use super::nuisance::Nuisance;
use crate::math::linalg::{LeastSquares, product};
use crate::system::{Error, Result};

/// Regressors beyond this share of the time points would fit nearly any data.
const MAX_SPANNED: f64 = 0.8;

pub(super) struct JointFit<'a> {
    /// Components x `T`: the time courses, free of the nuisance.
    pub design: Array2<f64>,
    /// The design's pseudo-inverse. The product of a row with a voxel is that component's weight there.
    pub estimators: Array2<f64>,
    /// The rows of the components that are removed.
    pub noise_rows: Vec<usize>,
    nuisance: Option<&'a Nuisance>,
}

impl<'a> JointFit<'a> {
    /// `weighted` applies the weights of a weighted regression to each row of a design.
    pub fn new(
        courses: Array2<f64>,
        noise_rows: &[usize],
        weighted: impl Fn(ArrayView2<f64>) -> Array2<f64>,
        nuisance: Option<&'a Nuisance>,
    ) -> Result<Self> {
        let design = Nuisance::removed_if_any(nuisance, courses);
        let weighted = Nuisance::removed_if_any(nuisance, weighted(design.view()));
        let dimensions = nuisance.map_or(design.ncols() - 1, Nuisance::freedom);
        let estimators = pseudo_inverse(design.view(), weighted.view(), dimensions)?;
        Ok(Self { design, estimators, noise_rows: noise_rows.to_vec(), nuisance })
    }

    pub fn estimators_of_noise(&self) -> Array2<f64> {
        self.estimators.select(Axis(0), &self.noise_rows)
    }

    /// Rows whose products with a voxel are those of `rows` with what this fit leaves of the voxel.
    pub fn seeing_only_residual(&self, rows: Array2<f64>) -> Array2<f64> {
        let rows = Nuisance::removed_if_any(self.nuisance, rows);
        &rows - product(product(rows.view(), self.design.t()).view(), self.estimators.view())
    }
}

/// `(X W X')^-1 X W` for a `design` X that lies in so many `dimensions`. `weighted` is X W.
fn pseudo_inverse(design: ArrayView2<f64>, weighted: ArrayView2<f64>, dimensions: usize) -> Result<Array2<f64>> {
    let (count, length) = design.dim();
    if count as f64 > MAX_SPANNED * dimensions as f64 {
        let space = if dimensions + 1 == length {
            format!("{length} time points")
        } else {
            format!("{dimensions} degrees of freedom that the confounds and filters leave")
        };
        return Err(Error::data(format!(
            "{count} components span nearly all {space}, so they fit any data, and removing some would take signal \
             with it"
        )));
    }
    let regression = LeastSquares::with_products(product(weighted, design.t()).view())?;
    if regression.dependent_regressor(1e-8).is_some() {
        return Err(Error::data("the components are linearly dependent, so what belongs to each is undefined"));
    }
    Ok(regression.solve(weighted))
}
