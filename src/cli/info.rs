//! `voxsep info`

use std::path::{Path, PathBuf};

use super::{Finished, print, warn};
use crate::io::image::{Format, Image};
use crate::io::npy::ArrayFile;
use crate::io::open::is_array;
use crate::io::paths;
use crate::io::timing::{GivenTiming, Timing};
use crate::math::tensor::{Volumes, describe_shape};
use crate::system::Result;

/// Show how voxsep reads an image or array
///
/// Every value is read, so this also finds truncation and checksum errors.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A NIfTI or Analyze image, or a .npy array
    file: PathBuf,
}

type Facts = Vec<(&'static str, String)>;

pub(super) fn run(Arguments { file }: Arguments) -> Result<Finished> {
    let facts = if is_array(&file) { array_facts(&file) } else { image_facts(&file) }?;
    facts.iter().for_each(|(name, value)| print(&format!("{name:12} {value}")));
    Ok(Finished::Done)
}

fn array_facts(path: &Path) -> Result<Facts> {
    let array = ArrayFile::open(path)?;
    let mut range = Range::default();
    array.load()?.iter().for_each(|&value| range.add(value));
    Ok(vec![
        ("format", "NumPy array".into()),
        ("shape", describe_shape(&array.shape)),
        ("data type", array.encoding.datatype.name()),
        ("values", range.describe()),
    ])
}

fn image_facts(path: &Path) -> Result<Facts> {
    let image = Image::open(path, 0)?;
    let (header, geometry, encoding) = (&image.header, &image.header.geometry, &image.header.encoding);
    let mut range = Range::default();
    for t in 0..image.count() {
        image.volume(t)?.into_iter().for_each(|value| range.add(value));
    }
    let format = match header.format {
        Format::Nifti1 => "NIfTI-1",
        Format::Nifti2 => "NIfTI-2",
        Format::Analyze => "Analyze 7.5",
    };
    image.warnings().into_iter().for_each(warn);
    let mut tr = None;
    if image.count() > 1 {
        let timing =
            Timing::resolve(Some(&paths::absolute(path)), GivenTiming::default(), &Image::open(path, 0)?.into())?;
        timing.warnings.iter().for_each(warn);
        tr = timing.tr;
    }
    let short = |value: f64| (value as f32 + 0.0).to_string();
    let mut facts = vec![
        ("format", format!("{format}{}", if header.single_file { "" } else { ", .hdr/.img pair" })),
        ("shape", describe_shape(image.shape())),
        ("volumes", image.count().to_string()),
        ("voxel size", format!("{} mm", geometry.voxel_mm().map(short).join(" x "))),
        ("TR", tr.map_or("unknown".into(), |tr| format!("{tr} s"))),
        ("orientation", if geometry.oriented { geometry.orientation() } else { "not stated in the file".into() }),
        (
            "data type",
            format!("{}, {}-endian", encoding.datatype.name(), if encoding.big_endian { "big" } else { "little" }),
        ),
        ("scaling", format!("stored x {} + {}", short(encoding.slope), short(encoding.intercept))),
        ("values", range.describe()),
    ];
    for (name, row) in ["affine", "", ""].into_iter().zip(geometry.affine()) {
        facts.push((name, row.map(|value| format!("{:11.5}", value + 0.0)).join(" ")));
    }
    Ok(facts)
}

#[derive(Default)]
struct Range {
    extremes: Option<(f64, f64)>,
    non_finite: usize,
}

impl Range {
    fn add(&mut self, value: f64) {
        if value.is_finite() {
            self.extremes =
                Some(self.extremes.map_or((value, value), |(least, most)| (least.min(value), most.max(value))));
        } else {
            self.non_finite += 1;
        }
    }

    fn describe(&self) -> String {
        let finite =
            self.extremes.map_or("none finite".into(), |(least, most)| format!("{} to {}", least as f32, most as f32));
        format!("{finite}; {} NaN or infinite", self.non_finite)
    }
}
