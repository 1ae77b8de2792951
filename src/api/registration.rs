//! Fitting an image to a template or to another run, and taking images through the transform that this gives.

use std::io::{self, Write};
use std::path::Path;

use super::{Input, Scan};
use crate::execute::images::{ImagePair, RegisterRequest, ResampledImage, way_back};
use crate::io::given::Given;
use crate::io::{atomic, paths, transform};
use crate::math::displacement_field::DisplacementField;
use crate::output::report::outline_picture;
use crate::plan::{GivenImage, PlacedImage};
use crate::preprocess::Interpolation;
use crate::settings::BRAIN;
use crate::system::{Result, memory};

/// The options of `voxsep register`. An image in memory is a [`Scan`] with a header, of one volume if it is 3D.
///
/// ```no_run
/// use voxsep::Registration;
///
/// let fit = Registration::to("tpl-MNI152NLin2009cAsym_res-02_T1w.nii.gz").fit("mean.nii.gz")?;
/// std::fs::write("map_in_mni.nii", fit.transform.resample("map.nii.gz")?)?;
/// std::fs::write("atlas_in_scan.nii", fit.transform.inverse("mean.nii.gz")?.resample_labels("atlas.nii.gz")?)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Registration {
    request: RegisterRequest,
}

/// What a [`Registration`] has found.
#[non_exhaustive]
pub struct Registered {
    /// From the target's grid to the image.
    pub transform: Transform,
    /// How well the target predicts the detail of the image deep in the brain, as a correlation.
    pub similarity: f64,
    /// The share of the target's brain that lies in the image's field of view.
    pub coverage: f64,
    /// The content of a PNG file with the target's outlines on the registered head.
    pub picture: Vec<u8>,
    /// Any doubts about the fit or the headers.
    pub warnings: Vec<String>,
}

/// A displacement field, which takes each voxel of its grid to a place in another image.
#[derive(Clone)]
pub struct Transform {
    field: DisplacementField,
}

impl Registration {
    /// To a template of any contrast. One with a skull needs a brain mask, which is sought beside its file.
    pub fn to(target: impl Into<Input<Scan>>) -> Self {
        let to = given("to", target);
        Self {
            request: RegisterRequest { to, to_mask: None, rigid: false, resolution: None, trust_orientation: false },
        }
    }

    /// The target's brain mask.
    pub fn mask(mut self, mask: impl Into<Input<Scan>>) -> Self {
        self.request.to_mask = Some(given("to_mask", mask));
        self
    }

    /// Instead of a mask: finds the brain of a target that is a functional image.
    pub fn find_brain(mut self) -> Self {
        self.request.to_mask = Some(Given::keyword(BRAIN));
        self
    }

    /// Only shifts and turns the image, as suits another run of the same head.
    pub fn rigid(mut self) -> Self {
        self.request.rigid = true;
        self
    }

    /// The size of the voxels of the transform's grid. The default is the target's grid.
    pub fn resolution(mut self, mm: f64) -> Self {
        self.request.resolution = Some(mm);
        self
    }

    /// Vouches that an image whose header does not settle left and right is stored as `voxsep info` assumes.
    pub fn trust_orientation(mut self) -> Self {
        self.request.trust_orientation = true;
        self
    }

    /// Fits a functional `image`, or the mean of a run.
    ///
    /// # Errors
    /// If an image cannot be read or does not state its orientation, or if the fit fails.
    pub fn fit(&self, image: impl Into<Input<Scan>>) -> Result<Registered> {
        let pair = ImagePair::open(&given("image", image), &self.request)?;
        let fitted = pair.fit()?;
        Ok(Registered {
            transform: Transform { field: fitted.field()? },
            similarity: fitted.assessment.similarity.unwrap_or_default(),
            coverage: fitted.assessment.coverage.unwrap_or_default(),
            picture: outline_picture(&fitted.outlines()),
            warnings: pair.warnings.iter().chain(&fitted.doubt()).map(ToString::to_string).collect(),
        })
    }
}

impl Transform {
    /// Reads a field as voxsep, ITK and ANTs write it. One in memory is a [`Scan`] with a volume for each axis.
    ///
    /// # Errors
    /// If it is no such field.
    pub fn read(field: impl Into<Input<Scan>>) -> Result<Self> {
        let field = match given("transform", field) {
            Given::File(path) => transform::read(&path)?,
            held => {
                let PlacedImage { scan, geometry, name } = PlacedImage::open(&held)?;
                transform::of_volumes(scan.volumes.as_ref(), &geometry).map_err(|error| error.unless_placed(name))?
            }
        };
        Ok(Self { field })
    }

    /// The content of a `.nii` file with this field.
    ///
    /// # Errors
    /// If its grid is too large for NIfTI-1.
    pub fn to_nifti(&self) -> Result<Vec<u8>> {
        self.nifti_of(3, |out| transform::write(out, false, &self.field))
    }

    /// The opposite transform, on the grid of the `scan` that was registered.
    ///
    /// # Errors
    /// If the scan cannot be read.
    pub fn inverse(&self, scan: impl Into<Input<Scan>>) -> Result<Self> {
        Ok(Self { field: way_back(&self.field, &given("back_to", scan))? })
    }

    /// The content of a `.nii` file with a 3D or 4D `image` on this grid, by cubic splines. What the image does not
    /// cover is NaN.
    ///
    /// # Errors
    /// If the image cannot be read, lies elsewhere, or would not fit in memory.
    pub fn resample(&self, image: impl Into<Input<Scan>>) -> Result<Vec<u8>> {
        self.resample_by(Interpolation::Cubic, &given("image", image))
    }

    /// As [`resample`](Self::resample) for labels and masks: by the nearest voxel, and with 0 outside the image.
    ///
    /// # Errors
    /// As for that.
    pub fn resample_labels(&self, image: impl Into<Input<Scan>>) -> Result<Vec<u8>> {
        self.resample_by(Interpolation::Nearest, &given("image", image))
    }

    fn resample_by(&self, interpolation: Interpolation, image: &GivenImage) -> Result<Vec<u8>> {
        let image = PlacedImage::open(image)?;
        let resampled = ResampledImage::new(&image, &self.field, interpolation, None)?;
        self.nifti_of(image.scan.volumes.count(), |out| resampled.write(out, false))
    }

    /// What `write` gives, which is an image of so many `volumes` on this grid.
    fn nifti_of(&self, volumes: usize, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<Vec<u8>> {
        let bytes = size_of::<f32>() * self.field.geometry.voxels() * volumes;
        memory::require(bytes as f64, "the resampled image", "use `voxsep resample`, which streams")?;
        let mut nifti = Vec::new();
        write(&mut nifti).map_err(|cause| atomic::blame(Path::new("image"), cause))?;
        Ok(nifti)
    }
}

/// Messages call an image in memory by this `name`.
fn given(name: &str, image: impl Into<Input<Scan>>) -> GivenImage {
    match image.into() {
        Input::File(path) => Given::File(paths::from_user(path)),
        Input::Value(scan) => Given::value(name, scan.held),
    }
}
