//! The voxels that runs share, and how well each run lies among the others.

use fixedbitset::FixedBitSet;
use ndarray::{Axis, aview1};
use serde::{Deserialize, Serialize};

use crate::evaluate::{correlate_rows, edge_of};
use crate::math::grid::Grid;
use crate::math::regions::voxels_of;
use crate::math::statistics::median_in_place;
use crate::math::tensor::Survey;
use crate::register::Alignment;
use crate::system::{Error, Result};

/// Masks differ at their edges. A run has a gap if it lacks more than this share of the voxels that lie deeper...
const MIN_GAP: f64 = 0.005;
/// ...and so many times as much as the median run does...
const TIMES_THE_USUAL: f64 = 3.0;
/// ...or in any case if it lacks this share of them.
const PLAIN_GAP: f64 = 0.05;
/// The group is told if the runs without a gap still share less than this part of the usual voxels.
const MIN_SHARED: f64 = 0.95;
/// A mean image that correlates less with that of the others, or this much less than is usual, is misplaced.
const MIN_ALIGNMENT: f64 = 0.8;
const MAX_SHORTFALL: f64 = 0.1;
/// Below this, the mean images of the group have no structure to compare.
const NO_STRUCTURE: f64 = 0.3;
/// Mean images are compared at about this many voxels.
const SAMPLE: usize = 4000;

/// The masks and the mean images of the runs that have been added so far.
pub(super) struct Coverage {
    shape: Vec<usize>,
    /// Per voxel of the grid: how many runs have it, and the sum of their means there.
    counts: Vec<u32>,
    sum_of_means: Vec<f64>,
    /// Per run, a bit for each voxel.
    masks: Vec<FixedBitSet>,
    samples: Vec<Vec<f32>>,
    /// Per voxel, how many runs have no value there.
    missing: Vec<u32>,
    alignment: Alignment,
}

pub(crate) struct SharedSpace {
    /// Flat indices of the grid, ascending.
    pub voxels: Vec<usize>,
    /// The average of the runs' mean images, each at its own scale.
    pub mean: Vec<f64>,
}

/// The voxels that the runs share, and how well each run is aligned with the others.
pub(crate) struct Overlap {
    pub space: SharedSpace,
    /// The shared voxels that the runs with a gap have too.
    pub complete: Vec<usize>,
    /// How each run lies in the shared space, in the order in which the runs were added.
    pub placements: Vec<Placement>,
    pub warning: Option<String>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Placement {
    /// The run's share of the voxels that most runs have.
    pub coverage: f64,
    /// The correlation of its mean image with that of the other runs, lowered for its offset.
    pub alignment: f64,
    /// How far its brain lies from that of the most typical run, if that could be measured.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offset_mm: Option<f64>,
    #[serde(default)]
    pub is_offset: bool,
    pub seems_misaligned: bool,
    /// Whether it lacks more than masks usually differ by. It then does not narrow the shared voxels.
    #[serde(default)]
    pub has_gap: bool,
}

impl Placement {
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some(mm) = self.offset_mm.filter(|_| self.is_offset) {
            warnings
                .push(format!("is not aligned with the other runs: its brain lies {mm:.1} mm from its usual place"));
        } else if self.seems_misaligned {
            warnings.push(format!(
                "seems not to be aligned with the other runs: their mean images correlate at {:.2}",
                self.alignment
            ));
        }
        if self.has_gap {
            warnings.push(format!("covers only {:.1}% of the voxels that most runs have", 100.0 * self.coverage));
        }
        warnings
    }
}

impl Coverage {
    pub fn new(shape: &[usize]) -> Self {
        let voxels = shape.iter().product();
        let (counts, sum_of_means) = (vec![0; voxels], vec![0.0; voxels]);
        let (missing, alignment) = (vec![0; voxels], Alignment::default());
        Self { shape: shape.to_vec(), counts, sum_of_means, masks: Vec::new(), samples: Vec::new(), missing, alignment }
    }

    /// Adds the mask and the survey of a run. Both cover the whole `grid`.
    pub fn add(&mut self, inside: &[bool], Survey { mean, non_finite, .. }: &Survey, grid: Option<&Grid>) {
        non_finite.iter().for_each(|&voxel| self.missing[voxel] += 1);
        let mask = FixedBitSet::from_iter(voxels_of(inside));
        mask.ones().for_each(|voxel| self.counts[voxel] += 1);
        self.masks.push(mask);
        let brightness = (mean.iter().map(|value| value.abs()).sum::<f64>() / mean.len() as f64).max(f64::MIN_POSITIVE);
        self.sum_of_means.iter_mut().zip(mean).for_each(|(sum, value)| *sum += value / brightness);
        let mut scaled: Vec<f64> = mean.iter().map(|value| value / brightness).collect();
        non_finite.iter().for_each(|&voxel| scaled[voxel] = f64::NAN);
        self.alignment.add(&scaled, grid);
        self.samples.push(sample(&scaled).map(|value| value as f32).collect());
    }

    pub fn finish(self) -> Result<Overlap> {
        let runs = self.masks.len();
        let is_usual: Vec<bool> = self.counts.iter().map(|&count| 2 * count as usize >= runs).collect();
        let usual = voxels_of(&is_usual);
        let gaps = self.gaps(&is_usual, &usual);

        let mut voxels = usual.clone();
        for (mask, _) in self.masks.iter().zip(&gaps).filter(|(_, has_gap)| !**has_gap) {
            voxels.retain(|&voxel| mask.contains(voxel));
        }
        if voxels.is_empty() {
            return Err(Error::data("the runs have no voxel in common").help("register them to one space first"));
        }
        let complete = voxels.iter().copied().filter(|&voxel| self.counts[voxel] as usize == runs).collect();
        let shared = voxels.len() as f64 / usual.len() as f64;
        let warning = (shared < MIN_SHARED).then(|| {
            format!(
                "the runs' masks differ, so the group's mask has {:.0}% of the voxels that most runs cover",
                100.0 * shared
            )
        });

        let (correlations, offsets) = (self.correlations(), self.alignment.offsets());
        let typical = median_in_place(&mut correlations.clone());
        let least = MIN_ALIGNMENT.max(typical - MAX_SHORTFALL);
        let placement = |run: usize| Placement {
            coverage: share_inside(&self.masks[run], &usual),
            alignment: correlations[run] * offsets[run].overlap(),
            offset_mm: offsets[run].mm,
            is_offset: offsets[run].is_aligned == Some(false),
            seems_misaligned: typical > NO_STRUCTURE && correlations[run] < least,
            has_gap: gaps[run],
        };
        let mean = self
            .sum_of_means
            .iter()
            .zip(&self.missing)
            .map(|(sum, &missing)| sum / (runs as u32 - missing).max(1) as f64)
            .collect();
        Ok(Overlap {
            space: SharedSpace { voxels, mean },
            complete,
            placements: (0..runs).map(placement).collect(),
            warning,
        })
    }

    /// Per run, whether it lacks a part of the `usual` voxels that is more than a difference at their edge.
    fn gaps(&self, is_usual: &[bool], usual: &[usize]) -> Vec<bool> {
        let edge = edge_of(is_usual, &self.shape);
        let mut deep: Vec<usize> = usual.iter().copied().filter(|&voxel| !edge[voxel]).collect();
        // A thin slab is all edge.
        if 4 * deep.len() < usual.len() {
            deep = usual.to_vec();
        }
        let lacking: Vec<f64> = self.masks.iter().map(|mask| 1.0 - share_inside(mask, &deep)).collect();
        let limit = (TIMES_THE_USUAL * median_in_place(&mut lacking.clone())).clamp(MIN_GAP, PLAIN_GAP);
        lacking.iter().map(|&share| share > limit).collect()
    }

    /// Per run, the correlation of its mean image with the mean of the others, where both have values.
    fn correlations(&self) -> Vec<f64> {
        let others = self.missing.iter().map(|&missing| (self.samples.len() as f64 - 1.0) - f64::from(missing));
        let totals = Vec::from_iter(sample(&self.sum_of_means).zip(sample(&Vec::from_iter(others))));
        let correlation = |image: &Vec<f32>| {
            let known = image.iter().zip(&totals).filter(|&(own, &(_, others))| !own.is_nan() && others > 0.0);
            let (own, others): (Vec<f64>, Vec<f64>) =
                known.map(|(&own, (sum, others))| (f64::from(own), (sum - f64::from(own)) / others)).unzip();
            correlate_rows(aview1(&others).insert_axis(Axis(0)), aview1(&own).insert_axis(Axis(0)))[[0, 0]]
        };
        self.samples.iter().map(correlation).collect()
    }
}

fn share_inside(mask: &FixedBitSet, voxels: &[usize]) -> f64 {
    voxels.iter().filter(|&&voxel| mask.contains(voxel)).count() as f64 / voxels.len().max(1) as f64
}

fn sample(image: &[f64]) -> impl Iterator<Item = f64> {
    image.iter().copied().step_by((image.len() / SAMPLE) | 1)
}
