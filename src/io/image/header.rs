//! What a header means, once checked.

use super::fields::{Fields, Format, NIFTI1_BYTES, NIFTI2_BYTES, declared_length};
use crate::io::datatype::{Datatype, Encoding};
use crate::io::foreign;
use crate::io::scan::{Acquisition, HeaderTr, check_limits};
use crate::math::affine::Affine;
use crate::math::geometry::Geometry;
use crate::system::{Error, Result};

#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub format: Format,
    pub single_file: bool,
    pub geometry: Geometry,
    pub volumes: usize,
    /// Whether its volumes lie on the fifth axis and have the vector intent, as in the displacement fields of ITK.
    pub holds_vectors: bool,
    pub tr: Option<HeaderTr>,
    pub acquisition: Acquisition,
    pub encoding: Encoding,
    pub data_offset: u64,
}

impl Header {
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::parse(bytes).ok_or_else(|| not_a_header(bytes))?;
        if (3000..3100).contains(&fields.intent) {
            return Err(Error::data("this is a CIFTI file: its values lie on surfaces or parcels, not on a grid")
                .help("use the run in volume space, such as fMRIPrep's *_desc-preproc_bold.nii.gz"));
        }
        let datatype = datatype(fields.datatype)?;
        let (shape, volumes) = dimensions(&fields.dim)?;
        // The standard reads a slope of 0 as "not scaled"; nibabel writes NaN for the same.
        let scaled = fields.slope.is_finite() && fields.slope != 0.0;
        let slope = if scaled { fields.slope } else { 1.0 };
        let intercept = if scaled && fields.intercept.is_finite() { fields.intercept } else { 0.0 };
        Ok(Self {
            format: fields.format,
            single_file: fields.single_file,
            geometry: geometry(&fields, shape)?,
            volumes,
            holds_vectors: fields.intent == 1007 && fields.dim[0] == 5 && fields.dim[4] <= 1,
            tr: time_step(&fields),
            acquisition: acquisition(&fields),
            encoding: Encoding { datatype, big_endian: fields.big_endian, slope, intercept },
            data_offset: data_offset(&fields)?,
        })
    }
}

fn not_a_header(bytes: &[u8]) -> Error {
    foreign::recognise(bytes).unwrap_or_else(|| match declared_length(bytes) {
        Some(_) => damaged("it is truncated or lacks its magic string"),
        None => {
            Error::data("this is not a NIfTI or Analyze image").help("convert it to NIfTI; for DICOM, use dcm2niix")
        }
    })
}

fn damaged(problem: &str) -> Error {
    Error::data(format!("the header is damaged: {problem}")).help("copy or convert the image again")
}

fn datatype(code: i16) -> Result<Datatype> {
    let refuse = |what: &str, help: &str| Err(Error::data(format!("the image holds {what}")).help(help));
    match code {
        2 => Ok(Datatype::U8),
        4 => Ok(Datatype::I16),
        8 => Ok(Datatype::I32),
        16 => Ok(Datatype::F32),
        64 => Ok(Datatype::F64),
        256 => Ok(Datatype::I8),
        512 => Ok(Datatype::U16),
        768 => Ok(Datatype::U32),
        1024 => Ok(Datatype::I64),
        1280 => Ok(Datatype::U64),
        32 | 1792 | 2048 => {
            refuse("complex numbers", "take the magnitude first, for example with `fslcomplex -realabs`")
        }
        128 | 2304 => refuse("RGB colours, not intensities", "use the scan that this picture was made from"),
        1 | 1536 => {
            refuse("single bits or 128-bit floats, whose layout differs between machines", "save it as float32")
        }
        _ => Err(damaged(&format!("{code} is not a data type"))),
    }
}

fn dimensions(dim: &[i64; 8]) -> Result<([usize; 3], usize)> {
    let used = usize::try_from(dim[0]).ok().filter(|used| (1..=7).contains(used));
    let used = &dim[1..=used.ok_or_else(|| damaged(&format!("it has {} dimensions", dim[0])))?];
    // Analyze writers often declare four dimensions and leave the fourth at 0.
    if used.iter().enumerate().any(|(axis, &size)| size < i64::from(axis < 3)) {
        return Err(damaged(&format!("its dimensions are {used:?}")));
    }
    let size = |axis: usize| used.get(axis).map_or(1, |&size| usize::try_from(size.max(1)).unwrap_or(usize::MAX));
    let beyond_space: Vec<usize> = (3..7).map(size).filter(|&size| size > 1).collect();
    if beyond_space.len() > 1 {
        return Err(Error::data(format!("the image has dimensions {used:?}, so it is unclear which one is time"))
            .help("split it into one 4D image per echo or channel"));
    }
    let (shape, volumes) = ([0, 1, 2].map(size), beyond_space.first().copied().unwrap_or(1));
    check_limits(&shape, volumes)?;
    Ok((shape, volumes))
}

fn data_offset(fields: &Fields) -> Result<u64> {
    let offset = fields.vox_offset;
    if !(0.0..1e15).contains(&offset) || offset.fract() != 0.0 {
        return Err(damaged(&format!("the data are said to start at byte {offset}")));
    }
    // In a single file the standard reads an offset inside the header as "right after it".
    let earliest = match (fields.single_file, fields.format) {
        (false, _) => 0,
        (true, Format::Nifti2) => NIFTI2_BYTES + 4,
        (true, _) => NIFTI1_BYTES + 4,
    };
    Ok((offset as u64).max(earliest as u64))
}

fn geometry(fields: &Fields, shape: [usize; 3]) -> Result<Geometry> {
    let [b, c, d, x, y, z] = fields.quaternion.map(|value| if fields.qform_code > 0 { value } else { 0.0 });
    let mut geometry = Geometry {
        shape,
        spacing: [1, 2, 3].map(|axis| if fields.pixdim[axis].is_normal() { fields.pixdim[axis].abs() } else { 1.0 }),
        unit: fields.units & 0x07,
        qform_code: fields.qform_code,
        quaternion: [b, c, d],
        translation: [x, y, z],
        qfac: if fields.pixdim[0] < 0.0 { -1.0 } else { 1.0 },
        sform_code: fields.sform_code,
        sform: if fields.sform_code > 0 { fields.sform } else { Affine::default() },
        oriented: fields.qform_code > 0 || fields.sform_code > 0,
    };
    let origin = fields.origin.map(f64::from);
    let near_image = (0..3).all(|axis| origin[axis] > -(shape[axis] as f64) && origin[axis] < 2.0 * shape[axis] as f64);
    if origin != [0.0; 3] && near_image {
        // NIfTI has no field for SPM's origin, so outputs carry it as an "aligned" sform.
        (geometry.sform, geometry.sform_code) = (geometry.radiological(Some(origin.map(|index| index - 1.0))), 2);
    }
    let finite = geometry.affine().iter().flatten().all(|value| value.is_finite());
    if !finite || geometry.voxel_mm().iter().any(|size| !size.is_normal()) {
        return Err(damaged("its qform or sform is not finite, or gives voxels no size"));
    }
    Ok(geometry)
}

const TIME_UNIT_BITS: u8 = 0x38;

/// Converts a time of the header to seconds, unless the fourth axis is not time.
fn in_seconds(value: f64, fields: &Fields) -> Option<f64> {
    let per_second = match fields.units & TIME_UNIT_BITS {
        0 | 8 => 1.0,
        16 => 1e3,
        24 => 1e6,
        _ => return None,
    };
    // A float32 0.72 widens to 0.7200000286; its shortest decimal is what the writer meant.
    Some((value as f32).to_string().parse::<f64>().ok()? / per_second)
}

fn time_step(fields: &Fields) -> Option<HeaderTr> {
    let step = fields.pixdim[4];
    Some(HeaderTr {
        seconds: in_seconds(step, fields)?,
        has_unit: fields.units & TIME_UNIT_BITS != 0,
        placeholder: step == 1.0,
    })
}

fn acquisition(fields: &Fields) -> Acquisition {
    let seconds = |value| in_seconds(value, fields).filter(|seconds| seconds.is_finite()).unwrap_or(0.0);
    let stored = fields.acquisition;
    Acquisition { slice_duration: seconds(stored.slice_duration), time_offset: seconds(stored.time_offset), ..stored }
}
