//! `voxsep resample`

use std::path::PathBuf;

use super::image_flags::ImageOutput;
use super::{Finished, print, warn};
use crate::execute::OutputImage;
use crate::execute::images::{ResampledImage, way_back};
use crate::io::given::Given;
use crate::io::transform;
use crate::plan::PlacedImage;
use crate::preprocess::Interpolation;
use crate::system::Result;

/// Take an image through the transform of a registration
///
/// A map, a mask or a run in the space of the registered scan goes to the grid of the transform. With
/// --back-to, an atlas or a mask in the template's space goes the other way.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A 3D or 4D image
    image: PathBuf,
    /// A transform that `register` or --register-to wrote, or another displacement field of ITK's
    #[arg(long, value_name = "FILE")]
    transform: PathBuf,
    /// Take the nearest voxel, and 0 outside the image, as labels and masks need [default: cubic splines, and NaN]
    #[arg(long)]
    nearest: bool,
    /// Invert the transform, and write on the grid of this scan, which is the one that was registered
    #[arg(long, value_name = "SCAN")]
    back_to: Option<PathBuf>,
    #[command(flatten)]
    output: ImageOutput,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    arguments.output.in_pool(|| resample(&arguments))
}

fn resample(Arguments { image, transform, nearest, back_to, output }: &Arguments) -> Result<Finished> {
    let image = PlacedImage::open(&Given::File(image.clone()))?;
    let inputs = Vec::from_iter(image.scan.files.iter().chain([transform]).chain(back_to).cloned());
    let destination = OutputImage::check(&output.out, output.overwrite, &inputs)?;
    let mut field = transform::read(transform)?;
    if let Some(scan) = back_to {
        field = way_back(&field, &Given::File(scan.clone()))?;
    }
    let interpolation = if *nearest { Interpolation::Nearest } else { Interpolation::Cubic };
    let resampled = ResampledImage::new(&image, &field, interpolation, None)?;
    image.scan.warnings.iter().chain(resampled.warnings.iter()).chain(destination.warnings.iter()).for_each(warn);

    let written = destination.write(|out, gzip| resampled.write(out, gzip), &resampled.companions);
    if written.is_ok() && !output.quiet {
        print(&format!("Wrote {}, which has {}", output.out.display(), field.geometry.describe()));
    }
    Ok(written.map_or_else(Finished::Aborted, |_| Finished::Done))
}
