//! Maps that a user brings: a 4D image with one in each volume, or an atlas of numbered labels.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use ndarray::Array2;

use super::image::Image;
use super::{paths, region_names};
use crate::math::geometry::Geometry;
use crate::math::regions::voxels_of;
use crate::math::tensor::Volumes;
use crate::system::{Error, Result, memory};

/// Scaling in a header can leave whole numbers this far off.
const WHOLE_TOLERANCE: f64 = 0.01;
/// In an atlas, more than this share of neighbouring voxels have one value. In a map of weights, few do.
const MIN_EQUAL_NEIGHBOURS: f64 = 0.4;

pub(crate) struct Template {
    pub geometry: Geometry,
    /// The ascending flat indices at which some map is not 0.
    pub voxels: Vec<usize>,
    /// Maps x those voxels.
    pub weights: Array2<f32>,
    /// For an atlas, the number that each map has in it. It is empty for other images.
    pub labels: Vec<usize>,
    /// How an image that could be either was taken.
    pub remark: Option<String>,
    pub files: Vec<PathBuf>,
}

impl Template {
    pub fn read(path: &Path) -> Result<Self> {
        let image = Image::open(path, memory::available() / 4)?;
        Self::of_image(&image).map_err(|error| error.unless_placed(path.display()))
    }

    pub(super) fn of_image(image: &Image) -> Result<Self> {
        let mut is_used = vec![false; image.voxels()];
        for map in 0..image.count() {
            is_used.iter_mut().zip(image.volume(map)?).for_each(|(used, value)| *used |= is_given(value));
        }
        let voxels = voxels_of(&is_used);
        if voxels.is_empty() {
            return Err(Error::data("this template is 0 or NaN everywhere").help("give an image of maps, or an atlas"));
        }

        let (first, name) = (image.volume(0)?, paths::file_name(&image.files[0]));
        let numbers = if image.count() == 1 { whole_numbers_in(&first) } else { Vec::new() };
        let (labels, remark) = match numbers.len() {
            0 if image.count() == 1 => {
                let remark = format!("{name} is taken as one map of weights; an atlas has only whole numbers from 0");
                (Vec::new(), Some(remark))
            }
            0 | 1 => (Vec::new(), None),
            count if forms_parcels(&first, image.shape()) => {
                (numbers, Some(format!("{name} is taken as an atlas of {count} labels, each of which is one map")))
            }
            _ => {
                let remark = format!(
                    "{name} has whole numbers that form no parcels, so it is taken as one map of weights; if they are \
                     labels, give a 4D image with a volume for each"
                );
                (Vec::new(), Some(remark))
            }
        };

        let count = labels.len().max(image.count());
        memory::require(4.0 * count as f64 * voxels.len() as f64, "holding the template", "use fewer maps")?;
        let mut weights = Array2::zeros((count, voxels.len()));
        if labels.is_empty() {
            for (map, mut row) in weights.rows_mut().into_iter().enumerate() {
                let values = image.volume(map)?;
                for (weight, &voxel) in row.iter_mut().zip(&voxels).filter(|&(_, &voxel)| is_given(values[voxel])) {
                    *weight = values[voxel] as f32;
                }
            }
        } else {
            for (column, &voxel) in voxels.iter().enumerate() {
                if let Ok(map) = labels.binary_search(&(first[voxel].round() as usize)) {
                    weights[[map, column]] = 1.0;
                }
            }
        }
        Ok(Self {
            geometry: image.header.geometry.clone(),
            voxels,
            weights,
            labels,
            remark,
            files: image.files.clone(),
        })
    }

    /// What a user calls the map in `row`: its label in an atlas, or else its volume, counted from 1.
    pub fn number(&self, row: usize) -> usize {
        self.labels.get(row).copied().unwrap_or(row + 1)
    }

    /// Where BIDS keeps the names of the maps of the image at `path`, if that file is there.
    pub fn names_file(path: &Path) -> Option<PathBuf> {
        Some(path.with_file_name(format!("{}.tsv", paths::stem(path)))).filter(|file| file.exists())
    }

    /// A name for each map, from the table at `path`. It is empty for a label that the table lacks.
    pub fn read_names(&self, path: &Path) -> Result<Vec<String>> {
        let names = match self.labels[..] {
            [] => region_names::of_maps(path, self.weights.nrows())?,
            _ => region_names::of_labels(path, &self.labels)?.into_iter().map(Option::unwrap_or_default).collect(),
        };
        Ok(names.into_iter().map(|region| region.name).collect())
    }
}

/// Templates have NaN or 0 outside the brain.
fn is_given(value: f64) -> bool {
    value.is_finite() && value != 0.0
}

/// The distinct values above 0 in ascending order, or none if some value is negative or not whole.
pub(super) fn whole_numbers_in(volume: &[f64]) -> Vec<usize> {
    let mut numbers = BTreeSet::new();
    for &value in volume.iter().filter(|&&value| is_given(value)) {
        if value < -WHOLE_TOLERANCE || (value - value.round()).abs() > WHOLE_TOLERANCE {
            return Vec::new();
        }
        numbers.insert(value.round() as usize);
    }
    numbers.remove(&0);
    numbers.into_iter().collect()
}

/// Whether enough of the voxels that are in use and follow each other along an axis have one value.
pub(super) fn forms_parcels(volume: &[f64], shape: &[usize]) -> bool {
    let (mut pairs, mut equal, mut stride) = (0_usize, 0_usize, 1);
    for size in shape {
        for (here, next) in volume.iter().zip(&volume[stride.min(volume.len())..]) {
            if here.round() >= 1.0 && next.round() >= 1.0 && *size > 1 {
                pairs += 1;
                equal += usize::from(here.round() == next.round());
            }
        }
        stride *= size;
    }
    pairs == 0 || equal as f64 > MIN_EQUAL_NEIGHBOURS * pairs as f64
}
