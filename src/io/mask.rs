//! Brain masks, matched to a scan by position in space.

use serde::{Deserialize, Serialize};

use super::image::Image;
use crate::math::geometry::Geometry;
use crate::math::regions::count;
use crate::math::statistics::extremes;
use crate::math::tensor::{ArrayVolumes, Sink, Volumes};
use crate::system::{Error, Result};

/// Resampling or scaling a mask leaves values up to this share of the inside where it was 0.
const ROUNDING_ERROR: f64 = 1e-4;
/// A mask gets a warning if more than this share of its voxels have under half the value of the inside.
const MAX_SHARE_FAINT: f64 = 0.1;

/// A mask on its own grid, from a file or from a program.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct MaskImage {
    pub geometry: Geometry,
    pub inside: Vec<bool>,
    /// A warning if its values are not those of a mask.
    #[serde(default)]
    pub doubt: Option<String>,
}

impl MaskImage {
    pub fn of_image(image: &Image) -> Result<Self> {
        Self::new(image, &image.header.geometry)
    }

    pub fn new(values: &dyn Volumes, geometry: &Geometry) -> Result<Self> {
        if values.count() != 1 {
            let problem = format!("a mask has one volume, and this has {}", values.count());
            return Err(Error::data(problem).help("give a 3D image"));
        }
        let sizes: Vec<f64> = values.volume(0)?.into_iter().map(f64::abs).collect();
        // The labels of an atlas count from 1, however many there are.
        let full = extremes(&sizes).1.min(1.0);
        // SPM writes NaN outside its masks, and that is not above any limit.
        let inside: Vec<bool> = sizes.iter().map(|&size| size > ROUNDING_ERROR * full).collect();
        let faint = count(&inside) - sizes.iter().filter(|&&size| size > 0.5 * full).count();
        let doubt = (faint as f64 > MAX_SHARE_FAINT * count(&inside) as f64).then(|| {
            format!(
                "{faint} of the {} voxels of the mask have under half its full value, as after interpolating it, and all count as \
                 inside; if that is not meant, threshold the mask",
                count(&inside)
            )
        });
        Ok(Self { geometry: geometry.clone(), inside, doubt })
    }

    /// Whether each voxel of the `scan` is inside the mask.
    pub fn on_grid_of(&self, scan: &Geometry) -> Result<Vec<bool>> {
        let Some(partners) = scan.voxels_in(&self.geometry) else {
            let (of_mask, theirs) = (self.geometry.describe(), scan.describe());
            return Err(Error::data(format!("the mask is on another grid\n    mask: {of_mask}\n    scan: {theirs}"))
                .help("resample it to the scan with nearest neighbours, for example by nilearn's resample_to_img"));
        };
        let inside: Vec<bool> = partners.into_iter().map(|voxel| self.inside[voxel]).collect();
        if !inside.contains(&true) {
            return Err(Error::data("the mask has no voxel inside the scan").help("non-zero values mark the inside"));
        }
        Ok(inside)
    }

    /// Decodes the `content` of an uncompressed NIfTI file.
    pub fn decode(content: &[u8]) -> Result<Self> {
        let header = super::image::Header::parse(content)?;
        let volume_bytes = header.geometry.voxels() * header.encoding.datatype.bytes();
        let data =
            content.get(header.data_offset as usize..).and_then(|data| data.get(..volume_bytes * header.volumes));
        let data = data.ok_or_else(|| Error::data("the image is truncated").help("give all of its bytes"))?;
        let mut values = ndarray::Array2::zeros((header.volumes, header.geometry.voxels()));
        header.encoding.decode(data, Sink::Exact(values.as_slice_mut().expect("a new array")));
        Self::new(&ArrayVolumes::new(values.reversed_axes().into_dyn()), &header.geometry)
    }
}
