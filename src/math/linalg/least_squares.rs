//! Linear least squares by the normal equations. Every regression on a small design goes through here.

use ndarray::{Array2, ArrayView2};

use super::{Eigen, gram, position_of_peak, product};
use crate::system::Result;

/// The regression on a design `X`, which has a row per regressor. The coefficients of data `y` are `(X X')^-1 X y`.
pub(crate) struct LeastSquares {
    /// The eigendecomposition of `X X'`.
    products: Eigen,
}

impl LeastSquares {
    /// Prepares the regression on the rows of `design`.
    pub fn on(design: ArrayView2<f64>) -> Result<Self> {
        Self::with_products(gram(design).view())
    }

    /// As [`Self::on`], for a caller that already has the `products` `X X'`.
    pub fn with_products(products: ArrayView2<f64>) -> Result<Self> {
        Ok(Self { products: Eigen::of(products)? })
    }

    /// Turns it into a ridge regression, which adds `penalty` to the diagonal of `X X'`.
    pub fn with_ridge(mut self, penalty: f64) -> Self {
        self.products.values += penalty;
        self
    }

    /// Raises the eigenvalues of `X X'` to at least `floor`, which leaves a well-conditioned design as it is.
    pub fn with_floor(mut self, floor: f64) -> Self {
        self.products.values.mapv_inplace(|value| value.max(floor));
        self
    }

    /// A regressor that is a mixture of the others, if an eigenvalue is below `tolerance` times the largest.
    pub fn dependent_regressor(&self, tolerance: f64) -> Option<usize> {
        let count = self.products.values.len();
        (self.products.rank(tolerance) < count).then(|| position_of_peak(self.products.vectors.row(count - 1)))
    }

    /// `(X X')^-1`. For regressors of unit length, its diagonal holds their variance inflation factors.
    pub fn inverse_products(&self) -> Array2<f64> {
        self.products.power(-1.0)
    }

    /// The coefficients, a row per regressor, from the products `X y` of the design with each column of the data.
    /// Given the design itself, this returns its pseudo-inverse.
    pub fn solve(&self, products_with_data: ArrayView2<f64>) -> Array2<f64> {
        product(self.inverse_products().view(), products_with_data)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Axis, array};

    use super::*;

    #[test]
    fn a_line_through_three_points_has_the_textbook_coefficients() {
        let (design, data) = (array![[1.0, 1.0, 1.0], [0.0, 1.0, 2.0]], array![[6.0], [0.0], [0.0]]);
        let products = design.dot(&data);
        let fit = LeastSquares::on(design.view()).unwrap();
        assert_eq!(fit.dependent_regressor(1e-8), None);
        assert!((fit.solve(products.view()) - array![[5.0], [-3.0]]).abs().sum() < 1e-12);
        // With a ridge of 1, the normal equations are [[4, 3], [3, 6]] b = [6, 0].
        assert!((fit.with_ridge(1.0).solve(products.view()) - array![[2.4], [-1.2]]).abs().sum() < 1e-12);
    }

    #[test]
    fn the_sum_of_two_regressors_is_named_as_dependent() {
        let mut design = array![[1.0, 0.0, 0.0, 2.0], [0.0, 1.0, 0.0, 1.0], [0.0, 0.0, 1.0, 0.0]];
        let half_sum = (&design.row(0) + &design.row(1)) / 2.0;
        design.push(Axis(0), half_sum.view()).unwrap();
        assert_eq!(LeastSquares::on(design.view()).unwrap().dependent_regressor(1e-8), Some(3));
    }
}
