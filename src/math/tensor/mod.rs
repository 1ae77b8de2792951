//! Tensor series, mode products and mode moments.
//!
//! Tensors are stored with the first mode fastest, as NIfTI stores them.

mod array_volumes;
mod centred;
mod modes;
mod products;
mod remembered;
mod screening;
mod series;
mod stretches;
mod survey;
mod volumes;
mod voxel_matrix;
mod windows;

pub(crate) use array_volumes::ArrayVolumes;
pub(crate) use centred::Centred;
pub(crate) use modes::{ModeProducts, add_mode_gram, kronecker};
pub(crate) use products::Regressors;
pub(crate) use remembered::Remembered;
pub(crate) use screening::{Censored, Sample, Sampled};
pub(crate) use series::Series;
pub(crate) use stretches::Stretches;
pub(crate) use survey::{Checksums, Survey, SurveyOptions, checksum};
pub(crate) use volumes::{Borrowed, Reordered, Sink, Skipped, Volumes};
pub(crate) use voxel_matrix::VoxelMatrix;
pub(crate) use windows::{Window, WindowGrid};

/// A shape as people write it: `64 x 64 x 21`.
pub(crate) fn describe_shape(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
}

/// The index per mode of the element at `flat`.
pub(crate) fn unravel(mut flat: usize, shape: &[usize]) -> impl Iterator<Item = usize> {
    shape.iter().map(move |size| {
        let index = flat % size;
        flat /= size;
        index
    })
}

/// The element counts of the modes before `mode`, of `mode`, and of those after it.
fn split_at_mode(shape: &[usize], mode: usize) -> (usize, usize, usize) {
    (shape[..mode].iter().product(), shape[mode], shape[mode + 1..].iter().product())
}
