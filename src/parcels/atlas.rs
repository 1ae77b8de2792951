//! An atlas on its own grid.

use indexmap::IndexMap;
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::math::affine::{Affine, apply, chain, invert};
use crate::math::geometry::Geometry;
use crate::math::grid::Grid;

#[derive(Serialize, Deserialize)]
pub(crate) struct Atlas {
    /// In the order of their labels, or of the volumes of their maps.
    pub regions: Vec<Region>,
    /// Of overlapping maps, each voxel has the one that it belongs to most.
    pub image: RegionImage,
    /// An atlas of numbered labels has none.
    pub maps: Option<Maps>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Region {
    /// Its label, or the volume of its map counted from 1.
    pub number: usize,
    pub name: String,
    pub network: Option<String>,
}

/// A weight for each region at each voxel.
#[derive(Serialize, Deserialize)]
pub(crate) struct Maps {
    /// The flat indices at which some map is not 0.
    pub voxels: Vec<usize>,
    /// Regions x those voxels.
    pub weights: Array2<f32>,
}

/// The region of each voxel of a grid, by its position among the regions of the atlas.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RegionImage {
    pub geometry: Geometry,
    pub region_of_voxel: Vec<Option<u16>>,
}

impl RegionImage {
    /// Each voxel of another grid gets the region in which its centre lies, as in nilearn.
    pub fn on_grid(&self, geometry: &Geometry) -> Self {
        self.at_positions(geometry, geometry.positions())
    }

    /// The same for a grid in another space. `position_of` gives the position of each of its voxels in this one.
    pub fn at_positions(&self, geometry: &Geometry, position_of: impl Fn(usize) -> [f64; 3]) -> Self {
        let finder = VoxelFinder::new(&self.geometry);
        let region_of = |voxel| self.region_of_voxel[finder.voxel_at(position_of(voxel))?];
        Self { geometry: geometry.clone(), region_of_voxel: (0..geometry.voxels()).map(region_of).collect() }
    }

    /// Each voxel that is in a region, with that region.
    pub fn labelled_voxels(&self) -> impl Iterator<Item = (usize, usize)> {
        self.region_of_voxel.iter().enumerate().filter_map(|(voxel, region)| Some((voxel, usize::from((*region)?))))
    }

    /// The regions that these `voxels` lie in, each with its share of them, from the largest share down.
    pub fn shares_of(&self, voxels: &[usize]) -> Vec<(usize, f64)> {
        let mut counts: IndexMap<usize, usize> = IndexMap::new();
        for region in voxels.iter().filter_map(|&voxel| self.region_of_voxel[voxel]) {
            *counts.entry(region.into()).or_default() += 1;
        }
        counts.sort_by(|a, of_a, b, of_b| of_b.cmp(of_a).then(a.cmp(b)));
        counts.into_iter().map(|(region, count)| (region, count as f64 / voxels.len() as f64)).collect()
    }
}

impl Atlas {
    /// The mean position of each region in mm. It is NaN for a map that leads nowhere.
    pub fn centres(&self) -> Vec<[f64; 3]> {
        let (mut sums, position_of) = (vec![([0.0; 3], 0.0); self.regions.len()], self.image.geometry.positions());
        for (voxel, region) in self.image.labelled_voxels() {
            let (sum, count) = &mut sums[region];
            sum.iter_mut().zip(position_of(voxel)).for_each(|(sum, mm)| *sum += mm);
            *count += 1.0;
        }
        sums.into_iter().map(|(sum, count)| sum.map(|mm| mm / count)).collect()
    }

    /// The regions of each network, in the order in which the networks first appear. There are none unless some
    /// network has several regions.
    pub fn networks(&self) -> Vec<(&str, Vec<usize>)> {
        let mut networks: IndexMap<&str, Vec<usize>> = IndexMap::new();
        for (position, region) in self.regions.iter().enumerate() {
            networks.entry(region.network.as_deref().unwrap_or("other")).or_default().push(position);
        }
        let groups_regions = (2..self.regions.len()).contains(&networks.len());
        if groups_regions { networks.into_iter().collect() } else { Vec::new() }
    }
}

/// Finds the voxel of a grid in which a position lies.
pub(super) struct VoxelFinder {
    grid: Grid,
    to_voxels: Affine,
}

impl VoxelFinder {
    pub fn new(geometry: &Geometry) -> Self {
        /// A position on the border of two voxels goes to the later one, however its coordinates were rounded.
        const NUDGE: Affine = [[1.0, 0.0, 0.0, 1e-4], [0.0, 1.0, 0.0, 1e-4], [0.0, 0.0, 1.0, 1e-4]];
        Self { grid: Grid::of(geometry), to_voxels: chain(&invert(&geometry.affine_mm()), &NUDGE) }
    }

    pub fn voxel_at(&self, position: [f64; 3]) -> Option<usize> {
        self.grid.voxel_at(apply(&self.to_voxels, position))
    }
}
