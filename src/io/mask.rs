//! Masks, matched to a scan by position in space.

use std::path::Path;

use super::image::Image;
use crate::math::geometry::Geometry;
use crate::math::tensor::Volumes;
use crate::system::error::{Error, Result};

/// Whether each voxel of `scan` is inside the mask `image`, which was read from `path`.
pub(crate) fn read(image: &Image, path: &Path, scan: &Geometry) -> Result<Vec<bool>> {
    let refuse = |problem: String, help: &str| Error::data(problem).in_file(path).help(help);
    if image.count() != 1 {
        return Err(refuse(format!("a mask has one volume, and this has {}", image.count()), "give a 3D image"));
    }
    let partners = scan.voxels_in(&image.header.geometry).ok_or_else(|| {
        let problem = format!(
            "the mask is on another grid\n    mask: {}\n    scan: {}",
            image.header.geometry.describe(),
            scan.describe()
        );
        refuse(problem, "resample it to the scan with nearest neighbours, for example by nilearn's resample_to_img")
    })?;
    let values = image.volume(0)?;
    // SPM writes NaN outside its masks.
    let inside: Vec<bool> = partners.into_iter().map(|voxel| values[voxel] != 0.0 && !values[voxel].is_nan()).collect();
    if !inside.contains(&true) {
        return Err(refuse("the mask has no voxel inside the scan".into(), "non-zero values mark the inside"));
    }
    Ok(inside)
}
