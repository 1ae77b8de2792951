//! The order and the axis of slices, as users name them.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::system::{Error, Result};

/// The order in which the slices were taken, one at a time and evenly over the whole TR.
///
/// Slices count from 1 along their [axis](SliceAxis) in the file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "WrittenOrder", into = "WrittenOrder")]
#[non_exhaustive]
pub enum SliceOrder {
    /// 1, 2, 3 and so on.
    Ascending,
    /// From the last slice to the first.
    Descending,
    /// 1, 3, 5 and so on, and then the even ones.
    InterleavedOdd,
    /// 2, 4, 6 and so on, and then the odd ones.
    InterleavedEven,
    /// The number of each slice once, in the order of time.
    Listed(Vec<usize>),
}

const NAMED_ORDERS: [(&str, SliceOrder); 4] = [
    ("ascending", SliceOrder::Ascending),
    ("descending", SliceOrder::Descending),
    ("interleaved-odd", SliceOrder::InterleavedOdd),
    ("interleaved-even", SliceOrder::InterleavedEven),
];

impl SliceOrder {
    /// The time of each of `count` slices. A listed order has its own count.
    pub(super) fn seconds(&self, count: usize, tr: f64) -> Vec<f64> {
        let (odd, even) = ((1..=count).step_by(2), (2..=count).step_by(2));
        let numbers: Vec<usize> = match self {
            Self::Ascending => (1..=count).collect(),
            Self::Descending => (1..=count).rev().collect(),
            Self::InterleavedOdd => odd.chain(even).collect(),
            Self::InterleavedEven => even.chain(odd).collect(),
            Self::Listed(numbers) => numbers.clone(),
        };
        let mut turns: Vec<usize> = (0..numbers.len()).collect();
        turns.sort_by_key(|&turn| numbers[turn]);
        turns.into_iter().map(|turn| tr * turn as f64 / numbers.len() as f64).collect()
    }

    /// Whether it is a name, or a list that has each number from 1 to its length.
    pub(crate) fn has_each_slice_once(&self) -> bool {
        let Self::Listed(numbers) = self else { return true };
        (1..=numbers.len()).all(|number| numbers.contains(&number))
    }
}

/// Reads a name such as `interleaved-odd`, or numbers with commas between them.
impl FromStr for SliceOrder {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Some((_, order)) = NAMED_ORDERS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
            return Ok(order.clone());
        }
        if text.eq_ignore_ascii_case("interleaved") {
            return Err(Error::settings("`interleaved` does not say which slice comes first").help(
                "give interleaved-odd for 1, 3, 5, or interleaved-even for 2, 4, 6, which Siemens takes for an even \
                 number of slices",
            ));
        }
        let numbers: Result<_, _> = text.split(',').map(|number| number.trim().parse()).collect();
        numbers.map(Self::Listed).map_err(|_| {
            Error::settings(format!("`{text}` is no order of slices"))
                .help("give ascending, descending, interleaved-odd, interleaved-even, or numbers such as 1,3,5,2,4")
        })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "slice_order is a name such as \"ascending\", or numbers such as [1, 3, 5, 2, 4]")]
enum WrittenOrder {
    Name(String),
    Numbers(Vec<usize>),
}

impl TryFrom<WrittenOrder> for SliceOrder {
    type Error = Error;

    fn try_from(written: WrittenOrder) -> Result<Self> {
        match written {
            WrittenOrder::Name(name) => name.parse(),
            WrittenOrder::Numbers(numbers) => Ok(Self::Listed(numbers)),
        }
    }
}

impl From<SliceOrder> for WrittenOrder {
    fn from(order: SliceOrder) -> Self {
        if let SliceOrder::Listed(numbers) = order {
            return Self::Numbers(numbers);
        }
        let (name, _) = NAMED_ORDERS.into_iter().find(|(_, named)| *named == order).expect("a named order");
        Self::Name(name.into())
    }
}

/// The axis of the file that the slices are stacked along, as BIDS' `SliceEncodingDirection`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SliceAxis {
    /// The first axis.
    I,
    /// The second axis.
    J,
    /// The third axis, which is the usual one.
    K,
    /// The first axis, with the slices counted from its end.
    #[serde(rename = "i-")]
    IReversed,
    /// The second axis, with the slices counted from its end.
    #[serde(rename = "j-")]
    JReversed,
    /// The third axis, with the slices counted from its end.
    #[serde(rename = "k-")]
    KReversed,
}

impl SliceAxis {
    pub(crate) const FORWARD: [Self; 3] = [Self::I, Self::J, Self::K];

    /// NIfTI's `dim_info` has the axis in two of its bits, where 0 means that it is not known.
    pub(super) fn of_header(dim_info: u8) -> Option<Self> {
        usize::from(dim_info >> 4 & 3).checked_sub(1).map(|index| Self::FORWARD[index])
    }

    /// The axis from 0, and whether the slices count from its end.
    pub(super) fn index_and_reversal(self) -> (usize, bool) {
        match self {
            Self::I | Self::IReversed => (0, self == Self::IReversed),
            Self::J | Self::JReversed => (1, self == Self::JReversed),
            Self::K | Self::KReversed => (2, self == Self::KReversed),
        }
    }
}
