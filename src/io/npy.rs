//! NumPy `.npy` arrays of any order as tensor series.

use std::io::{self, Write};
use std::path::Path;

use ndarray::{Array2, ArrayD, IxDyn, OwnedRepr, ShapeBuilder};

use super::datatype::{Datatype, Encoding};
use super::scan::{Scan, check_size};
use super::store::{Layout, Store, first_bytes};
use crate::math::tensor::{ArrayVolumes, Sink, Volumes};
use crate::system::{Error, Message, Result, Setting, memory, message};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u64 = 4096;

/// An array on disk whose header has been checked against the file.
pub(crate) struct ArrayFile {
    pub shape: Vec<usize>,
    pub encoding: Encoding,
    fortran_order: bool,
    store: Store,
}

impl ArrayFile {
    pub fn open(path: &Path) -> Result<Self> {
        Self::parse(path).map_err(|error| error.in_file(path))
    }

    fn parse(path: &Path) -> Result<Self> {
        let start = first_bytes(path, MAX_HEADER_BYTES)?;
        let damaged = || Error::data("the .npy header is damaged").help("save the array again with numpy.save");
        let header = Header::parse(&start).ok_or_else(damaged)?;
        let encoding = encoding(header.descriptor)?;
        let values: f64 = header.shape.iter().map(|&size| size as f64).product();
        memory::require(
            values * (8 + encoding.datatype.bytes()) as f64,
            "the array",
            "save a smaller array, or use NIfTI, which is streamed",
        )?;
        let layout = Layout {
            offset: header.data_offset as u64,
            record_bytes: values as usize * encoding.datatype.bytes(),
            records: 1,
        };
        Ok(Self {
            fortran_order: header.fortran_order,
            shape: header.shape,
            encoding,
            store: Store::open(path, layout, 0)?,
        })
    }

    pub fn load(&self) -> Result<ArrayD<f64>> {
        let mut values = memory::zeroed(self.shape.iter().product());
        self.encoding.decode(&self.store.record(0, &mut Vec::new())?, Sink::Exact(&mut values));
        Ok(ArrayD::from_shape_vec(IxDyn(&self.shape).set_f(self.fortran_order), values).expect("as many elements"))
    }
}

/// The Python dictionary that precedes the values, such as `{'descr': '<f4', 'fortran_order': False, 'shape': (3, 4)}`.
struct Header<'a> {
    descriptor: &'a str,
    fortran_order: bool,
    shape: Vec<usize>,
    data_offset: usize,
}

impl<'a> Header<'a> {
    fn parse(start: &'a [u8]) -> Option<Self> {
        let (text_offset, length) = match *start.strip_prefix(MAGIC)? {
            [1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
            [2 | 3, _, a, b, 0, 0, ..] => (12, usize::from(u16::from_le_bytes([a, b]))),
            _ => return None,
        };
        let data_offset = text_offset + length;
        let text = str::from_utf8(start.get(text_offset..data_offset)?).ok()?;
        let after = |key: &str| Some(text.split_once(key)?.1.split_once(':')?.1.trim_start());

        let descriptor = match after("descr")?.strip_prefix(['\'', '"']) {
            Some(quoted) => quoted.split_once(['\'', '"'])?.0,
            None => "structured",
        };
        let fortran_order = match after("fortran_order")? {
            value if value.starts_with("True") => true,
            value if value.starts_with("False") => false,
            _ => return None,
        };
        let (sizes, _) = after("shape")?.strip_prefix('(')?.split_once(')')?;
        let sizes = sizes.split(',').map(str::trim).filter(|size| !size.is_empty());
        let shape = sizes.map(|size| size.parse().ok()).collect::<Option<_>>()?;
        Some(Self { descriptor, fortran_order, shape, data_offset })
    }
}

pub(crate) fn write_matrix(out: &mut dyn Write, matrix: &Array2<f32>) -> io::Result<()> {
    write(out, "<f4", matrix.shape(), matrix.iter().map(|value| value.to_le_bytes()))
}

pub(crate) fn write_indices(out: &mut dyn Write, indices: &[usize]) -> io::Result<()> {
    write(out, "<u4", &[indices.len()], indices.iter().map(|&index| (index as u32).to_le_bytes()))
}

/// One row of a file from [`write_matrix`] or [`write_indices`].
pub(crate) fn read_own_row<T>(path: &Path, row: usize, decode: fn([u8; 4]) -> T) -> Result<Vec<T>> {
    let start = first_bytes(path, MAX_HEADER_BYTES)?;
    let header = Header::parse(&start).ok_or_else(|| Error::data("the .npy header is damaged").in_file(path))?;
    let record_bytes = 4 * header.shape.last().copied().unwrap_or(0);
    let store = Store::open(path, Layout { offset: header.data_offset as u64, record_bytes, records: row + 1 }, 0)?;
    Ok(store.record(row, &mut Vec::new())?.as_chunks().0.iter().copied().map(decode).collect())
}

/// Writes four-byte values in row-major order. `descriptor` is NumPy's name for their type, such as `<f4`.
fn write(
    out: &mut dyn Write,
    descriptor: &str,
    shape: &[usize],
    little_endian_values: impl IntoIterator<Item = [u8; 4]>,
) -> io::Result<()> {
    const TEXT_BYTES: usize = 118;
    let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let text = format!("{{'descr': '{descriptor}', 'fortran_order': False, 'shape': ({sizes})}}");
    out.write_all(MAGIC)?;
    out.write_all(&[1, 0, TEXT_BYTES as u8, 0])?;
    writeln!(out, "{text:<width$}", width = TEXT_BYTES - 1)?;
    let bytes: Vec<u8> = little_endian_values.into_iter().flatten().collect();
    out.write_all(&bytes)
}

fn encoding(descriptor: &str) -> Result<Encoding> {
    let datatype = match descriptor.trim_start_matches(['<', '>', '|', '=']) {
        "u1" | "b1" => Datatype::U8,
        "i1" => Datatype::I8,
        "u2" => Datatype::U16,
        "i2" => Datatype::I16,
        "u4" => Datatype::U32,
        "i4" => Datatype::I32,
        "u8" => Datatype::U64,
        "i8" => Datatype::I64,
        "f4" => Datatype::F32,
        "f8" => Datatype::F64,
        other => {
            return Err(Error::data(format!("arrays of type `{other}` cannot be read"))
                .help("save it with .astype(\"float32\")"));
        }
    };
    Ok(Encoding { datatype, big_endian: descriptor.starts_with('>'), slope: 1.0, intercept: 0.0 })
}

/// Time may run along any axis, so the whole array is loaded, when its first volume is asked for.
struct ArraySeries {
    file: ArrayFile,
    time_axis: usize,
    shape: Vec<usize>,
    loaded: std::sync::OnceLock<Result<ArrayVolumes<OwnedRepr<f64>>>>,
}

/// Opens an array as a series. `time_axis` counts from 0, or back from the end if negative, as in NumPy.
pub(super) fn open(path: &Path, time_axis: Option<i64>) -> Result<Scan> {
    let file = ArrayFile::open(path)?;
    let order = file.shape.len() as i64;
    let refuse = |problem: &str, help: Message| {
        Error::settings(format!("the array has shape {:?}, {problem}", file.shape)).in_file(path).help(help)
    };
    if order < 2 || file.shape.contains(&0) {
        return Err(refuse("which is not a series", "it needs time and at least one more axis".into()));
    }
    let help = message!("set ", Setting::TIME_AXIS, ": 0 for the first axis, -1 for the last");
    let axis = time_axis.ok_or_else(|| refuse("and nothing says which axis is time", help.clone()))?;
    if !(-order..order).contains(&axis) {
        return Err(refuse(&format!("so it has no axis {axis}"), help));
    }
    let (time_axis, mut shape) = (axis.rem_euclid(order) as usize, file.shape.clone());
    let count = shape.remove(time_axis);
    check_size(&shape, count).map_err(|error| error.in_file(path))?;
    let volumes = Box::new(ArraySeries { file, time_axis, shape, loaded: Default::default() });
    Ok(Scan::plain(volumes, vec![path.to_owned()]))
}

impl Volumes for ArraySeries {
    fn size(&self) -> (&[usize], usize) {
        (&self.shape, self.file.shape[self.time_axis])
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        let load = || {
            let others = (0..self.file.shape.len()).filter(|&axis| axis != self.time_axis);
            Ok(ArrayVolumes::new(self.file.load()?.permuted_axes(others.chain([self.time_axis]).collect::<Vec<_>>())))
        };
        self.loaded.get_or_init(load).as_ref().map_err(Error::clone)?.read(t, scratch, sink)
    }
}
