//! Checks on the arrays that callers give.

use ndarray::ArrayViewD;

use crate::error::{Error, Result};
use crate::tensor::{ArrayVolumes, Volumes, describe_shape};

/// A caller's array as volumes, once it is known to be a finite series of tensors of `shape`.
pub(super) fn checked<'a>(series: ArrayViewD<'a, f64>, shape: Option<&[usize]>) -> Result<ArrayVolumes<'a>> {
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
