//! Writing NIfTI-1, volume by volume and compressed in parallel.

use std::io::{self, Write};

use rayon::prelude::*;

use super::fields::NIFTI1_BYTES;
use super::gzip::{self, Piece};
use crate::io::scan::Acquisition;
use crate::math::geometry::Geometry;
use crate::math::tensor::{Sink, Volumes};

/// With fewer volumes at a time, threads would often wait for the last one.
const MIN_AT_ONCE: usize = 8;

/// What the header says beside the geometry.
#[derive(Clone, Copy)]
pub(crate) struct ImageKind {
    /// The number of volumes of a 4D image.
    count: Option<usize>,
    tr: Option<f64>,
    intent: Intent,
    acquisition: Option<Acquisition>,
    /// What the values are.
    description: Option<&'static str>,
    /// What the stored numbers are multiplied by.
    slope: f32,
}

/// NIfTI's codes for what the values mean.
#[derive(Clone, Copy, PartialEq)]
enum Intent {
    None = 0,
    ZScores = 5,
    Vectors = 1007,
}

impl ImageKind {
    /// A 3D image.
    pub const VOLUME: Self =
        Self { count: None, tr: None, intent: Intent::None, acquisition: None, description: None, slope: 1.0 };

    pub fn series(count: usize, tr: Option<f64>) -> Self {
        Self { count: Some(count), tr, ..Self::VOLUME }
    }

    pub fn acquired(self, acquisition: Acquisition) -> Self {
        Self { acquisition: Some(acquisition), ..self }
    }

    /// Keeps only the time of the first volume from the acquisition.
    pub fn without_slices(self) -> Self {
        let time_offset = self.acquisition.unwrap_or_default().time_offset;
        self.acquired(Acquisition { time_offset, ..Acquisition::default() })
    }

    pub fn described_as(self, description: &'static str) -> Self {
        Self { description: Some(description), ..self }
    }

    pub(super) fn scaled_by(self, slope: f32) -> Self {
        Self { slope, ..self }
    }

    pub fn of_z_scores(self) -> Self {
        Self { intent: Intent::ZScores, ..self }
    }

    /// A vector of three components at each voxel, which NIfTI puts on the fifth axis.
    pub fn vectors() -> Self {
        Self { intent: Intent::Vectors, ..Self::series(3, None) }
    }
}

/// A type that voxels are written in.
pub(crate) trait Voxel: Copy + Default {
    /// NIfTI's `datatype` and `bitpix`.
    const CODE_AND_BITS: [i16; 2];
    fn to_bytes(values: Vec<Self>) -> Vec<u8>;
}

macro_rules! impl_voxel {
    ($number:ty, $code:expr) => {
        impl Voxel for $number {
            const CODE_AND_BITS: [i16; 2] = [$code, 8 * size_of::<Self>() as i16];
            fn to_bytes(values: Vec<Self>) -> Vec<u8> {
                values.into_iter().map(Self::to_le_bytes).collect::<Vec<_>>().into_flattened()
            }
        }
    };
}
impl_voxel!(i16, 4);
impl_voxel!(f32, 16);
impl_voxel!(f64, 64);

/// Streams an image to `out`. `volume` fills a zeroed buffer; it is called in parallel,
/// a few volumes at a time and in roughly ascending order.
pub(crate) fn write_image<T: Voxel>(
    out: &mut dyn Write,
    gzip: bool,
    geometry: &Geometry,
    kind: ImageKind,
    volume: impl Fn(usize, &mut [T]) -> io::Result<()> + Sync,
) -> io::Result<()> {
    let piece = |t: usize| {
        let mut values = vec![T::default(); geometry.voxels()];
        volume(t, &mut values)?;
        Piece::new(T::to_bytes(values), gzip)
    };
    if gzip {
        out.write_all(&gzip::HEADER)?;
    }
    let Piece { bytes, mut crc } = Piece::new(header_bytes::<T>(geometry, kind)?, gzip)?;
    out.write_all(&bytes)?;
    let count = kind.count.unwrap_or(1);
    let at_once = rayon::current_num_threads().max(MIN_AT_ONCE);
    let mut ready: Vec<Piece> = Vec::new();
    // Each round writes the volumes of the round before while the next are made, so the last one makes none.
    for first in (0..count + at_once).step_by(at_once) {
        let times = (first..count.min(first + at_once)).into_par_iter().with_max_len(1);
        let mut next = Ok(Vec::new());
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| next = times.map(piece).collect());
            ready.drain(..).try_for_each(|piece| {
                crc.combine(&piece.crc);
                out.write_all(&piece.bytes)
            })
        })?;
        ready = next?;
    }
    if gzip {
        gzip::write_end(out, &crc)?;
    }
    Ok(())
}

/// Streams the `volumes` of a run to `out`, in single precision.
pub(crate) fn write_volumes(
    out: &mut dyn Write,
    gzip: bool,
    geometry: &Geometry,
    kind: ImageKind,
    volumes: &dyn Volumes,
) -> io::Result<()> {
    let zeros = vec![0.0; volumes.voxels()];
    write_image(out, gzip, geometry, kind, |t, out: &mut [f32]| {
        volumes.read(t, &mut Vec::new(), Sink::Shifted { origin: &zeros, out }).map_err(io::Error::other)
    })
}

/// The header is built here, because the `nifti` crate writes only whole arrays, and only straight to a path.
pub(crate) fn header_bytes<T: Voxel>(geometry: &Geometry, kind: ImageKind) -> io::Result<Vec<u8>> {
    let ImageKind { count, tr, intent, .. } = kind;
    let slices = kind.acquisition.unwrap_or_default();
    const SECONDS: u8 = 8;
    const MAX_DESCRIPTION_BYTES: usize = 79;
    let short = |size: usize| {
        i16::try_from(size).map_err(|_| io::Error::other(format!("NIfTI-1 cannot hold a dimension of {size}")))
    };
    let [x, y, z] = geometry.shape;
    let [axes, fourth, fifth] = match count {
        None => [3, 1, 1],
        Some(count) if intent == Intent::Vectors => [5, 1, short(count)?],
        Some(count) => [4, short(count)?, 1],
    };
    let dim = [axes, short(x)?, short(y)?, short(z)?, fourth, fifth, 1, 1];
    let shorts = |values: &[i16]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
    let floats = |values: &[f64]| values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect::<Vec<u8>>();
    let data_offset = NIFTI1_BYTES + 4;
    let mut header = vec![0; data_offset];
    // Each field at its offset in nifti1.h.
    let mut set = |offset: usize, bytes: &[u8]| header[offset..offset + bytes.len()].copy_from_slice(bytes);
    set(0, &(NIFTI1_BYTES as i32).to_le_bytes());
    set(39, &[slices.dim_info]);
    set(40, &shorts(&dim));
    set(68, &shorts(&[intent as i16]));
    set(70, &shorts(&T::CODE_AND_BITS));
    set(74, &shorts(&[slices.first_slice]));
    set(76, &floats(&[geometry.qfac]));
    set(80, &floats(&geometry.spacing));
    set(92, &floats(&[tr.unwrap_or(0.0), 1.0, 1.0, 1.0]));
    set(108, &floats(&[data_offset as f64]));
    set(112, &floats(&[kind.slope.into(), 0.0]));
    set(120, &shorts(&[slices.last_slice]));
    set(122, &[slices.slice_code]);
    set(123, &[geometry.unit | if tr.is_some() { SECONDS } else { 0 }]);
    set(132, &floats(&[slices.slice_duration, slices.time_offset]));
    let description = kind.description.map_or("voxsep".into(), |words| format!("voxsep: {words}"));
    set(148, &description.as_bytes()[..description.len().min(MAX_DESCRIPTION_BYTES)]);
    set(252, &shorts(&[geometry.qform_code, geometry.sform_code]));
    set(256, &floats(&geometry.quaternion));
    set(268, &floats(&geometry.translation));
    set(280, &floats(geometry.sform.as_flattened()));
    set(344, b"n+1\0");
    Ok(header)
}
