//! One run stored as a file per volume: 3D images, or the frames of a video.

use std::path::{Path, PathBuf};

use ::image::{ImageDecoder, ImageReader};

use super::image::Image;
use super::scan::{Scan, check_size};
use crate::math::geometry::Geometry;
use crate::math::tensor::{Sink, Volumes, describe_shape};
use crate::system::{Error, Result, Warnings};

/// Files are opened as they are read, since a run can have more of them than a process may hold open.
struct Stack {
    paths: Vec<PathBuf>,
    shape: Vec<usize>,
    pictures: bool,
}

/// Checks that all `paths`, of which there is at least one, have one grid.
pub(super) fn open(paths: &[PathBuf]) -> Result<Scan> {
    let pictures = is_picture(&Image::start_of(&paths[0]).unwrap_or_default(), &paths[0]);
    let first = Member::open(&paths[0], pictures)?;
    check_size(&first.shape, paths.len()).map_err(|error| error.in_file(&paths[0]))?;
    let mut files = first.files.clone();
    for path in &paths[1..] {
        let member = Member::open(path, pictures)?;
        if !member.has_grid_of(&first) {
            let problem = format!("this is {}, but {} is {}", member.describe(), paths[0].display(), first.describe());
            return Err(Error::data(problem)
                .in_file(path)
                .help("all files of a run need one grid; after realigning in SPM, reslice"));
        }
        files.extend(member.files);
    }
    let volumes = Box::new(Stack { paths: paths.to_vec(), shape: first.shape, pictures });
    Ok(Scan { geometry: first.geometry, warnings: Warnings::from_iter(first.warnings), ..Scan::plain(volumes, files) })
}

/// What the header of one volume says.
struct Member {
    shape: Vec<usize>,
    /// Pictures have none.
    geometry: Option<Geometry>,
    files: Vec<PathBuf>,
    warnings: Vec<String>,
}

impl Member {
    fn open(path: &Path, is_picture: bool) -> Result<Self> {
        if is_picture {
            let shape = picture_shape(&decoder(path)?);
            return Ok(Self { shape, geometry: None, files: vec![path.to_owned()], warnings: Vec::new() });
        }
        let image = Image::open(path, 0)?;
        if image.count() != 1 {
            let problem = format!("this file has {} volumes, but `volumes` takes a file per volume", image.count());
            return Err(Error::data(problem).in_file(path).help("list 4D files under `bold`"));
        }
        let (shape, warnings) = (image.shape().to_vec(), image.warnings());
        Ok(Self { shape, geometry: Some(image.header.geometry), files: image.files, warnings })
    }

    fn has_grid_of(&self, other: &Self) -> bool {
        match (&self.geometry, &other.geometry) {
            (Some(grid), Some(other)) if !grid.same_grid(other) => false,
            _ => self.shape == other.shape,
        }
    }

    fn describe(&self) -> String {
        self.geometry.as_ref().map_or_else(|| describe_shape(&self.shape), Geometry::describe)
    }
}

impl Volumes for Stack {
    fn size(&self) -> (&[usize], usize) {
        (&self.shape, self.paths.len())
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        let path = &self.paths[t];
        if !self.pictures {
            return Image::open(path, 0)?.read(0, scratch, sink);
        }
        let picture =
            ::image::DynamicImage::from_decoder(decoder(path)?).map_err(|cause| unreadable(path, cause))?.into_rgb16();
        let (width, height) = picture.dimensions();
        let channels = self.shape.get(2).copied().unwrap_or(1);
        let places =
            (0..channels).flat_map(|channel| (0..width).flat_map(move |x| (0..height).map(move |y| (x, y, channel))));
        // 257 takes 16-bit values back to the 8-bit scale, exactly.
        sink.fill(places.map(|(x, y, channel)| f64::from(picture[(x, y)][channel]) / 257.0));
        Ok(())
    }
}

/// Whether the file at `path`, which has this `start`, is a PNG, JPEG or BMP picture.
pub(super) fn is_picture(start: &[u8], path: &Path) -> bool {
    const PNG_AND_JPEG: [&[u8]; 2] = [b"\x89PNG", b"\xFF\xD8\xFF"];
    // BMP's two-letter magic also turns up at the start of raw voxel data, so its whole header has to be read.
    PNG_AND_JPEG.iter().any(|magic| start.starts_with(magic)) || (start.starts_with(b"BM") && decoder(path).is_ok())
}

fn decoder(path: &Path) -> Result<impl ImageDecoder> {
    let reader = ImageReader::open(path)
        .and_then(ImageReader::with_guessed_format)
        .map_err(|cause| Error::reading(path, &cause))?;
    reader.into_decoder().map_err(|cause| unreadable(path, cause))
}

/// Height x width, and x 3 for colour. Transparency is ignored.
fn picture_shape(decoder: &impl ImageDecoder) -> Vec<usize> {
    let (width, height) = decoder.dimensions();
    [height as usize, width as usize].into_iter().chain(decoder.color_type().has_color().then_some(3)).collect()
}

fn unreadable(path: &Path, cause: ::image::ImageError) -> Error {
    Error::data(format!("cannot decode this frame: {cause}")).in_file(path).help("frames can be PNG, JPEG or BMP")
}

/// Writes a colour frame of height x width x 3 as PNG.
pub(crate) fn write_frame(out: &mut dyn std::io::Write, shape: &[usize], values: &[f64]) -> std::io::Result<()> {
    let (height, width) = (shape[0], shape[1]);
    let pixel = |x: u32, y: u32| {
        ::image::Rgb([0, 1, 2].map(|channel| values[y as usize + height * (x as usize + width * channel)] as u8))
    };
    let picture = ::image::RgbImage::from_fn(width as u32, height as u32, pixel);
    picture.write_with_encoder(::image::codecs::png::PngEncoder::new(out)).map_err(std::io::Error::other)
}
