//! A fitted separation, and its application to data.

use std::path::Path;

use ndarray::{Array2, ArrayD, ArrayViewD, AsArray, Dimension, IxDyn, ShapeBuilder};

use super::Scan;
use super::scan::{not_finite, volumes_of};
use crate::analysis;
use crate::io::{atomic, paths, text};
use crate::math::linalg::product;
use crate::math::tensor::{Centred, Series, Volumes, describe_shape, kronecker};
use crate::plan::layout::{FittedOn, ModelFile};
use crate::preprocess::{Crop, TemporalFilter};
use crate::system::{Error, Result, memory};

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

    /// The mean over time of the fitted series, of shape `(p_1, ..., p_r)`.
    pub fn mean(&self) -> ArrayViewD<'_, f64> {
        ArrayViewD::from_shape(IxDyn(&self.fitted.shape).f(), &self.mean).expect("a value per element")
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

    /// As [`vectorized_unmixing`](Self::vectorized_unmixing), unless that would not fit in memory.
    ///
    /// # Errors
    /// If it would not.
    pub fn try_vectorized_unmixing(&self) -> Result<Array2<f64>> {
        let entries: f64 = self.bases.iter().map(|basis| basis.len() as f64).product();
        require_doubles(entries, "the vectorised unmixing matrix", "use the matrices of each mode, or smaller dims")?;
        Ok(self.vectorized_unmixing())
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
        self.transform_volumes(&volumes_of(series.into().into_dyn())?)
    }

    /// As [`transform`](Self::transform), for any number type.
    ///
    /// # Errors
    /// As [`transform`](Self::transform).
    pub fn transform_scan(&self, scan: &Scan) -> Result<ArrayD<f64>> {
        self.transform_volumes(&scan.held)
    }

    fn transform_volumes(&self, volumes: &dyn Volumes) -> Result<ArrayD<f64>> {
        require_shape(volumes, &self.fitted.shape)?;
        let components: f64 = self.bases.iter().map(|basis| basis.nrows() as f64).product();
        // Both the reduced and the unmixed series are held.
        require_doubles(2.0 * components * volumes.count() as f64, "the components", "transform a shorter series")?;
        let (whole, centring) = (Crop::whole(volumes.shape()), TemporalFilter::centring(volumes.count()));
        finite(self.fitted.unmix(Centred::about(volumes, &self.mean), &whole, &centring)?).map(Series::into_array)
    }

    /// The series that `components` stand for. This undoes [`transform`](Self::transform), except
    /// for what the reduction left out.
    ///
    /// # Errors
    /// If the shape is not that of this model's components, or a value is not finite.
    pub fn inverse_transform<'a, D: Dimension>(&self, components: impl AsArray<'a, f64, D>) -> Result<ArrayD<f64>> {
        let dims: Vec<usize> = self.bases.iter().map(Array2::nrows).collect();
        let volumes = volumes_of(components.into().into_dyn())?;
        require_shape(&volumes, &dims)?;
        require_doubles(self.mean.len() as f64 * volumes.count() as f64, "the series", "give fewer time points")?;
        let components = finite(Centred::about(&volumes, &vec![0.0; volumes.voxels()]).load()?)?;
        let modes = self.bases.iter().zip(&self.fitted.unmixing.inverses);
        let backward: Vec<_> = modes.map(|(basis, mixing)| product(basis.t(), mixing.view())).collect();
        let mut series = components.multiply(&backward);
        for (mut course, &mean) in series.data.rows_mut().into_iter().zip(&self.mean) {
            course += mean;
        }
        series.shape.clone_from(&self.fitted.shape);
        Ok(series.into_array())
    }

    /// The content of a `model.json`, with the mean.
    pub fn to_json(&self) -> String {
        let mut file = ModelFile::new(&self.fitted, &self.bases, FittedOn::default());
        file.mean = Some(self.mean.clone());
        serde_json::to_string(&file).expect("numbers and names")
    }

    /// The inverse of [`to_json`](Self::to_json).
    ///
    /// # Errors
    /// If the text is damaged, or is the model of an experiment, which has no mean.
    pub fn from_json(text: &str) -> Result<Self> {
        let mut file = ModelFile::parse(text.as_bytes())?;
        let Some(mean) = file.mean.take() else {
            return Err(Error::data("this is the model of an experiment, and needs its preprocessing")
                .help("apply it by the method `saved` in an experiment"));
        };
        let fitted = file.into_inline_model().filter(|model| model.shape.iter().product::<usize>() == mean.len());
        Ok(Self::new(fitted.ok_or_else(ModelFile::inconsistent)?, mean))
    }

    /// Writes [`to_json`](Self::to_json) to a file, which `voxsep apply` takes too.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        atomic::write(&paths::from_user(path), |out| out.write_all(self.to_json().as_bytes()))
    }

    /// Reads what [`save`](Self::save) wrote.
    ///
    /// # Errors
    /// As [`from_json`](Self::from_json), and if the file cannot be read.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = paths::from_user(path);
        Self::from_json(&text::read(&path)?).map_err(|error| error.in_file(&path))
    }
}

fn require_doubles(count: f64, what: &str, help: &str) -> Result<()> {
    memory::require(count * size_of::<f64>() as f64, what, help)
}

fn require_shape(volumes: &dyn Volumes, shape: &[usize]) -> Result<()> {
    if volumes.shape() == shape {
        return Ok(());
    }
    let (given, needed) = (describe_shape(volumes.shape()), describe_shape(shape));
    Err(Error::data(format!("the array is {given} x {}, but the model needs {needed} x time", volumes.count())))
}

/// Any value that is not finite spreads to the result, which is the smaller to look through.
fn finite(series: Series) -> Result<Series> {
    if series.data.iter().all(|value| value.is_finite()) { Ok(series) } else { Err(not_finite()) }
}
