//! How much of a task's effects is left after some components have been subtracted from a scan.
//!
//! The voxels of an effect are chosen by the larger of their two t values, which treats both scans alike. Voxels chosen
//! in one scan would owe part of their effect there to chance, and seem to lose it in the other.

use ndarray::{Array1, ArrayView2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::glm::{Contrast, VoxelFits};
use super::refit::Refit;
use super::significance::SIGNIFICANT;

/// With more conditions than this, their pairs are too many to list.
pub(crate) const MAX_PAIRED_CONDITIONS: usize = 40;
/// An effect is measured in its significant voxels, or in so many of its strongest ones if those are fewer.
const MIN_VOXELS: usize = 30;
/// In real runs, spikes and networks make a few voxels significant for many a made-up design. So it takes this many.
const MIN_SIGNIFICANT_VOXELS: usize = 10;

/// A condition, or the difference of two.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Effect {
    pub contrast: String,
    /// This is absent if the design cannot tell the contrast from its other regressors.
    pub change: Option<EffectChange>,
}

impl Effect {
    /// The share that is kept, if the effect is beyond chance.
    pub fn kept_if_significant(&self) -> Option<f64> {
        self.change.as_ref().filter(|change| change.significant_voxels >= MIN_SIGNIFICANT_VOXELS)?.kept
    }
}

/// Each voxel counts with the sign that the effect has there.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct EffectChange {
    /// The effect's size after over that before. It is absent if there was none before.
    pub kept: Option<f64>,
    /// The mean t of its voxels.
    pub t_before: f64,
    pub t_after: f64,
    /// The voxels that are significant in either scan, allowing for the number of all.
    pub significant_voxels: usize,
    /// The share of the effect that each of the subtracted components has taken.
    pub taken: Vec<f64>,
}

/// The effect of each of the `conditions` of a GLM, and of each pair. `weights` (components x voxels) are those with
/// which the courses of the `refit` are subtracted.
pub(crate) fn effects(refit: &Refit, conditions: &[String], weights: ArrayView2<f32>) -> Vec<Effect> {
    let glm = &refit.glm;
    let null = StudentsT::new(0.0, 1.0, glm.freedom as f64).expect("some degrees of freedom");
    let threshold = -null.inverse_cdf(SIGNIFICANT / 2.0 / weights.ncols() as f64);

    let (before, after) = (refit.before(), refit.after(weights));
    let comparison = Comparison { before, after, courses: refit.courses.view(), weights: weights.view(), threshold };
    let effect_of = |(contrast, weights): (String, Vec<f64>)| Effect {
        contrast,
        change: glm.contrast(&weights).map(|contrast| comparison.change_of(&contrast)),
    };
    contrasts(conditions).into_par_iter().map(effect_of).collect()
}

/// The name and the weights of each condition, and then of each pair.
fn contrasts(conditions: &[String]) -> Vec<(String, Vec<f64>)> {
    let count = conditions.len();
    let weights = |plus: usize, minus: Option<usize>| {
        (0..count).map(|row| f64::from(row == plus) - f64::from(Some(row) == minus)).collect()
    };
    let mut all: Vec<_> = (0..count).map(|row| (conditions[row].clone(), weights(row, None))).collect();
    if count <= MAX_PAIRED_CONDITIONS {
        for first in 0..count {
            for second in first + 1..count {
                all.push((format!("{} - {}", conditions[first], conditions[second]), weights(first, Some(second))));
            }
        }
    }
    all
}

struct Comparison<'a> {
    before: VoxelFits,
    after: VoxelFits,
    /// The subtracted components: their time courses, and their weights in each voxel.
    courses: ArrayView2<'a, f64>,
    weights: ArrayView2<'a, f32>,
    /// The |t| beyond which a voxel is significant.
    threshold: f64,
}

impl Comparison<'_> {
    fn change_of(&self, contrast: &Contrast) -> EffectChange {
        let (sizes_before, t_before) = self.before.sizes_and_t(contrast);
        let (sizes_after, t_after) = self.after.sizes_and_t(contrast);
        let strength = |voxel: usize| t_before[voxel].abs().max(t_after[voxel].abs());
        let mut voxels: Vec<usize> = (0..t_before.len()).collect();
        let significant = voxels.iter().filter(|&&voxel| strength(voxel) > self.threshold).count();
        let count = significant.max(MIN_VOXELS).min(voxels.len());
        voxels.select_nth_unstable_by(count - 1, |&a, &b| strength(b).total_cmp(&strength(a)));
        voxels.truncate(count);

        let signs: Array1<f64> =
            voxels.iter().map(|&voxel| (sizes_before[voxel] + sizes_after[voxel]).signum()).collect();
        let mean_of = |values: &Array1<f64>| values.select(Axis(0), &voxels).dot(&signs) / count as f64;
        let size = mean_of(&sizes_before);
        let mean_weights = self.weights.select(Axis(1), &voxels).mapv(f64::from).dot(&signs) / count as f64;
        EffectChange {
            kept: (size > 0.0).then(|| mean_of(&sizes_after) / size),
            t_before: mean_of(&t_before),
            t_after: mean_of(&t_after),
            significant_voxels: significant,
            taken: (mean_weights * self.courses.dot(&contrast.estimator) / size).to_vec(),
        }
    }
}
