//! One run, in whatever form it is stored.

use std::path::{Path, PathBuf};

use crate::math::geometry::Geometry;
use crate::math::tensor::{Reordered, Volumes, describe_shape};
use crate::system::{Error, Result, Warnings, memory};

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
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct HeaderTr {
    pub seconds: f64,
    pub has_unit: bool,
    /// The field is exactly 1, which is what many programs write when they do not know.
    pub placeholder: bool,
}

/// What a NIfTI header says about the order and the times of slices, with times in seconds.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Acquisition {
    pub dim_info: u8,
    pub slice_code: u8,
    pub first_slice: i16,
    pub last_slice: i16,
    pub slice_duration: f64,
    /// The time of the first volume.
    pub time_offset: f64,
}

pub(crate) struct Scan {
    pub volumes: Box<dyn Volumes>,
    /// Videos and arrays have no geometry.
    pub geometry: Option<Geometry>,
    pub header_tr: Option<HeaderTr>,
    pub acquisition: Acquisition,
    /// Doubts about the header.
    pub warnings: Warnings,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
}

impl Scan {
    /// A series that has no header, such as an array.
    pub fn plain(volumes: Box<dyn Volumes>, files: Vec<PathBuf>) -> Self {
        Self {
            volumes,
            geometry: None,
            header_tr: None,
            acquisition: Acquisition::default(),
            warnings: Warnings::default(),
            files,
        }
    }

    /// The scan in the axis order of `grid`, if it has the same voxels in another order. Otherwise it stays as it is.
    pub fn in_axis_order_of(self, grid: &Geometry) -> Self {
        let Some(source_voxels) = self.geometry.as_ref().and_then(|stored| grid.reordering_of(stored)) else {
            return self;
        };
        Self {
            volumes: Box::new(Reordered { source: self.volumes, shape: grid.shape.to_vec(), source_voxels }),
            geometry: Some(grid.clone()),
            // What the header says of slices is about the stored axes.
            acquisition: Acquisition { time_offset: self.acquisition.time_offset, ..Acquisition::default() },
            ..self
        }
    }
}

/// Refuses sizes far beyond real use, before anything is allocated for them.
pub(super) fn check_limits(shape: &[usize], volumes: usize) -> Result<()> {
    let voxels: f64 = shape.iter().map(|&size| size as f64).product();
    if voxels > MAX_VOXELS || volumes > MAX_VOLUMES {
        return Err(Error::data(format!("{} x {volumes} volumes is beyond the limits", describe_shape(shape))).help(
            format!(
                "the limits are {MAX_VOXELS} voxels per volume and {MAX_VOLUMES} volumes; the header may be damaged"
            ),
        ));
    }
    Ok(())
}

/// As [`check_limits`], and also refuses volumes that are too large to work on in the memory that there is.
pub(super) fn check_size(shape: &[usize], volumes: usize) -> Result<()> {
    /// The survey of a scan keeps a few sums in double precision for each voxel.
    const BYTES_PER_VOXEL: f64 = 40.0;
    check_limits(shape, volumes)?;
    memory::require(
        BYTES_PER_VOXEL * shape.iter().product::<usize>() as f64,
        &format!("working on volumes of {}", describe_shape(shape)),
        "the header may be damaged; otherwise crop the image",
    )
}
