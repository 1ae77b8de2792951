//! The fields of NIfTI-1, NIfTI-2 and Analyze headers in one form, not yet interpreted.

use nifti::NiftiHeader;

use crate::io::scan::Acquisition;
use crate::math::affine::Affine;

pub(super) const NIFTI1_BYTES: usize = 348;
pub(super) const NIFTI2_BYTES: usize = 540;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Nifti1,
    Nifti2,
    Analyze,
}

pub(super) struct Fields {
    pub format: Format,
    pub big_endian: bool,
    /// Whether the data follow the header in the same file.
    pub single_file: bool,
    pub dim: [i64; 8],
    pub pixdim: [f64; 8],
    pub datatype: i16,
    pub intent: i32,
    pub vox_offset: f64,
    pub slope: f64,
    pub intercept: f64,
    pub units: u8,
    pub qform_code: i16,
    pub sform_code: i16,
    /// b, c and d, then the translation.
    pub quaternion: [f64; 6],
    pub sform: Affine,
    /// The slice timing, with times in the header's unit.
    pub acquisition: Acquisition,
    /// SPM's origin in an Analyze header, counted from 1.
    pub origin: [i16; 3],
}

/// The length that the first field of a header declares, and whether it is big-endian.
pub(super) fn declared_length(bytes: &[u8]) -> Option<(usize, bool)> {
    let first = *bytes.first_chunk()?;
    let lengths = [(u32::from_le_bytes(first) as usize, false), (u32::from_be_bytes(first) as usize, true)];
    lengths.into_iter().find(|(length, _)| [NIFTI1_BYTES, NIFTI2_BYTES].contains(length))
}

impl Fields {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (length, big_endian) = declared_length(bytes)?;
        let raw = Raw { bytes: bytes.get(..length)?, big_endian };
        if length == NIFTI1_BYTES { Self::nifti1_or_analyze(raw) } else { Self::nifti2(raw) }
    }

    fn nifti1_or_analyze(raw: Raw) -> Option<Self> {
        let magic = &raw.bytes[344..];
        let analyze = magic != b"n+1\0" && magic != b"ni1\0";
        // Analyze has the fields we need at the same places, but the parser insists on a magic.
        let header = NiftiHeader::from_reader(&[&raw.bytes[..344], b"ni1\0"].concat()[..]).ok()?;
        let fields = Self {
            format: Format::Nifti1,
            big_endian: raw.big_endian,
            single_file: magic == b"n+1\0",
            dim: header.dim.map(i64::from),
            pixdim: header.pixdim.map(f64::from),
            datatype: header.datatype,
            intent: header.intent_code.into(),
            vox_offset: header.vox_offset.into(),
            slope: header.scl_slope.into(),
            intercept: header.scl_inter.into(),
            units: header.xyzt_units,
            qform_code: header.qform_code,
            sform_code: header.sform_code,
            quaternion: [
                header.quatern_b,
                header.quatern_c,
                header.quatern_d,
                header.quatern_x,
                header.quatern_y,
                header.quatern_z,
            ]
            .map(f64::from),
            sform: [header.srow_x, header.srow_y, header.srow_z].map(|row| row.map(f64::from)),
            acquisition: Acquisition {
                dim_info: header.dim_info,
                slice_code: header.slice_code,
                first_slice: header.slice_start,
                last_slice: header.slice_end,
                slice_duration: header.slice_duration.into(),
                time_offset: header.toffset.into(),
            },
            origin: [0; 3],
        };
        if !analyze {
            return Some(fields);
        }
        let (mut slope, mut intercept) = (fields.slope, fields.intercept);
        if !slope.is_normal() {
            // Without its scale factor, SPM maps the stored range onto the calibrated one.
            slope = f64::from(header.cal_max - header.cal_min) / (f64::from(header.glmax) - f64::from(header.glmin));
            intercept = f64::from(header.cal_min) - slope * f64::from(header.glmin);
        }
        let origin = raw.array(253, i16::from_le_bytes);
        Some(Self {
            format: Format::Analyze,
            intent: 0,
            units: 0,
            qform_code: 0,
            sform_code: 0,
            slope,
            intercept,
            acquisition: Acquisition::default(),
            origin,
            ..fields
        })
    }

    fn nifti2(raw: Raw) -> Option<Self> {
        let magic = &raw.bytes[4..8];
        let integer = |offset| raw.one(offset, i32::from_le_bytes);
        (magic == b"n+2\0" || magic == b"ni2\0").then(|| Self {
            format: Format::Nifti2,
            big_endian: raw.big_endian,
            single_file: magic == b"n+2\0",
            dim: raw.array(16, i64::from_le_bytes),
            pixdim: raw.array(104, f64::from_le_bytes),
            datatype: raw.one(12, i16::from_le_bytes),
            intent: integer(504),
            vox_offset: raw.one(168, i64::from_le_bytes) as f64,
            slope: raw.one(176, f64::from_le_bytes),
            intercept: raw.one(184, f64::from_le_bytes),
            units: integer(500) as u8,
            qform_code: integer(344) as i16,
            sform_code: integer(348) as i16,
            quaternion: raw.array(352, f64::from_le_bytes),
            sform: [400, 432, 464].map(|offset| raw.array(offset, f64::from_le_bytes)),
            acquisition: Acquisition {
                dim_info: raw.bytes[524],
                slice_code: integer(496) as u8,
                first_slice: raw.one(224, i64::from_le_bytes) as i16,
                last_slice: raw.one(232, i64::from_le_bytes) as i16,
                slice_duration: raw.one(208, f64::from_le_bytes),
                time_offset: raw.one(216, f64::from_le_bytes),
            },
            origin: [0; 3],
        })
    }
}

#[derive(Clone, Copy)]
struct Raw<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl Raw<'_> {
    fn one<T, const WIDTH: usize>(self, offset: usize, from_le: fn([u8; WIDTH]) -> T) -> T {
        from_le(std::array::from_fn(|i| self.bytes[offset + if self.big_endian { WIDTH - 1 - i } else { i }]))
    }

    fn array<T, const WIDTH: usize, const N: usize>(self, offset: usize, from_le: fn([u8; WIDTH]) -> T) -> [T; N] {
        std::array::from_fn(|i| self.one(offset + i * WIDTH, from_le))
    }
}
