//! The voxels that runs share, and how well each run lies among the others.

use ndarray::{Array1, Array2, Axis};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::evaluate::correlate_rows;
use crate::statistics::median_in_place;

/// A run that has less of the usual voxels is reported, and does not narrow the shared ones.
const LEAST_COVERAGE: f64 = 0.8;
/// A mean image that correlates less with that of the others, or this much less than is usual, is misplaced.
const LEAST_ALIGNMENT: f64 = 0.8;
const MOST_SHORTFALL: f64 = 0.1;
/// Below this, the mean images of the group have no structure to compare.
const NO_STRUCTURE: f64 = 0.3;
/// Mean images are compared at about this many voxels.
const SAMPLE: usize = 4000;

/// What is remembered of the runs so far.
pub(super) struct Coverage {
    /// Per voxel of the grid: how many runs have it, and the sum of their means there.
    counts: Vec<u32>,
    sum_of_means: Vec<f64>,
    /// Per run, a bit for each voxel.
    masks: Vec<Vec<u8>>,
    samples: Vec<Vec<f32>>,
}

pub(crate) struct SharedSpace {
    /// Flat indices of the grid, ascending.
    pub voxels: Vec<usize>,
    /// The average of the runs' mean images, each at its own scale.
    pub mean: Vec<f64>,
}

impl SharedSpace {
    /// Puts a value per shared voxel in its place in a zeroed `volume`.
    pub fn scatter(&self, values: &[f32], volume: &mut [f32]) {
        self.voxels.iter().zip(values).for_each(|(&voxel, &value)| volume[voxel] = value);
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Placement {
    /// Its share of the voxels that most runs have.
    pub coverage: f64,
    /// The correlation of its mean image with that of the other runs.
    pub alignment: f64,
    pub seems_misaligned: bool,
}

impl Placement {
    pub fn doubt(&self) -> Option<String> {
        if self.seems_misaligned {
            Some(format!(
                "seems not to be aligned with the other runs: their mean images correlate at {:.2}",
                self.alignment
            ))
        } else if self.coverage < LEAST_COVERAGE {
            Some(format!("covers only {:.0}% of the voxels that most runs have", 100.0 * self.coverage))
        } else {
            None
        }
    }
}

impl Coverage {
    pub fn new(voxels: usize) -> Self {
        Self { counts: vec![0; voxels], sum_of_means: vec![0.0; voxels], masks: Vec::new(), samples: Vec::new() }
    }

    /// Both cover the grid.
    pub fn add(&mut self, inside: &[bool], mean: &[f64]) {
        let mut mask = vec![0; inside.len().div_ceil(8)];
        for voxel in (0..inside.len()).filter(|&voxel| inside[voxel]) {
            self.counts[voxel] += 1;
            mask[voxel / 8] |= 1 << (voxel % 8);
        }
        self.masks.push(mask);
        let brightness = (mean.iter().map(|value| value.abs()).sum::<f64>() / mean.len() as f64).max(f64::MIN_POSITIVE);
        self.sum_of_means.iter_mut().zip(mean).for_each(|(sum, value)| *sum += value / brightness);
        self.samples.push(sample(mean).map(|value| (value / brightness) as f32).collect());
    }

    /// The placements are in the order in which the runs were added.
    pub fn finish(self) -> Result<(SharedSpace, Vec<Placement>)> {
        let runs = self.masks.len();
        let has = |mask: &[u8], voxel: usize| mask[voxel / 8] >> (voxel % 8) & 1 == 1;
        let usual: Vec<usize> =
            (0..self.counts.len()).filter(|&voxel| 2 * self.counts[voxel] as usize >= runs).collect();
        let coverage_of =
            |mask: &Vec<u8>| usual.iter().filter(|&&voxel| has(mask, voxel)).count() as f64 / usual.len().max(1) as f64;
        let coverages: Vec<f64> = self.masks.iter().map(coverage_of).collect();

        let mut voxels = usual;
        for (mask, _) in self.masks.iter().zip(&coverages).filter(|(_, coverage)| **coverage >= LEAST_COVERAGE) {
            voxels.retain(|&voxel| has(mask, voxel));
        }
        if voxels.is_empty() {
            return Err(Error::data("the runs have no voxel in common").help("register them to one space first"));
        }

        let alignments = self.alignments();
        let typical = median_in_place(&mut alignments.clone());
        let least = LEAST_ALIGNMENT.max(typical - MOST_SHORTFALL);
        let placement = |(coverage, alignment): (f64, f64)| Placement {
            coverage,
            alignment,
            seems_misaligned: typical > NO_STRUCTURE && alignment < least,
        };
        let mean = self.sum_of_means.iter().map(|sum| sum / runs as f64).collect();
        Ok((SharedSpace { voxels, mean }, coverages.into_iter().zip(alignments).map(placement).collect()))
    }

    fn alignments(&self) -> Vec<f64> {
        let all: Array2<f64> = sample(&self.sum_of_means).collect::<Array1<f64>>().insert_axis(Axis(0));
        let alignment = |own: &Vec<f32>| {
            let own = own.iter().copied().map(f64::from).collect::<Array1<f64>>().insert_axis(Axis(0));
            correlate_rows((&all - &own).view(), own.view())[[0, 0]]
        };
        self.samples.iter().map(alignment).collect()
    }
}

fn sample(image: &[f64]) -> impl Iterator<Item = f64> {
    image.iter().copied().step_by((image.len() / SAMPLE) | 1)
}
