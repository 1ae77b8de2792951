//! A NumPy array as a scan, without a copy.

use numpy::{Element, PyArrayDyn, PyArrayMethods};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use super::work::raise;

#[pyclass(frozen)]
pub struct Scan {
    /// It borrows from `_array`, so whatever keeps a clone of it must keep this object too.
    pub scan: voxsep::Scan,
    _array: Py<PyAny>,
}

fn borrowed<T>(array: &Bound<PyAny>) -> Option<voxsep::Result<voxsep::Scan>>
where
    T: Element + Copy + Default + Into<f64> + 'static,
{
    let raw = array.cast::<PyArrayDyn<T>>().ok()?.as_raw_array();
    // SAFETY: the array is aligned, and outlives the view as `Scan` says. It is only read.
    Some(voxsep::Scan::from_array(unsafe { raw.deref_into_view::<'static>() }))
}

#[pymethods]
impl Scan {
    /// `array` is aligned, and has the machine's byte order.
    #[new]
    fn new(array: Bound<PyAny>, header: Option<&[u8]>) -> PyResult<Self> {
        let readers =
            [borrowed::<f32>, borrowed::<f64>, borrowed::<i16>, borrowed::<u16>, borrowed::<u8>, borrowed::<i32>];
        let scan = readers.iter().find_map(|read| read(&array));
        let mut scan = scan.ok_or_else(|| PyTypeError::new_err("this is no array of real numbers"))?.map_err(raise)?;
        if let Some(header) = header {
            scan = scan.with_nifti_header(header).map_err(raise)?;
        }
        Ok(Self { scan, _array: array.unbind() })
    }
}
