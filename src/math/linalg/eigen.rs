//! The symmetric eigendecomposition, by faer or, with the `lapack` feature, the system's LAPACK.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::{largest_entry_is_negative, product};
use crate::system::{Error, Result};

/// Eigenvalues in descending order, and eigenvectors as rows whose largest entry is positive.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Eigen {
    pub values: Array1<f64>,
    pub vectors: Array2<f64>,
}

impl Eigen {
    pub fn of(symmetric: ArrayView2<f64>) -> Result<Self> {
        let decomposed = symmetric.iter().all(|x| x.is_finite()).then(|| ascending(symmetric)).flatten();
        let (values, columns) = decomposed.ok_or_else(|| {
            Error::data("a covariance matrix is not finite")
                .help("check the data for NaN, infinite or absurdly large values")
        })?;
        let mut vectors = columns.slice(s![.., ..;-1]).t().as_standard_layout().into_owned();
        for mut vector in vectors.rows_mut() {
            if largest_entry_is_negative(vector.view()) {
                vector *= -1.0;
            }
        }
        Ok(Self { values: values.iter().rev().copied().collect(), vectors })
    }

    /// How many eigenvalues exceed `tolerance` times the largest.
    pub fn rank(&self, tolerance: f64) -> usize {
        self.values.iter().take_while(|&&value| value > tolerance * self.values[0] && value > 0.0).count()
    }

    /// The symmetric matrix raised to `exponent`.
    pub fn power(&self, exponent: f64) -> Array2<f64> {
        let scaled = &self.vectors * &self.values.powf(exponent).insert_axis(Axis(1));
        product(self.vectors.t(), scaled.view())
    }

    pub fn leading(&self, count: usize) -> Array2<f64> {
        self.vectors.slice(s![..count, ..]).to_owned()
    }
}

#[cfg(not(feature = "lapack"))]
fn ascending(symmetric: ArrayView2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    let eigen = product::as_faer(symmetric).self_adjoint_eigen(faer::Side::Lower).ok()?;
    product::clear_wide_registers();
    let (values, vectors) = (eigen.S(), eigen.U());
    Some((
        Array1::from_shape_fn(symmetric.nrows(), |i| values[i]),
        Array2::from_shape_fn(symmetric.dim(), |at| vectors[at]),
    ))
}

#[cfg(feature = "lapack")]
fn ascending(symmetric: ArrayView2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    use ndarray_linalg::{Eigh, UPLO};
    // Linked here, because the backend features of ndarray-linalg would build a downloader with its TLS library.
    #[link(name = "openblas")]
    unsafe extern "C" {
        safe fn openblas_set_num_threads(threads: std::ffi::c_int);
    }
    // A second thread pool would compete with rayon's and make results depend on its size.
    static ONE_THREAD: std::sync::Once = std::sync::Once::new();
    ONE_THREAD.call_once(|| openblas_set_num_threads(1));
    // Copied because ndarray may give a 1 x 1 matrix strides that LAPACK's wrapper rejects.
    Array2::from_shape_fn(symmetric.dim(), |at| symmetric[at]).eigh(UPLO::Lower).ok()
}
