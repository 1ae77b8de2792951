//! A caller's series in memory.

use std::sync::Arc;

use ndarray::{ArrayBase, ArrayViewD, Data, Dimension, ViewRepr};

use crate::io::held_scan::{HeldHeader, HeldScan};
use crate::io::image::Header;
use crate::math::tensor::{ArrayVolumes, Volumes, describe_shape};
use crate::system::{Error, Result};

/// A series in memory, of any number type and in any memory order. It is never copied whole.
#[derive(Clone)]
pub struct Scan {
    pub(super) held: HeldScan,
    /// Whether its type has more digits than single precision.
    pub(super) is_double: bool,
}

impl Scan {
    /// From an array of shape `(p_1, ..., p_r, T)`. **Time is the last axis.**
    ///
    /// # Errors
    /// If it is empty or has only one axis.
    pub fn from_array<T, S, D>(array: ArrayBase<S, D>) -> Result<Self>
    where
        T: Copy + Default + Into<f64> + Send + Sync + 'static,
        S: Data<Elem = T> + Send + Sync + 'static,
        D: Dimension,
    {
        require_series(array.shape())?;
        let held = HeldScan { volumes: Arc::new(ArrayVolumes::new(array.into_dyn())), header: None };
        Ok(Self { held, is_double: size_of::<T>() > size_of::<f32>() })
    }

    /// Gives it the geometry and the TR in the bytes of a NIfTI header, which masks, smoothing and maps need.
    ///
    /// # Errors
    /// If the header is damaged, or of another grid.
    pub fn with_nifti_header(mut self, bytes: &[u8]) -> Result<Self> {
        let header = Header::parse(bytes)?;
        if header.geometry.shape != self.held.shape() {
            let (theirs, actual) = (describe_shape(&header.geometry.shape), describe_shape(self.held.shape()));
            return Err(Error::data(format!("the header is of {theirs} voxels, but the volumes are {actual}")));
        }
        self.held.header =
            Some(HeldHeader { geometry: header.geometry, tr: header.tr, acquisition: header.acquisition });
        Ok(self)
    }
}

fn require_series(shape: &[usize]) -> Result<()> {
    if shape.len() < 2 || shape.contains(&0) {
        return Err(Error::data(format!("an array of shape [{}] is not a series", describe_shape(shape)))
            .help("give at least one mode, then time as the last axis"));
    }
    Ok(())
}

pub(super) fn volumes_of(series: ArrayViewD<'_, f64>) -> Result<ArrayVolumes<ViewRepr<&f64>>> {
    require_series(series.shape())?;
    Ok(ArrayVolumes::new(series))
}

pub(super) fn not_finite() -> Error {
    Error::data("the series has NaN or infinite values").help("replace them, or set those elements to 0 at all times")
}
