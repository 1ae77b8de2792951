//! A fitted separation, and its application to data.

use ndarray::{Array2, ArrayD, ArrayViewD, AsArray, Dimension, linalg::kron};

use crate::error::{Error, Result};
use crate::linalg::product;
use crate::separate::Unmixing;
use crate::tensor::{ArrayVolumes, Centred, Series, Volumes, describe_shape};

/// What [`Separation::fit`](crate::Separation::fit) learnt: a mean, and per mode a basis and an
/// unmixing matrix. Vector methods have a single mode, the tensor vectorised with its first mode fastest.
#[derive(Clone, Debug)]
pub struct Model {
    /// The shape of one input tensor.
    pub(crate) shape: Vec<usize>,
    pub(crate) mean: Vec<f64>,
    pub(crate) bases: Vec<Array2<f64>>,
    pub(crate) unmixing: Unmixing,
}

impl Model {
    /// Per mode, the `d_m` x `p_m` matrix whose orthonormal rows reduce it; the identity if unreduced.
    pub fn bases(&self) -> &[Array2<f64>] {
        &self.bases
    }

    /// Per mode, the `d_m` x `d_m` matrix that unmixes the reduced series: the paper's Gamma^m.
    pub fn unmixing(&self) -> &[Array2<f64>] {
        &self.unmixing.matrices
    }

    /// Reduction and unmixing as one matrix for vectorised tensors: a row per component and a column
    /// per element, both with the first mode fastest. It can be large.
    pub fn vectorized_unmixing(&self) -> Array2<f64> {
        kronecker(&self.forward())
    }

    /// False if a search stopped at its limit. The model is then usable but not the optimum.
    pub fn converged(&self) -> bool {
        self.unmixing.converged()
    }

    /// The most Jacobi sweeps that any mode took.
    pub fn sweeps(&self) -> usize {
        self.unmixing.sweeps
    }

    /// The components of a series of shape `(p_1, ..., p_r, T)`, after subtracting the fitted mean.
    /// They have shape `(d_1, ..., d_r, T)` for tensor methods and `(d, T)` for vector methods.
    ///
    /// # Errors
    /// If the tensors differ in shape from the fitted ones, or a value is not finite.
    pub fn transform<'a, D: Dimension>(&self, series: impl AsArray<'a, f64, D>) -> Result<ArrayD<f64>> {
        let volumes = checked(series.into().into_dyn(), Some(&self.shape))?;
        let mut centred = Centred::about(&volumes, &self.mean).project(&[])?;
        centred.shape = self.bases.iter().map(Array2::ncols).collect();
        Ok(centred.multiply(&self.forward()).into_array())
    }

    /// The series that `components` stand for. This undoes [`transform`](Self::transform), except
    /// for what the reduction left out.
    ///
    /// # Errors
    /// If the shape is not that of this model's components, or a value is not finite.
    pub fn inverse_transform<'a, D: Dimension>(&self, components: impl AsArray<'a, f64, D>) -> Result<ArrayD<f64>> {
        let dims: Vec<usize> = self.bases.iter().map(Array2::nrows).collect();
        let volumes = checked(components.into().into_dyn(), Some(&dims))?;
        let components = Centred::about(&volumes, &vec![0.0; volumes.voxels()]).project(&[])?;
        let backward =
            self.bases.iter().zip(&self.unmixing.inverses).map(|(basis, mixing)| product(basis.t(), mixing.view()));
        let mut series: Series = components.multiply(&backward.collect::<Vec<_>>());
        series.data.rows_mut().into_iter().zip(&self.mean).for_each(|(mut row, &mean)| row += mean);
        series.shape.clone_from(&self.shape);
        Ok(series.into_array())
    }

    fn forward(&self) -> Vec<Array2<f64>> {
        self.unmixing()
            .iter()
            .zip(&self.bases)
            .map(|(unmixing, basis)| product(unmixing.view(), basis.view()))
            .collect()
    }
}

/// W_r (x) ... (x) W_1, which acts on tensors vectorised with the first mode fastest.
pub(crate) fn kronecker(per_mode: &[Array2<f64>]) -> Array2<f64> {
    per_mode.iter().fold(Array2::eye(1), |faster, slower| kron(slower, &faster))
}

/// A caller's array as volumes, once it is known to be a finite series of tensors of `shape`.
pub(crate) fn checked<'a>(series: ArrayViewD<'a, f64>, shape: Option<&[usize]>) -> Result<ArrayVolumes<'a>> {
    let given = describe_shape(series.shape());
    if series.ndim() < 2 || series.is_empty() {
        return Err(Error::data(format!("an array of shape [{given}] is not a series"))
            .help("give at least one mode, then time as the last axis"));
    }
    if series.iter().any(|value| !value.is_finite()) {
        return Err(Error::data("the series has NaN or infinite values")
            .help("replace them, or set those elements to 0 at all times"));
    }
    let volumes = ArrayVolumes(series);
    match shape {
        Some(shape) if shape != volumes.shape() => {
            Err(Error::data(format!("the array is {given}, but the model needs {} x time", describe_shape(shape))))
        }
        _ => Ok(volumes),
    }
}
