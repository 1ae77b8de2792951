//! An image that is registered or resampled, or that others are registered to.

use std::path::Path;

use crate::io::given::Given;
use crate::io::held_scan::HeldScan;
use crate::io::mask::MaskImage;
use crate::io::open::open_scan;
use crate::io::registration_target::{is_functional, mask_beside};
use crate::io::scan::{Location, Scan};
use crate::math::geometry::Geometry;
use crate::math::grid::Grid;
use crate::register::{Head, NoHead, has_skull};
use crate::settings::BRAIN;
use crate::system::{Error, Result, Setting, interrupt, message};

pub(crate) type GivenImage = Given<HeldScan>;

/// A 3D or 4D image whose voxels have positions.
pub(crate) struct PlacedImage {
    pub scan: Scan,
    pub geometry: Geometry,
    /// What messages call it.
    pub name: String,
}

impl PlacedImage {
    /// Reads no more than the header. A gzipped run is inflated for each pass, so that memory does not grow with it.
    pub fn open(image: &GivenImage) -> Result<Self> {
        let scan = match image {
            Given::File(path) => open_scan(&Location::File(path.clone()), None, 0)?,
            Given::Value(value) => value.content.open(),
        };
        let no_positions = || Error::data("this has no voxel positions").in_input(image).help("give a NIfTI image");
        Ok(Self { geometry: scan.geometry.clone().ok_or_else(no_positions)?, scan, name: image.to_string() })
    }

    /// Each voxel's mean over the volumes in which it is finite.
    fn mean(&self) -> Result<Vec<f64>> {
        let volumes = self.scan.volumes.as_ref();
        let (mut sums, mut counts) = (vec![0.0; volumes.voxels()], vec![0.0; volumes.voxels()]);
        for t in 0..volumes.count() {
            interrupt::check()?;
            for (voxel, value) in volumes.volume(t)?.into_iter().enumerate().filter(|(_, value)| value.is_finite()) {
                sums[voxel] += value;
                counts[voxel] += 1.0;
            }
        }
        Ok(sums.into_iter().zip(counts).map(|(sum, count)| sum / count).collect())
    }

    /// The head in a functional image.
    pub fn head(&self) -> Result<Head> {
        Head::find(&self.mean()?, &Grid::of(&self.geometry)).map_err(|cause| self.no_head(cause))
    }

    fn no_head(&self, cause: NoHead) -> Error {
        Error::data(format!("this cannot be registered, because {cause}"))
            .in_input(&self.name)
            .help("give a run or a mean image that shows the brain, as it came from the scanner or from `realign`")
    }
}

/// An image that others are registered to, and what says where its brain is.
pub(crate) struct TargetImage {
    pub image: PlacedImage,
    brain: Brain,
}

enum Brain {
    Masked(Box<PlacedImage>),
    /// It is found as in any functional run.
    ToBeFound,
    /// Nothing says where it is, unless the image has been stripped of all else.
    Unstated,
}

impl TargetImage {
    /// Reads the headers. `mask` may be the keyword `brain`; without it, a mask beside the image is used.
    pub fn open(given: &GivenImage, mask: Option<&GivenImage>) -> Result<Self> {
        let image = PlacedImage::open(given)?;
        let beside = given.file().and_then(mask_beside).map(Given::File);
        let brain = match mask.or(beside.as_ref()) {
            Some(mask) if mask.is_keyword(BRAIN) => Brain::ToBeFound,
            Some(mask) => Brain::Masked(Box::new(PlacedImage::open(mask)?)),
            None if image.scan.volumes.count() > 1 || given.file().is_some_and(is_functional) => Brain::ToBeFound,
            None => Brain::Unstated,
        };
        Ok(Self { image, brain })
    }

    /// Every file that it is read from.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let of_mask = if let Brain::Masked(mask) = &self.brain { &mask.scan.files[..] } else { &[] };
        self.image.scan.files.iter().chain(of_mask).map(AsRef::as_ref)
    }

    /// The head with its brain. If nothing says where that is, the error asks for the setting `mask_setting`.
    pub fn head(&self, mask_setting: Setting) -> Result<Head> {
        match self.head_with_known_brain()? {
            Some(head) => Ok(head),
            None if matches!(self.brain, Brain::ToBeFound) => self.image.head(),
            None => Err(Error::settings("this shows more than a brain, and no brain mask lies beside it")
                .in_input(&self.image.name)
                .help(message!(
                    "name its brain mask with ",
                    mask_setting,
                    "; for the mean of a functional scan, give the word `brain` there to have it found"
                ))),
        }
    }

    /// The head, if it has a mask or has been stripped.
    pub fn head_with_known_brain(&self) -> Result<Option<Head>> {
        if matches!(self.brain, Brain::ToBeFound) {
            return Ok(None);
        }
        let (values, grid) = (self.image.mean()?, Grid::of(&self.image.geometry));
        let head = match &self.brain {
            Brain::Masked(mask) => Head::with_brain(&values, &self.on_its_grid(mask)?, &grid),
            _ if has_skull(&values, &grid) => return Ok(None),
            _ => Head::stripped(&values, &grid),
        };
        head.map(Some).map_err(|cause| self.image.no_head(cause))
    }

    fn on_its_grid(&self, mask: &PlacedImage) -> Result<Vec<bool>> {
        let MaskImage { inside, geometry, .. } =
            MaskImage::new(mask.scan.volumes.as_ref(), &mask.geometry).map_err(|error| error.in_input(&mask.name))?;
        let nearest = self.image.geometry.nearest_voxels_in(&geometry);
        let on_grid: Vec<bool> = nearest.into_iter().map(|voxel| voxel.is_some_and(|voxel| inside[voxel])).collect();
        if !on_grid.contains(&true) {
            let problem = format!("this mask has no voxel inside {}", self.image.name);
            return Err(Error::data(problem).in_input(&mask.name).help("give the brain mask of that image"));
        }
        Ok(on_grid)
    }
}

/// Refuses an image whose header does not settle which side is left, unless the user `trusts` it. No fit could tell.
pub(crate) fn require_known_sides(geometry: &Geometry, trusts: bool) -> Result<()> {
    let problem = match geometry {
        _ if trusts => return Ok(()),
        Geometry { oriented: false, .. } => "its header does not state its orientation",
        _ if geometry.forms_mirror_each_other() => "its qform and its sform disagree on left and right",
        _ => return Ok(()),
    };
    let assumed = geometry.orientation();
    Err(Error::data(format!("{problem}, so it could be mirrored")).help(message!(
        format!("mend the header, or if you know that its axes run {assumed}, vouch for that with "),
        Setting::TRUST_ORIENTATION
    )))
}
