//! `register` and `resample`. Images go back to Python as the bytes of NIfTI files.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use voxsep::{Registration, Transform};

use super::options::{ImageInput, with};
use super::work::Work;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct RegisterOptions {
    to: ImageInput,
    to_mask: Option<ImageInput>,
    find_brain: bool,
    rigid: bool,
    resolution: Option<f64>,
    trust_orientation: bool,
}

impl RegisterOptions {
    /// The value borrows the arrays of these options.
    fn to_typed(&self) -> Registration {
        let mut registration = with(Registration::to(&self.to), self.to_mask.as_ref(), Registration::mask);
        registration = with(registration, self.resolution, Registration::resolution);
        registration = if self.find_brain { registration.find_brain() } else { registration };
        registration = if self.rigid { registration.rigid() } else { registration };
        if self.trust_orientation { registration.trust_orientation() } else { registration }
    }
}

#[pyfunction]
pub fn register<'py>(
    py: Python<'py>,
    work: &Work,
    image: ImageInput,
    options: RegisterOptions,
) -> PyResult<Bound<'py, PyDict>> {
    let (resampled, field, fit) = work.run(py, move || {
        let fit = options.to_typed().fit(&image)?;
        Ok((fit.transform.resample(&image)?, fit.transform.to_nifti()?, fit))
    })?;
    let parts = PyDict::new(py);
    parts.set_item("image", resampled.into_pyarray(py))?;
    parts.set_item("transform", field.into_pyarray(py))?;
    parts.set_item("similarity", fit.similarity)?;
    parts.set_item("coverage", fit.coverage)?;
    parts.set_item("picture", fit.picture)?;
    parts.set_item("warnings", fit.warnings)?;
    Ok(parts)
}

#[pyfunction]
pub fn resample<'py>(
    py: Python<'py>,
    work: &Work,
    image: ImageInput,
    transform: ImageInput,
    nearest: bool,
    back_to: Option<ImageInput>,
) -> PyResult<Bound<'py, PyArray1<u8>>> {
    let nifti = work.run(py, move || {
        let mut transform = Transform::read(&transform)?;
        if let Some(scan) = &back_to {
            transform = transform.inverse(scan)?;
        }
        if nearest { transform.resample_labels(&image) } else { transform.resample(&image) }
    })?;
    Ok(nifti.into_pyarray(py))
}
