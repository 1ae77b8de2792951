//! Removing an artefact only where it is.
//!
//! Activity that no component has caught resembles the noise components a little, by chance or because the head and the
//! eyes move with a task. A plain regression takes that part from it in every voxel. Four steps prevent most of that loss:
//!
//! 1. The fit leans on the fast frequencies, where blood flow has little power ([`locality`]).
//! 2. A slow response of the whole brain is taken out of the noise's weights ([`brain_wide`]).
//! 3. So is each slow local source that the residual shows ([`sources`]).
//! 4. What is left of the weights is faded out where it could be chance ([`chance`]).

mod bands;
mod brain_wide;
mod chance;
mod locality;
mod sources;

use ndarray::{Array2, ArrayView2, Axis};

pub(crate) use locality::{LocalRemoval, Locality, Rules};

use super::joint_fit::JointFit;
use super::noise::Fitted;
use crate::math::tensor::{Centred, Regressors, Stretches};
use crate::system::Result;
use bands::Bands;
use chance::Chance;
use sources::{Residual, SourceSearch};

pub(super) struct LocalFit {
    locality: Locality,
    chance: Chance,
    /// The rules of version 0.3 do not look for the brain's activity.
    activity: Option<Activity>,
}

/// What it takes to find the brain's activity among the weights of the noise.
struct Activity {
    /// The time courses and the estimators of all components, and the rows of those that are removed.
    design: Array2<f64>,
    estimators: Array2<f64>,
    noise_rows: Vec<usize>,
    bands: Bands,
    search: SourceSearch,
}

impl LocalFit {
    /// `courses` are those of all components.
    pub fn new(locality: Locality, courses: ArrayView2<f64>, joint: &JointFit) -> Self {
        let chance = Chance::new(&locality, courses, joint.estimators_of_noise().view());
        let activity = (locality.rules != Rules::Version03).then(|| {
            let bands = Bands::new(courses.ncols(), locality.tr);
            let search = SourceSearch::new(&locality, &bands, joint);
            let JointFit { design, estimators, noise_rows, .. } = joint;
            Activity {
                design: design.clone(),
                estimators: estimators.clone(),
                noise_rows: noise_rows.clone(),
                bands,
                search,
            }
        });
        Self { locality, chance, activity }
    }

    /// How many values [`Self::fit`] holds beside its result.
    pub fn values_held(&self) -> usize {
        let per_head_voxel = self.activity.as_ref().map_or(0, |Activity { estimators, search, .. }| {
            estimators.nrows() + 2 * search.slow.nrows() + search.fast.nrows()
        });
        self.chance.probes.nrows() * self.locality.voxels() + per_head_voxel * self.locality.head.len()
    }

    /// Fits the removed components, which have these `estimators` and `courses`, in one pass over the scan.
    pub fn fit(&self, centred: Centred, estimators: ArrayView2<f64>, courses: ArrayView2<f64>) -> Result<Fitted> {
        let (head, none) = (Stretches::of(&self.locality.head), Array2::zeros((0, courses.ncols())));
        let in_head = |rows: fn(&Activity) -> &Array2<f64>| {
            Regressors::at(&head, self.activity.as_ref().map_or(&none, rows).view())
        };
        let ([mut weights, with_courses, with_probes, all_weights, slow, fast], squares) = centred.products(&[
            Regressors::everywhere(estimators),
            Regressors::everywhere(courses),
            Regressors::everywhere(self.chance.probes.view()),
            in_head(|activity| &activity.estimators),
            in_head(|activity| &activity.search.slow),
            in_head(|activity| &activity.search.fast),
        ])?;
        let by_chance = chance::variances(&self.locality, with_probes);
        if let Some(activity) = &self.activity {
            activity.take_out_of(&mut weights, all_weights, Residual { slow, fast }, &self.locality)?;
        }
        self.chance.fade_out(&mut weights, &by_chance, &self.locality);
        Ok(Fitted { weights, with_courses, squares })
    }
}

impl Activity {
    /// Lowers the noise's `weights` (components x voxels) by the part that is the brain's activity. `all_weights` are
    /// those of all components in the head.
    fn take_out_of(
        &self,
        weights: &mut Array2<f32>,
        all_weights: Array2<f32>,
        residual: Residual,
        locality: &Locality,
    ) -> Result<()> {
        if let Some(response) = brain_wide::find(all_weights, self.design.view(), &self.bands, locality) {
            let in_noise = response.weights.select(Axis(0), &self.noise_rows);
            for (mut row, weight) in weights.rows_mut().into_iter().zip(in_noise) {
                for (&voxel, &strength) in locality.head.iter().zip(&response.map) {
                    row[voxel] -= weight as f32 * strength;
                }
            }
        }
        self.search.take_sources_out_of(weights, residual, locality)
    }
}

#[cfg(test)]
mod tests;
