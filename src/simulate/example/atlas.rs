//! An atlas for the example study, with a region at each patch of each network.

use ndarray::Array1;

use super::head::ExampleHead;
use super::sources::{NETWORKS, PATCH_WIDTH_MM};
use crate::math::affine::distance;

pub(crate) struct Region {
    pub name: String,
    pub network: &'static str,
    centre: [f64; 3],
}

/// The regions in the order of their labels, which count from 1.
pub(crate) fn regions() -> Vec<Region> {
    let mut regions = Vec::new();
    for network in &NETWORKS {
        for (number, &centre) in (1..).zip(network.centres) {
            regions.push(Region { name: format!("{}-{number}", network.name), network: network.name, centre });
        }
    }
    regions
}

/// Each voxel's label, or 0. A region is the ball in which its patch has at least half of its height.
pub(crate) fn labels(head: &ExampleHead) -> Array1<i16> {
    let regions = regions();
    head.sample(|position| {
        let contains = |region: &Region| distance(position, region.centre) <= PATCH_WIDTH_MM / 2.0;
        regions.iter().position(contains).map_or(0, |index| index as i16 + 1)
    })
}
