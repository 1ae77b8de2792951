//! One run, in whatever form it is stored.

use std::path::{Path, PathBuf};

use ndarray::{ArrayD, IxDyn, ShapeBuilder};

use super::geometry::Geometry;
use super::image::Image;
use super::{npy, stack, store};
use crate::error::{Error, Result};
use crate::memory;
use crate::tensor::{Sink, Volumes, describe_shape};

const MAX_VOXELS: f64 = (1_u64 << 30) as f64;
const MAX_VOLUMES: usize = 10_000_000;

/// Where a run is stored.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Location {
    /// A 4D image or a `.npy` array.
    File(PathBuf),
    /// A file per volume, in time order.
    Volumes(Vec<PathBuf>),
}

impl Location {
    pub fn first(&self) -> &Path {
        match self {
            Self::File(path) => path,
            Self::Volumes(paths) => &paths[0],
        }
    }
}

/// The time between volumes, as a header gives it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HeaderTr {
    pub seconds: f64,
    pub has_unit: bool,
    /// The field is exactly 1, which is what many programs write when they do not know.
    pub placeholder: bool,
}

pub(crate) struct Scan {
    pub volumes: Box<dyn Volumes + Send>,
    /// Absent for videos and arrays.
    pub geometry: Option<Geometry>,
    pub header_tr: Option<HeaderTr>,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
}

impl Scan {
    /// Reads headers only. A gzipped image will stay in memory if it fits `keep_bytes`.
    pub fn open(location: &Location, time_axis: Option<i64>, keep_bytes: u64) -> Result<Self> {
        let path = location.first();
        if is_array(path) && matches!(location, Location::File(_)) {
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
        if path.is_dir() || stack::is_picture(path) {
            return Err(Error::data("this is a folder or a single picture, not a series in one file")
                .in_file(path)
                .help("for a file per volume or frame, set `volumes` under [input]; convert DICOM with dcm2niix"));
        }
        let image = Image::open(path, keep_bytes)?;
        let (geometry, header_tr, files) = (Some(image.header.geometry.clone()), image.header.tr, image.files.clone());
        Ok(Self { volumes: Box::new(image), geometry, header_tr, files })
    }
}

pub(crate) fn is_array(path: &Path) -> bool {
    store::first_bytes(path, npy::MAGIC.len() as u64).is_ok_and(|start| start == npy::MAGIC)
}

/// Refuses sizes far beyond real use, before anything is allocated for them.
pub(super) fn check_size(shape: &[usize], volumes: usize) -> Result<()> {
    let voxels: f64 = shape.iter().map(|&size| size as f64).product();
    if voxels > MAX_VOXELS || volumes > MAX_VOLUMES {
        return Err(Error::data(format!("{} x {volumes} volumes is beyond the limits", describe_shape(shape))).help(
            format!(
                "the limits are {MAX_VOXELS} voxels per volume and {MAX_VOLUMES} volumes; the header may be damaged"
            ),
        ));
    }
    memory::require(
        40.0 * voxels,
        &format!("working on volumes of {}", describe_shape(shape)),
        "the header may be damaged; otherwise crop the image",
    )
}

/// Reads a NIfTI-1, NIfTI-2 or Analyze image, gzipped or not, with its scaling applied.
///
/// The array has shape `(x, y, z, T)`, where `T` is 1 for a 3D image.
///
/// # Errors
/// If the file is missing, damaged, of another kind, or too large to hold in memory.
pub fn read_series(path: impl AsRef<Path>) -> Result<ArrayD<f64>> {
    let image = Image::open(path.as_ref(), 0)?;
    let bytes = 8.0 * image.voxels() as f64 * image.count() as f64;
    memory::require(bytes, "the image", "`voxsep run` streams images of any length")
        .map_err(|error| error.in_file(path.as_ref()))?;
    let (mut values, mut scratch) = (memory::zeroed(image.voxels() * image.count()), Vec::new());
    for (t, volume) in values.chunks_mut(image.voxels()).enumerate() {
        image.read(t, &mut scratch, Sink::Exact(volume))?;
    }
    let shape = [image.shape(), &[image.count()]].concat();
    Ok(ArrayD::from_shape_vec(IxDyn(&shape).f(), values).expect("as many elements"))
}
