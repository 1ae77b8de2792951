//! One run, in whatever form it is stored.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::geometry::Geometry;
use crate::memory;
use crate::tensor::{Volumes, describe_shape};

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
    pub volumes: Box<dyn Volumes>,
    /// Absent for videos and arrays.
    pub geometry: Option<Geometry>,
    pub header_tr: Option<HeaderTr>,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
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
