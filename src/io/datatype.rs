//! How stored bytes become numbers.

use crate::math::tensor::Sink;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Datatype {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
}

impl Datatype {
    pub fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
        }
    }

    pub fn name(self) -> String {
        let kind = match self {
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => "uint",
            Self::I8 | Self::I16 | Self::I32 | Self::I64 => "int",
            Self::F32 | Self::F64 => "float",
        };
        format!("{kind}{}", 8 * self.bytes())
    }
}

/// A value is `stored * slope + intercept`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Encoding {
    pub datatype: Datatype,
    pub big_endian: bool,
    pub slope: f64,
    pub intercept: f64,
}

impl Encoding {
    pub fn decode(&self, bytes: &[u8], sink: Sink) {
        let Self { slope, intercept, .. } = *self;
        macro_rules! decode {
            ($stored:ty) => {{
                let values = bytes.as_chunks().0.iter();
                if self.big_endian {
                    sink.fill(values.map(|&value| <$stored>::from_be_bytes(value) as f64 * slope + intercept))
                } else {
                    sink.fill(values.map(|&value| <$stored>::from_le_bytes(value) as f64 * slope + intercept))
                }
            }};
        }
        match self.datatype {
            Datatype::U8 => decode!(u8),
            Datatype::I8 => decode!(i8),
            Datatype::U16 => decode!(u16),
            Datatype::I16 => decode!(i16),
            Datatype::U32 => decode!(u32),
            Datatype::I32 => decode!(i32),
            Datatype::U64 => decode!(u64),
            Datatype::I64 => decode!(i64),
            Datatype::F32 => decode!(f32),
            Datatype::F64 => decode!(f64),
        }
    }
}
