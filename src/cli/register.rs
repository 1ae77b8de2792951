//! `voxsep register`

use std::path::PathBuf;

use super::image_flags::ImageOutput;
use super::{Finished, print, warn};
use crate::execute::OutputImage;
use crate::execute::images::{FittedPair, ImagePair, RegisterRequest, ResampledImage};
use crate::io::given::Given;
use crate::io::{atomic, paths, transform};
use crate::output::report::outline_picture;
use crate::preprocess::Interpolation;
use crate::system::{Error, Result};

/// Put a functional image in the space of a template, or of another run
///
/// The image, or the mean of a run, is fitted to the target by an affine transform and a smooth
/// deformation, and resampled once with cubic splines. What it does not cover is NaN. A fit that has
/// failed is refused, and a doubtful one gets a warning. A run is taken as it is, so `realign` it first.
/// `analyze` and `bids` do all of that with --register-to.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A 3D image or a 4D run
    image: PathBuf,
    /// A template of any contrast, or with --rigid another image of the same head
    #[arg(long, value_name = "IMAGE")]
    to: PathBuf,
    /// The target's brain mask, or "brain" to find it in a functional image [default: the mask beside it]
    #[arg(long, value_name = "FILE")]
    to_mask: Option<PathBuf>,
    /// Only shift and turn it
    #[arg(long)]
    rigid: bool,
    /// Also write the transform to this .nii or .nii.gz file, for `resample`, ANTs or nitransforms
    #[arg(long, value_name = "FILE")]
    transform: Option<PathBuf>,
    /// Also draw the target's outlines on the head in this .png file, even if the fit fails
    #[arg(long, value_name = "FILE")]
    picture: Option<PathBuf>,
    /// The size of the voxels that are written [default: the target's]
    #[arg(long, value_name = "MM")]
    resolution: Option<f64>,
    /// Vouch that an image whose header does not settle left and right is stored as `info` assumes
    #[arg(long)]
    trust_orientation: bool,
    #[command(flatten)]
    output: ImageOutput,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    arguments.output.in_pool(|| register(&arguments))
}

fn register(arguments: &Arguments) -> Result<Finished> {
    let request = RegisterRequest {
        to: Given::File(arguments.to.clone()),
        to_mask: arguments.to_mask.clone().map(Given::File),
        rigid: arguments.rigid,
        resolution: arguments.resolution,
        trust_orientation: arguments.trust_orientation,
    };
    let pair = ImagePair::open(&Given::File(arguments.image.clone()), &request)?;
    let destination = check_outputs(arguments, &pair.files())?;
    pair.warnings.iter().chain(destination.warnings.iter()).for_each(warn);
    let fitted = pair.fit()?;
    Ok(write(arguments, &pair, &fitted, &destination).map_or_else(Finished::Aborted, |()| Finished::Done))
}

fn write(arguments: &Arguments, pair: &ImagePair, fitted: &FittedPair, destination: &OutputImage) -> Result<()> {
    if let Some(path) = &arguments.picture {
        atomic::write(path, |out| out.write_all(&outline_picture(&fitted.outlines())))?;
    }
    let field = fitted.field()?;
    let resampled = ResampledImage::new(&pair.image, &field, Interpolation::Cubic, Some(&fitted.assessment))?;
    fitted.doubt().into_iter().for_each(warn);
    resampled.warnings.iter().for_each(warn);
    destination.write(|out, gzip| resampled.write(out, gzip), &resampled.companions)?;
    if let Some(path) = &arguments.transform {
        atomic::write(path, |out| transform::write(out, paths::has_extension(path, "gz"), &field))?;
    }
    if !arguments.output.quiet {
        let (similarity, coverage) = (fitted.assessment.similarity, fitted.assessment.coverage);
        print(&format!(
            "Wrote {}\nSimilarity to the target: {:.2}; the image covers {:.0}% of the target's brain",
            arguments.output.out.display(),
            similarity.unwrap_or_default(),
            100.0 * coverage.unwrap_or_default()
        ));
    }
    Ok(())
}

fn check_outputs(Arguments { transform, picture, output, .. }: &Arguments, inputs: &[PathBuf]) -> Result<OutputImage> {
    if let Some(transform) = transform {
        OutputImage::check(transform, output.overwrite, inputs)?;
        if paths::may_be_same_file(transform, &output.out) {
            return Err(Error::settings("--out and --transform name the same file")
                .in_file(transform)
                .help("name two files"));
        }
    }
    if let Some(picture) = picture {
        if !paths::has_extension(picture, "png") {
            return Err(Error::settings("the picture is a PNG file").in_file(picture).help("end its name with .png"));
        }
        atomic::require_replaceable(picture, output.overwrite, inputs)?;
    }
    OutputImage::check(&output.out, output.overwrite, inputs)
}
