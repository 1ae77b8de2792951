//! An atlas as users bring it: an image of numbered labels or of maps, and the names of its regions.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::image::Image;
use super::paths;
use super::region_names::{self, RegionName};
use super::registration_target::named_space;
use super::template::{Template, forms_parcels, whole_numbers_in};
use crate::math::tensor::Volumes;
use crate::parcels::{Atlas, Maps, Region, RegionImage};
use crate::system::{Error, Result, Setting, Warnings, memory, message};

/// A group's table has a column for each pair of regions, which is 12 million at this number.
const MAX_REGIONS: usize = 5000;
/// A voxel is named after a map only if it has this share of that map's peak.
const MIN_SHARE_OF_PEAK: f32 = 0.2;

#[derive(Serialize, Deserialize)]
pub(crate) struct AtlasFile {
    pub atlas: Atlas,
    /// The image's file name.
    pub name: String,
    /// The standard space that this name gives, if any.
    pub space: Option<String>,
    /// Every file that was read, from the image on.
    pub files: Vec<PathBuf>,
    pub warnings: Warnings,
}

impl AtlasFile {
    /// Without a file of `names`, one is sought beside the image.
    pub fn read(path: &Path, names: Option<&Path>) -> Result<Self> {
        let (image, name) = (Image::open(path, memory::available() / 4)?, paths::file_name(path));
        let mut warnings = Warnings::from_iter(image.warnings());
        let shapes = if image.count() == 1 { labels_in(&image, &mut warnings) } else { maps_in(&image) };
        let (numbers, region_image, maps) = shapes.map_err(|error| error.unless_placed(path.display()))?;

        let names_file = names.map_or_else(|| region_names::beside(path), |file| Ok(Some(file.to_owned())))?;
        let names = match &names_file {
            Some(file) if maps.is_some() => region_names::of_maps(file, numbers.len())?,
            Some(file) => names_of_all_labels(file, &numbers)?,
            None => {
                warnings.push(message!(
                    "no names lie beside it, so its regions are numbered; give them with ",
                    Setting::ATLAS_NAMES
                ));
                vec![RegionName::default(); numbers.len()]
            }
        };
        Ok(Self {
            atlas: Atlas { regions: with_distinct_names(&numbers, names), image: region_image, maps },
            space: named_space(path),
            files: image.files.iter().cloned().chain(names_file).collect(),
            warnings: warnings.at(&name),
            name,
        })
    }
}

/// The number of each region, where they lie, and any maps.
type Shapes = (Vec<usize>, RegionImage, Option<Maps>);

fn labels_in(image: &Image, warnings: &mut Warnings) -> Result<Shapes> {
    let values = image.volume(0)?;
    let labels = whole_numbers_in(&values);
    if labels.is_empty() {
        return Err(Error::data("this is no atlas of labels: it is empty, or has negative or fractional values")
            .help("give whole numbers, and resample them only by the nearest voxel; or give maps as a 4D image"));
    }
    require_few_enough(labels.len())?;
    if !forms_parcels(&values, image.shape()) {
        warnings.push("its numbers form no parcels, so check that it is an atlas and no picture of a brain");
    }
    let region_of = |value: &f64| labels.binary_search(&(value.round() as usize)).ok().map(|region| region as u16);
    let region_of_voxel = values.iter().map(region_of).collect();
    Ok((labels, RegionImage { geometry: image.header.geometry.clone(), region_of_voxel }, None))
}

fn maps_in(image: &Image) -> Result<Shapes> {
    require_few_enough(image.count())?;
    let Template { geometry, voxels, weights, .. } = Template::of_image(image)?;
    let (mut region_of_voxel, mut largest_shares) =
        (vec![None; geometry.voxels()], vec![MIN_SHARE_OF_PEAK; voxels.len()]);
    for (region, map) in (0..).zip(weights.rows()) {
        let peak = map.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
        for ((&voxel, largest), weight) in voxels.iter().zip(&mut largest_shares).zip(map) {
            if weight / peak > *largest {
                (region_of_voxel[voxel], *largest) = (Some(region), weight / peak);
            }
        }
    }
    if region_of_voxel.iter().all(Option::is_none) {
        return Err(Error::data("no map of this atlas has a positive weight").help("give maps of regions"));
    }
    Ok(((1..=image.count()).collect(), RegionImage { geometry, region_of_voxel }, Some(Maps { voxels, weights })))
}

fn require_few_enough(regions: usize) -> Result<()> {
    if regions <= MAX_REGIONS {
        return Ok(());
    }
    Err(Error::data(format!("this would be an atlas of {regions} regions, and the limit is {MAX_REGIONS}"))
        .help("give an atlas, and not a picture of a brain or a scan"))
}

/// A table that counts from 0 where the image counts from 1 lacks the last label, and would shift all other names.
fn names_of_all_labels(file: &Path, labels: &[usize]) -> Result<Vec<RegionName>> {
    let names = region_names::of_labels(file, labels)?;
    if let Some(unnamed) = names.iter().position(Option::is_none) {
        return Err(Error::data(format!("this has no name for the atlas's label {}", labels[unnamed]))
            .in_file(file)
            .help(message!(
                "check that its numbers are those of the image, or give another file with ",
                Setting::ATLAS_NAMES
            )));
    }
    Ok(names.into_iter().flatten().collect())
}

/// Names head the columns of tables, so one that is empty or repeated gets its region's number.
fn with_distinct_names(numbers: &[usize], names: Vec<RegionName>) -> Vec<Region> {
    let mut counts: HashMap<String, usize> = HashMap::new();
    names.iter().for_each(|region| *counts.entry(region.name.clone()).or_default() += 1);
    let region = |(&number, RegionName { name, network })| {
        let name = match name.as_str() {
            "" | "n/a" | "region" => format!("region_{number}"),
            _ if counts[&name] > 1 => format!("{name}_{number}"),
            _ => name,
        };
        Region { number, name, network }
    };
    numbers.iter().zip(names).map(region).collect()
}
