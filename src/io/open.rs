//! Opening a run with the reader that suits its form.

use std::path::Path;

use ndarray::{ArrayD, IxDyn, ShapeBuilder};

use super::image::Image;
use super::scan::{Location, Scan};
use super::{npy, stack, store};
use crate::math::tensor::{Sink, Volumes};
use crate::system::{Error, Result, Setting, Warnings, memory, message};

/// Reads headers only. A gzipped image will stay in memory if it fits `keep_bytes`.
pub(crate) fn open_scan(location: &Location, time_axis: Option<i64>, keep_bytes: u64) -> Result<Scan> {
    let path = location.first();
    let start = Image::start_of(path);
    if start.as_ref().is_ok_and(|start| start.starts_with(npy::MAGIC)) && matches!(location, Location::File(_)) {
        return npy::open(path, time_axis);
    }
    if time_axis.is_some() {
        return Err(Error::settings("`time_axis` is only for a .npy array under `bold`")
            .in_file(path)
            .help("remove it from [input]"));
    }
    if let Location::Volumes(paths) = location {
        return stack::open(paths);
    }
    if path.is_dir() || start.as_ref().is_ok_and(|start| stack::is_picture(start, path)) {
        return Err(Error::data("this is a folder or a single picture, not a series in one file").in_file(path).help(
            message!("for a file per volume or frame, set ", Setting::VOLUMES, "; convert DICOM with dcm2niix"),
        ));
    }
    Ok(Image::starting_with(&start?, path, keep_bytes)?.into())
}

impl From<Image> for Scan {
    fn from(image: Image) -> Self {
        Self {
            geometry: Some(image.header.geometry.clone()),
            header_tr: image.header.tr,
            acquisition: image.header.acquisition,
            warnings: Warnings::from_iter(image.warnings()),
            files: image.files.clone(),
            volumes: Box::new(image),
        }
    }
}

pub(crate) fn is_array(path: &Path) -> bool {
    store::first_bytes(path, npy::MAGIC.len() as u64).is_ok_and(|start| start == npy::MAGIC)
}

/// Reads a NIfTI-1, NIfTI-2 or Analyze image, gzipped or not, with its scaling applied.
///
/// The array has shape `(x, y, z, T)`, where `T` is 1 for a 3D image.
///
/// # Errors
/// If the file is missing, damaged, of another kind, or too large to hold in memory.
pub fn read_series(path: impl AsRef<Path>) -> Result<ArrayD<f64>> {
    let path = &super::paths::from_user(path);
    let image = Image::open(path, 0)?;
    let bytes = 8.0 * image.voxels() as f64 * image.count() as f64;
    memory::require(bytes, "the image", "`voxsep run` streams images of any length")
        .map_err(|error| error.in_file(path))?;
    let (mut values, mut scratch) = (memory::zeroed(image.voxels() * image.count()), Vec::new());
    for (t, volume) in values.chunks_mut(image.voxels()).enumerate() {
        image.read(t, &mut scratch, Sink::Exact(volume))?;
    }
    let shape = [image.shape(), &[image.count()]].concat();
    Ok(ArrayD::from_shape_vec(IxDyn(&shape).f(), values).expect("as many elements"))
}
