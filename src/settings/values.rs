//! Values that may be written in a short form. Those that hold tables have visitors, which keep precise errors.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqAccessDeserializer};
use serde::de::{self, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::analysis::MethodName;
use crate::preprocess::realign::Realign;
use crate::preprocess::slice_timing::SliceTiming;
use crate::reduce::ComponentCount;

/// A list, or one text that stands for a list of one.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub(crate) struct OneOrMany<T>(pub Vec<T>);

impl<T> OneOrMany<T> {
    /// The list of these `items`, unless there are none.
    pub fn unless_empty(items: impl IntoIterator<Item = T>) -> Option<Self> {
        Some(Self(items.into_iter().collect())).filter(|list| !list.0.is_empty())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Either<T> {
            type Value = Vec<T>;

            fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
                formatter.write_str("a text in quotes, or a list of them")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Vec<T>, E> {
                Ok(vec![T::deserialize(text.into_deserializer())?])
            }

            fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Vec<T>, A::Error> {
                let items = Vec::deserialize(SeqAccessDeserializer::new(items))?;
                if items.is_empty() { Err(de::Error::custom("the list is empty")) } else { Ok(items) }
            }
        }
        deserializer.deserialize_any(Either(PhantomData)).map(Self)
    }
}

/// A table with one key that is needed.
pub(crate) trait Named {
    const KEY: &str;
}

/// A table, or one text that stands for its needed key.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub(crate) struct ShortOrFull<T>(pub T);

impl<'de, T: Named + Deserialize<'de>> Deserialize<'de> for ShortOrFull<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either<T>(PhantomData<T>);
        impl<'de, T: Named + Deserialize<'de>> Visitor<'de> for Either<T> {
            type Value = T;

            fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
                write!(formatter, "a text in quotes, or {{ {} = \"...\", ... }}", T::KEY)
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
                T::deserialize(MapDeserializer::new([(T::KEY, text)].into_iter()))
            }

            fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(table))
            }
        }
        deserializer.deserialize_any(Either(PhantomData)).map(Self)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "dims are sizes such as [6, 6, 2], a list of those to try, or \"auto\"")]
pub(crate) enum Dims {
    One(Vec<usize>),
    Sweep(Vec<Vec<usize>>),
    Auto(Auto),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "smoothing is a full width in mm such as 5, or \"auto\"")]
pub(crate) enum Smoothing {
    Millimetres(f64),
    Auto(Auto),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "window is a width in mm such as 21, elements per mode such as [16, 16, 3], or \"auto\"")]
pub(crate) enum Window {
    Millimetres(f64),
    Elements(Vec<usize>),
    Auto(Auto),
}

impl Window {
    pub const AUTO: Self = Self::Auto(Auto::Auto);
}

impl Smoothing {
    pub const AUTO: Self = Self::Auto(Auto::Auto);

    /// The width in mm, or `None` if the size of the head decides it.
    pub fn millimetres(self) -> Option<f64> {
        match self {
            Self::Millimetres(width) => Some(width),
            Self::Auto(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Auto {
    Auto,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "lags are whole numbers from 0 such as [1, 2, 3], or a list of such lists to try")]
pub(crate) enum Lags {
    One(Vec<usize>),
    Sweep(Vec<Vec<usize>>),
}

/// A [`ComponentCount`] as it is written.
#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "components is a whole number such as 30, or \"auto\"")]
enum WrittenCount {
    Number(usize),
    Auto(Auto),
}

impl Serialize for ComponentCount {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Exactly(count) | Self::AtMost(count) | Self::Supported(count) => {
                WrittenCount::Number(count).serialize(serializer)
            }
            Self::Estimated => WrittenCount::Auto(Auto::Auto).serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for ComponentCount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match WrittenCount::deserialize(deserializer)? {
            WrittenCount::Number(count) => Self::Exactly(count),
            WrittenCount::Auto(_) => Self::Estimated,
        })
    }
}

/// [`Realign`], [`SliceTiming`] and [`Register`] as they are written.
#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "this is true, false or \"auto\"")]
enum FlagOrAuto {
    Flag(bool),
    Auto(Auto),
}

/// When a group's runs are registered to a space of the study's own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Register {
    #[default]
    Never,
    IfMisaligned,
    Always,
}

impl From<bool> for Register {
    fn from(register: bool) -> Self {
        if register { Self::Always } else { Self::Never }
    }
}

/// Reads and writes a setting that is `false`, `true`, or "auto" for its variant `$auto`.
macro_rules! as_flag_or_auto {
    ($setting:ty, $auto:ident) => {
        impl Serialize for $setting {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                match self {
                    Self::$auto => Auto::Auto.serialize(serializer),
                    Self::Never | Self::Always => (*self == Self::Always).serialize(serializer),
                }
            }
        }

        impl<'de> Deserialize<'de> for $setting {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Ok(match FlagOrAuto::deserialize(deserializer)? {
                    FlagOrAuto::Flag(flag) => flag.into(),
                    FlagOrAuto::Auto(_) => Self::$auto,
                })
            }
        }
    };
}
as_flag_or_auto!(Realign, IfMoving);
as_flag_or_auto!(SliceTiming, IfKnown);
as_flag_or_auto!(Register, IfMisaligned);

impl Serialize for MethodName {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for MethodName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let name = String::deserialize(deserializer)?;
        if let Some(known) = Self::parse(&name) {
            return Ok(known);
        }
        let choices: Vec<String> = Self::all().map(|known| format!("`{known}`")).collect();
        Err(de::Error::custom(format!("unknown method `{name}`, expected {}", choices.join(", "))))
    }
}
