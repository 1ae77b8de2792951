//! A fitted separation, and its application to data.

use ndarray::{Array2, ArrayD, AsArray, Dimension};

use super::arrays::checked;
use crate::analysis;
use crate::error::Result;
use crate::linalg::product;
use crate::preprocess::{Crop, TemporalFilter};
use crate::tensor::{Centred, Volumes, kronecker};

/// What [`Separation::fit`](crate::Separation::fit) learnt: a mean, and per mode a basis and an
/// unmixing matrix. Vector methods have a single mode, the tensor vectorised with its first mode fastest.
#[derive(Clone, Debug)]
pub struct Model {
    fitted: analysis::Model,
    /// The basis of `fitted`, as matrices.
    bases: Vec<Array2<f64>>,
    mean: Vec<f64>,
}

impl Model {
    pub(super) fn new(fitted: analysis::Model, mean: Vec<f64>) -> Self {
        let bases = fitted.basis.within(&Crop::whole(&fitted.shape));
        Self { fitted, bases, mean }
    }

    /// Per mode, the `d_m` x `p_m` matrix whose orthonormal rows reduce it; the identity if unreduced.
    pub fn bases(&self) -> &[Array2<f64>] {
        &self.bases
    }

    /// Per mode, the `d_m` x `d_m` matrix that unmixes the reduced series: the paper's Gamma^m.
    pub fn unmixing(&self) -> &[Array2<f64>] {
        &self.fitted.unmixing.matrices
    }

    /// Reduction and unmixing as one matrix for vectorised tensors: a row per component and a column
    /// per element, both with the first mode fastest. It can be large.
    pub fn vectorized_unmixing(&self) -> Array2<f64> {
        let modes = self.unmixing().iter().zip(&self.bases);
        let per_mode: Vec<_> = modes.map(|(unmixing, basis)| product(unmixing.view(), basis.view())).collect();
        kronecker(&per_mode)
    }

    /// False if a search stopped at its limit. The model is then usable but not the optimum.
    pub fn converged(&self) -> bool {
        self.fitted.unmixing.converged()
    }

    /// The most Jacobi sweeps that any mode took.
    pub fn sweeps(&self) -> usize {
        self.fitted.unmixing.sweeps
    }

    /// The components of a series of shape `(p_1, ..., p_r, T)`, after subtracting the fitted mean.
    /// They have shape `(d_1, ..., d_r, T)` for tensor methods and `(d, T)` for vector methods.
    ///
    /// # Errors
    /// If the tensors differ in shape from the fitted ones, or a value is not finite.
    pub fn transform<'a, D: Dimension>(&self, series: impl AsArray<'a, f64, D>) -> Result<ArrayD<f64>> {
        let volumes = checked(series.into().into_dyn(), Some(&self.fitted.shape))?;
        let centred = Centred::about(&volumes, &self.mean);
        let (whole, centring) = (Crop::whole(volumes.shape()), TemporalFilter::centring(volumes.count()));
        Ok(self.fitted.unmix(centred, &whole, &centring)?.into_array())
    }

    /// The series that `components` stand for. This undoes [`transform`](Self::transform), except
    /// for what the reduction left out.
    ///
    /// # Errors
    /// If the shape is not that of this model's components, or a value is not finite.
    pub fn inverse_transform<'a, D: Dimension>(&self, components: impl AsArray<'a, f64, D>) -> Result<ArrayD<f64>> {
        let dims: Vec<usize> = self.bases.iter().map(Array2::nrows).collect();
        let volumes = checked(components.into().into_dyn(), Some(&dims))?;
        let components = Centred::about(&volumes, &vec![0.0; volumes.voxels()]).load()?;
        let modes = self.bases.iter().zip(&self.fitted.unmixing.inverses);
        let backward: Vec<_> = modes.map(|(basis, mixing)| product(basis.t(), mixing.view())).collect();
        let mut series = components.multiply(&backward);
        for (mut course, &mean) in series.data.rows_mut().into_iter().zip(&self.mean) {
            course += mean;
        }
        series.shape.clone_from(&self.fitted.shape);
        Ok(series.into_array())
    }
}
