//! Methods that look for structure across voxels rather than across time.

mod fast_ica;
mod recommended;
mod refine;

pub(crate) use fast_ica::{Contrast, FastIca};
pub(crate) use recommended::{MOST_COMPONENTS, Part, Recommended, smooth_in_time};
