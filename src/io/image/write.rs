//! Writing float32 NIfTI-1, volume by volume and compressed in parallel.

use std::io::{self, Write};

use flate2::write::DeflateEncoder;
use flate2::{Compression, Crc};
use rayon::prelude::*;

use super::fields::NIFTI1_BYTES;
use crate::geometry::Geometry;
use crate::io::scan::Acquisition;

/// What the header says beside the geometry.
#[derive(Clone, Copy)]
pub(crate) struct ImageKind {
    /// The number of volumes of a 4D image.
    count: Option<usize>,
    tr: Option<f64>,
    holds_z_scores: bool,
    acquisition: Option<Acquisition>,
}

impl ImageKind {
    /// A 3D image.
    pub const VOLUME: Self = Self { count: None, tr: None, holds_z_scores: false, acquisition: None };

    pub fn series(count: usize, tr: Option<f64>) -> Self {
        Self { count: Some(count), tr, ..Self::VOLUME }
    }

    pub fn acquired(self, acquisition: Acquisition) -> Self {
        Self { acquisition: Some(acquisition), ..self }
    }

    pub fn of_z_scores(self) -> Self {
        Self { holds_z_scores: true, ..self }
    }
}

/// Streams an image to `out`. `volume` fills a zeroed buffer; it is called in parallel,
/// a few volumes at a time and in roughly ascending order.
pub(crate) fn write_image(
    out: &mut dyn Write,
    gzip: bool,
    geometry: &Geometry,
    kind: ImageKind,
    volume: impl Fn(usize, &mut [f32]) -> io::Result<()> + Sync,
) -> io::Result<()> {
    // The pieces are deflated apart but form one gzip member, since some readers stop after the first.
    let pack = |bytes: Vec<u8>| -> io::Result<(Vec<u8>, Crc)> {
        let mut crc = Crc::new();
        if !gzip {
            return Ok((bytes, crc));
        }
        crc.update(&bytes);
        let mut encoder = DeflateEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(&bytes)?;
        Ok((encoder.flush_finish()?, crc))
    };
    let piece = |t: usize| {
        let mut values = vec![0.0; geometry.voxels()];
        volume(t, &mut values)?;
        pack(values.iter().flat_map(|value| value.to_le_bytes()).collect())
    };
    if gzip {
        out.write_all(&[0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255])?;
    }
    let (packed, mut crc) = pack(header(geometry, kind)?)?;
    out.write_all(&packed)?;
    for times in (0..kind.count.unwrap_or(1)).collect::<Vec<_>>().chunks(rayon::current_num_threads()) {
        for (packed, part) in times.par_iter().map(|&t| piece(t)).collect::<io::Result<Vec<_>>>()? {
            out.write_all(&packed)?;
            crc.combine(&part);
        }
    }
    if gzip {
        const EMPTY_LAST_BLOCK: [u8; 2] = [3, 0];
        out.write_all(&[&EMPTY_LAST_BLOCK[..], &crc.sum().to_le_bytes(), &crc.amount().to_le_bytes()].concat())?;
    }
    Ok(())
}

/// The `nifti` crate writes only whole arrays, and only straight to a path.
fn header(geometry: &Geometry, kind: ImageKind) -> io::Result<Vec<u8>> {
    let ImageKind { count, tr, holds_z_scores, .. } = kind;
    let slices = kind.acquisition.unwrap_or_default();
    const Z_SCORE_INTENT: i16 = 5;
    const FLOAT32: [i16; 2] = [16, 32];
    const SECONDS: u8 = 8;
    let short = |size: usize| {
        i16::try_from(size).map_err(|_| io::Error::other(format!("NIfTI-1 cannot hold a dimension of {size}")))
    };
    let [x, y, z] = geometry.shape;
    let dim =
        [if count.is_some() { 4 } else { 3 }, short(x)?, short(y)?, short(z)?, short(count.unwrap_or(1))?, 1, 1, 1];
    let shorts = |values: &[i16]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
    let floats = |values: &[f64]| values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect::<Vec<u8>>();
    let data_offset = NIFTI1_BYTES + 4;
    let fields: [(usize, &[u8]); 19] = [
        (0, &(NIFTI1_BYTES as i32).to_le_bytes()),
        (39, &[slices.dim_info]),
        (40, &shorts(&dim)),
        (68, &shorts(&[if holds_z_scores { Z_SCORE_INTENT } else { 0 }])),
        (70, &shorts(&FLOAT32)),
        (74, &shorts(&[slices.first_slice])),
        (76, &floats(&[geometry.qfac])),
        (80, &floats(&geometry.spacing)),
        (92, &floats(&[tr.unwrap_or(0.0), 1.0, 1.0, 1.0])),
        (108, &floats(&[data_offset as f64, 1.0, 0.0])),
        (120, &shorts(&[slices.last_slice])),
        (122, &[slices.slice_code]),
        (123, &[geometry.unit | if tr.is_some() { SECONDS } else { 0 }]),
        (132, &floats(&[slices.slice_duration, slices.time_offset])),
        (148, b"voxsep"),
        (252, &shorts(&[geometry.qform_code, geometry.sform_code])),
        (256, &floats([geometry.quaternion, geometry.translation].as_flattened())),
        (280, &floats(geometry.sform.as_flattened())),
        (344, b"n+1\0"),
    ];
    let mut header = vec![0; data_offset];
    for (offset, bytes) in fields {
        header[offset..offset + bytes.len()].copy_from_slice(bytes);
    }
    Ok(header)
}
