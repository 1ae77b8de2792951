//! `adapt = true`: one set of dims and lags, fitted to each run by itself.

use crate::analysis::{Algorithm, MethodOptions};
use crate::math::geometry::Geometry;
use crate::reduce::Size;
use crate::separate::local::Local;

/// Fits the dims and the lags of `method` to a run of `count` volumes of `shape`.
pub(super) fn adapt(method: &mut MethodOptions, shape: &[usize], count: usize, geometry: Option<&Geometry>) {
    if let Some(Size::Dims(dims)) = &mut method.size {
        if let (Some(geometry), [_, _, _]) = (geometry, &dims[..]) {
            // They are given for left to right, back to front, and bottom to top.
            for (dim, (axis, _)) in dims.clone().into_iter().zip(geometry.anatomical_axes()) {
                dims[axis] = dim;
            }
        }
        for (dim, &size) in dims.iter_mut().zip(shape) {
            *dim = size.min(*dim);
        }
    }
    if let Algorithm::Moments(separator) | Algorithm::Local(Local { separator, .. }) = &mut method.algorithm {
        let shortest = separator.lags.iter().copied().min().unwrap_or(0);
        separator.lags.retain(|&lag| lag <= shortest.max(count / 2));
    }
}
