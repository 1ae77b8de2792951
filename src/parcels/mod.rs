//! The regions of an atlas: their time courses in a run, and their correlations in runs and in groups.
//!
//! An [`Atlas`] is put on a scan's grid as a [`PlacedAtlas`], which gives the run's [`RegionalCourses`].

mod atlas;
mod courses;
mod mean;
mod motion;
mod placed;

pub(crate) use atlas::{Atlas, Maps, Region, RegionImage};
pub(crate) use courses::{EarlierRemoval, RegionalCourses, Regression};
pub(crate) use mean::{MeanConnectivity, between_networks, mean_of_pairs, pairs};
pub(crate) use motion::{MIN_PARTICIPANTS, MotionDependence, MotionSample};
pub(crate) use placed::{Overlap, PlacedAtlas, ScanVoxels};
