//! Registering and resampling single images, for the commands and the functions of those names.

use std::io::{self, Write};
use std::path::PathBuf;

use super::Companions;
use crate::io::derived::Inheritance;
use crate::io::image::{ImageKind, write_volumes};
use crate::io::sidecar::REGISTRATION;
use crate::math::displacement_field::DisplacementField;
use crate::math::geometry::Geometry;
use crate::output::results::registered_files::account_of;
use crate::plan::{GivenImage, PlacedImage, TargetImage, require_known_sides};
use crate::preprocess::{Interpolation, Warped};
use crate::register::{Assessment, Fit, Freedom, Head, Outlines, Target, Verdict, Warp};
use crate::settings::check_resolution;
use crate::system::{Error, Message, Result, Setting, Warnings, memory, message};

/// What `register` is asked to do with an image.
#[derive(Clone)]
pub(crate) struct RegisterRequest {
    pub to: GivenImage,
    pub to_mask: Option<GivenImage>,
    pub rigid: bool,
    pub resolution: Option<f64>,
    pub trust_orientation: bool,
}

/// An image and its target, whose headers have been checked.
pub(crate) struct ImagePair {
    pub image: PlacedImage,
    target: TargetImage,
    is_rigid: bool,
    /// The grid of the result.
    geometry: Geometry,
    pub warnings: Warnings,
}

pub(crate) struct FittedPair {
    pub assessment: Assessment,
    target: Target,
    head: Head,
    warp: Warp,
    geometry: Geometry,
    name: String,
}

impl ImagePair {
    pub fn open(image: &GivenImage, request: &RegisterRequest) -> Result<Self> {
        check_resolution(request.resolution)?;
        let (image, target) = (PlacedImage::open(image)?, TargetImage::open(&request.to, request.to_mask.as_ref())?);
        // Two runs of one person that state no orientation are stored alike, whichever side is left.
        let are_stored_alike = request.rigid && !image.geometry.oriented && !target.image.geometry.oriented;
        let mut warnings = Warnings::default();
        for PlacedImage { geometry, name, scan } in [&image, &target.image] {
            require_known_sides(geometry, request.trust_orientation || are_stored_alike)
                .map_err(|error| error.in_input(name))?;
            warnings.extend(scan.warnings.at(name));
        }
        let geometry = grid_at(&target.image.geometry, request.resolution)?;
        Ok(Self { image, target, is_rigid: request.rigid, geometry, warnings })
    }

    /// Every file that is read, with those of the image first.
    pub fn files(&self) -> Vec<PathBuf> {
        self.image.scan.files.iter().cloned().chain(self.target.files().map(PathBuf::from)).collect()
    }

    pub fn fit(&self) -> Result<FittedPair> {
        let head = self.image.head()?;
        let fit_to = |target: Head, freedom| {
            let target = Target::new(target, freedom);
            target.register(&head).map(|fit| (target, fit))
        };
        let (target, Fit { warp, assessment, .. }) = if self.is_rigid {
            // Whole heads give the most exact fit. Only the brains can be compared if the target is another's.
            let as_same_head = self.target.image.head().and_then(|target| fit_to(target, Freedom::SameHead));
            match self.target.head_with_known_brain()? {
                Some(target) if !as_same_head.as_ref().is_ok_and(|(_, fit)| fit.is_same_head) => {
                    fit_to(target, Freedom::Rigid)?
                }
                _ => as_same_head?,
            }
        } else {
            fit_to(self.target.head(Setting::TO_MASK)?, Freedom::Deformable)?
        };
        Ok(FittedPair {
            assessment,
            target,
            head,
            warp,
            geometry: self.geometry.clone(),
            name: self.image.name.clone(),
        })
    }
}

impl FittedPair {
    /// The transform, unless the fit has failed.
    pub fn field(&self) -> Result<DisplacementField> {
        match self.assessment.in_words() {
            Some(problem) if self.assessment.verdict == Verdict::Failed => Err(Error::data(message!("this ", problem))
                .in_input(&self.name)
                .help("check that it is a functional image with the right orientation and voxel size, and that the target suits it")),
            _ => Ok(self.warp.on_grid(&self.geometry)),
        }
    }

    /// The warning about a fit that is doubtful.
    pub fn doubt(&self) -> Option<Message> {
        self.assessment.in_words().map(|doubt| message!(&*self.name, " ", doubt))
    }

    pub fn outlines(&self) -> Outlines {
        Outlines::of(&self.target.head, &self.head, &self.warp)
    }
}

/// The grid of a target, or one over it with voxels of the size `resolution`.
pub(super) fn grid_at(target: &Geometry, resolution: Option<f64>) -> Result<Geometry> {
    /// A field, the places that it leads to, and the volumes in work.
    const BYTES_PER_VOXEL: f64 = 100.0;
    let geometry = resolution.map_or_else(|| target.clone(), |mm| target.at_resolution(mm));
    let bytes = BYTES_PER_VOXEL * geometry.shape.iter().map(|&size| size as f64).product::<f64>();
    memory::require(bytes, &format!("resampling on {}", geometry.describe()), "choose a coarser resolution")?;
    Ok(geometry)
}

/// An image on the grid of a field. Its volumes are resampled as they are written.
pub(crate) struct ResampledImage<'a> {
    volumes: Warped<'a>,
    geometry: &'a Geometry,
    kind: ImageKind,
    pub companions: Companions,
    pub warnings: Warnings,
}

impl<'a> ResampledImage<'a> {
    /// The `assessment` is that of the fit which has just given the `field`.
    pub fn new(
        image: &'a PlacedImage,
        field: &'a DisplacementField,
        interpolation: Interpolation,
        assessment: Option<&Assessment>,
    ) -> Result<Self> {
        let PlacedImage { scan, geometry, name } = image;
        let volumes = Warped::new(scan.volumes.as_ref(), geometry, None, field, interpolation);
        if volumes.covers_nothing() {
            return Err(Error::data("the transform leads to no voxel of this image")
                .in_input(name)
                .help("give an image in the space of the scan that was registered"));
        }
        let (inheritance, about_timing) = match scan.volumes.count() {
            1 => (Inheritance { kind: ImageKind::VOLUME, fields: Default::default() }, None),
            _ => Inheritance::of_unanalysed(scan),
        };
        let Inheritance { kind, fields: mut sidecar } = inheritance.resampled();
        sidecar.insert(REGISTRATION.into(), account_of(assessment, interpolation));
        Ok(Self {
            volumes,
            geometry: &field.geometry,
            kind,
            companions: Companions { sidecar, regressors: None },
            warnings: Warnings::from_iter(about_timing),
        })
    }

    pub fn write(&self, out: &mut dyn Write, gzip: bool) -> io::Result<()> {
        write_volumes(out, gzip, self.geometry, self.kind, &self.volumes)
    }
}

/// The `field` that takes an `image` in the target's space back to the grid of the `scan` that was registered.
pub(crate) fn way_back(field: &DisplacementField, scan: &GivenImage) -> Result<DisplacementField> {
    let inverse = field.inverse_on(&PlacedImage::open(scan)?.geometry);
    if !inverse.vectors.as_flattened().iter().all(|mm| mm.is_finite()) {
        return Err(Error::data("the transform flattens space, and cannot be inverted").help("register the scan again"));
    }
    Ok(inverse)
}
