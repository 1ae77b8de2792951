//! An atlas on the grid of one scan: how much of each region is covered, and which voxels give its value.

use ndarray::{Array1, Array2, Axis};

use super::atlas::{Atlas, Maps, RegionImage, VoxelFinder};
use crate::math::affine::{apply, invert};
use crate::math::geometry::Geometry;
use crate::math::linalg::LeastSquares;
use crate::math::regions::{scatter, voxels_of};
use crate::math::statistics::length_of;
use crate::math::trilinear::Cell;
use crate::system::{Error, Result, memory};

/// A region of which less than this share is covered is missing.
const MIN_COVERAGE: f64 = 0.5;
/// A missing map is still fitted from this share on, so that its signal does not pass to the maps that it overlaps.
const MIN_COVERAGE_TO_FIT: f64 = 0.1;

/// What is known of each voxel of a scan.
pub(crate) struct ScanVoxels<'a> {
    pub geometry: &'a Geometry,
    /// Whether it is finite and changes over time.
    pub has_data: &'a [bool],
    /// Whether it is bright.
    pub head: &'a [bool],
    /// Whether it has data and lies in the mask. Only such voxels are used.
    pub covered: Vec<bool>,
}

/// How the labelled voxels of an atlas lie in a scan, each as a share of them all.
#[derive(Clone, Copy, Default)]
pub(crate) struct Overlap {
    pub with_data: f64,
    /// The voxels that have data, and are bright or inside the mask.
    pub in_head: f64,
    pub covered: f64,
}

pub(crate) struct PlacedAtlas {
    /// The share of each region that is covered.
    pub coverage: Vec<f64>,
    pub overlap: Overlap,
    /// Each region that takes part, with its voxels of the scan and their weights.
    terms: Vec<(usize, Vec<(u32, f32)>)>,
    /// For maps: the inverse of their products, which turns weighted sums into their joint least-squares fit.
    unmixing: Option<Array2<f64>>,
}

impl PlacedAtlas {
    pub fn new(atlas: &Atlas, scan: &ScanVoxels) -> Result<Self> {
        let (finder, position_of) = (VoxelFinder::new(scan.geometry), atlas.image.geometry.positions());
        // Coverage is counted on the atlas's grid, which also has the parts that lie outside the field of view.
        let in_scan = |voxel: usize| finder.voxel_at(position_of(voxel));
        let is_covered = |voxel: usize| in_scan(voxel).is_some_and(|voxel| scan.covered[voxel]);
        let overlap = overlap_of(atlas.image.labelled_voxels().map(|(voxel, _)| in_scan(voxel)), scan);

        let Some(maps) = &atlas.maps else {
            let coverage = coverage_of_labels(atlas, is_covered);
            let terms = voxels_of_labels(&atlas.image, &coverage, scan);
            return Ok(Self { coverage, overlap, terms, unmixing: None });
        };
        let covered = Array1::from_iter(maps.voxels.iter().map(|&voxel| f32::from(is_covered(voxel))));
        let share_covered =
            |squares: Array1<f32>| f64::from(squares.dot(&covered) / squares.sum().max(f32::MIN_POSITIVE));
        let coverage = Vec::from_iter(maps.weights.rows().into_iter().map(|map| share_covered(map.pow2()).min(1.0)));
        let mut placed = Self { coverage, overlap, terms: Vec::new(), unmixing: None };
        placed.fit_maps(atlas, maps, scan)?;
        Ok(placed)
    }

    /// Sets the terms of the maps that the scan covers enough, and the matrix that tells them apart.
    fn fit_maps(&mut self, atlas: &Atlas, maps: &Maps, scan: &ScanVoxels) -> Result<()> {
        const DEPENDENCE_TOLERANCE: f64 = 1e-9;
        let voxels = voxels_of(&scan.covered);
        let mut fitted =
            Vec::from_iter((0..atlas.regions.len()).filter(|&map| self.coverage[map] >= MIN_COVERAGE_TO_FIT));
        let bytes = 2.0 * size_of::<f64>() as f64 * fitted.len() as f64 * voxels.len() as f64;
        memory::require(bytes, "holding the atlas's maps", "use fewer maps")?;
        let mut design = interpolated(maps, &fitted, &atlas.image.geometry, scan.geometry, &voxels);
        let rows = Vec::from_iter((0..fitted.len()).filter(|&row| length_of(design.row(row)) > 0.0));
        (design, fitted) = (design.select(Axis(0), &rows), rows.iter().map(|&row| fitted[row]).collect());
        if fitted.is_empty() {
            return Ok(());
        }

        let fit = LeastSquares::on(design.view())?;
        if let Some(row) = fit.dependent_regressor(DEPENDENCE_TOLERANCE) {
            let problem = format!("the map {} is a mixture of the atlas's other maps", atlas.regions[fitted[row]].name);
            return Err(Error::data(problem).help("remove it from the atlas"));
        }
        self.unmixing = Some(fit.inverse_products());
        for (region, weights) in fitted.into_iter().zip(design.rows()) {
            let weighted = voxels.iter().zip(weights).filter(|(_, weight)| **weight != 0.0);
            self.terms.push((region, weighted.map(|(&voxel, &weight)| (voxel as u32, weight as f32)).collect()));
        }
        Ok(())
    }

    /// The regions that have a value. The others are less than half covered, or fall between the scan's voxels.
    pub fn present(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().map(|&(region, _)| region).filter(|&region| self.coverage[region] >= MIN_COVERAGE)
    }

    /// The value of each of [`Self::present`] in one `volume` of the scan.
    pub(super) fn values_in(&self, volume: &[f64]) -> Vec<f64> {
        let sum_of = |terms: &[(u32, f32)]| -> f64 {
            terms.iter().map(|&(voxel, weight)| volume[voxel as usize] * f64::from(weight)).sum()
        };
        let Some(unmixing) = &self.unmixing else {
            return self.terms.iter().map(|(_, terms)| sum_of(terms) / terms.len() as f64).collect();
        };
        let fit = unmixing.dot(&Array1::from_iter(self.terms.iter().map(|(_, terms)| sum_of(terms))));
        let is_present = |((region, _), _): &(&(usize, _), f64)| self.coverage[*region] >= MIN_COVERAGE;
        self.terms.iter().zip(fit).filter(is_present).map(|(_, value)| value).collect()
    }
}

/// `voxels` has the scan's voxel for each labelled voxel of the atlas, unless that lies outside the field of view.
fn overlap_of(voxels: impl Iterator<Item = Option<usize>>, scan: &ScanVoxels) -> Overlap {
    let (mut counts, mut all) = (Overlap::default(), 0.0);
    for voxel in voxels {
        all += 1.0;
        if let Some(voxel) = voxel.filter(|&voxel| scan.has_data[voxel]) {
            counts.with_data += 1.0;
            counts.in_head += f64::from(scan.head[voxel] || scan.covered[voxel]);
            counts.covered += f64::from(scan.covered[voxel]);
        }
    }
    Overlap { with_data: counts.with_data / all, in_head: counts.in_head / all, covered: counts.covered / all }
}

fn coverage_of_labels(atlas: &Atlas, is_covered: impl Fn(usize) -> bool) -> Vec<f64> {
    let mut counts = vec![(0.0, 0.0); atlas.regions.len()];
    for (voxel, region) in atlas.image.labelled_voxels() {
        let (covered, all) = &mut counts[region];
        *covered += f64::from(is_covered(voxel));
        *all += 1.0;
    }
    counts.into_iter().map(|(covered, all)| covered / all).collect()
}

/// The covered voxels of the scan in each region that has enough `coverage`, and any voxels at all.
fn voxels_of_labels(image: &RegionImage, coverage: &[f64], scan: &ScanVoxels) -> Vec<(usize, Vec<(u32, f32)>)> {
    let mut terms = Vec::from_iter((0..coverage.len()).map(|region| (region, Vec::new())));
    for (voxel, region) in image.on_grid(scan.geometry).labelled_voxels().filter(|&(voxel, _)| scan.covered[voxel]) {
        terms[region].1.push((voxel as u32, 1.0));
    }
    terms.retain(|(region, voxels)| coverage[*region] >= MIN_COVERAGE && !voxels.is_empty());
    terms
}

/// The `chosen` maps x the `voxels` of a `scan`'s grid, by linear interpolation on the `atlas`'s grid.
fn interpolated(maps: &Maps, chosen: &[usize], atlas: &Geometry, scan: &Geometry, voxels: &[usize]) -> Array2<f64> {
    let (finder, to_atlas, position_of) = (VoxelFinder::new(atlas), invert(&atlas.affine_mm()), scan.positions());
    let cell_around = |&voxel: &usize| {
        let position = position_of(voxel);
        finder.voxel_at(position).map(|_| Cell::around(apply(&to_atlas, position).map(|at| at as f32), atlas.shape))
    };
    let cells = Vec::from_iter(voxels.iter().map(cell_around));
    let (mut design, mut volume) = (Array2::zeros((chosen.len(), voxels.len())), vec![0.0; atlas.voxels()]);
    for (mut row, &map) in design.rows_mut().into_iter().zip(chosen) {
        scatter(maps.weights.row(map).to_slice().expect("contiguous rows"), &maps.voxels, &mut volume);
        for (weight, cell) in row.iter_mut().zip(&cells) {
            *weight = cell.as_ref().map_or(0.0, |cell| cell.value(&volume).into());
        }
    }
    design
}
