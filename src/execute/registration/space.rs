//! A space that runs are put in, and how they get there.

use crate::math::geometry::Geometry;
use crate::output::results::SpaceKind;
use crate::register::{Head, Target};

pub(super) struct Space {
    pub kind: SpaceKind,
    /// The grid that they are written on.
    pub geometry: Geometry,
    pub way: Way,
}

pub(super) enum Way {
    /// Each head is fitted to this target.
    Fitted(Box<Target>),
    /// The runs are aligned with each other, and this is their mean.
    Aligned(Box<Head>),
    AsTheyLie,
}

impl Way {
    /// The head whose outlines are drawn on each run.
    pub fn head(&self) -> Option<&Head> {
        match self {
            Self::Fitted(target) => Some(&target.head),
            Self::Aligned(mean) => Some(mean),
            Self::AsTheyLie => None,
        }
    }
}
