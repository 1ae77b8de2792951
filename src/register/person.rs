//! One person's runs, aligned rigidly with each other, so that their mean can get one warp for all.

use super::assessment::{Assessment, coverage};
use super::average::Average;
use super::freedom::Freedom;
use super::head::Head;
use super::target::{Fit, Target};
use super::warp::Warp;
use crate::math::affine::{Affine, IDENTITY};
use crate::system::Result;

/// The runs that show one head. Only their mean is kept, on the grid of the first.
pub(crate) struct HeadOfRuns {
    first: Target,
    average: Average,
    /// The number of each run, and the map from the first run's world to its own.
    runs: Vec<(usize, Affine)>,
}

impl HeadOfRuns {
    /// Adds the run of this `number` to the first of the `heads` that it shows too, or else as another head.
    pub fn sort_into(heads: &mut Vec<Self>, number: usize, head: Head) -> Result<()> {
        for known in heads.iter_mut() {
            let Fit { warp, is_same_head, .. } = known.first.register(&head)?;
            if is_same_head {
                known.average.add(&head, warp.transform());
                known.runs.push((number, warp.affine));
                return Ok(());
            }
        }
        let mut average = Average::new(&head.grid);
        average.add(&head, |position| position);
        heads.push(Self { first: Target::new(head, Freedom::SameHead), average, runs: vec![(number, IDENTITY)] });
        Ok(())
    }

    pub fn mean(&self) -> Head {
        self.average.head(0.0)
    }

    pub fn first_run(&self) -> usize {
        self.runs[0].0
    }

    pub fn run_count(&self) -> usize {
        self.runs.len()
    }

    /// The number of each run with its warp, if `to_mean` is the warp of their mean.
    pub fn warps(&self, to_mean: &Warp) -> impl Iterator<Item = (usize, Warp)> {
        self.runs.iter().map(|(number, to_run)| (*number, to_mean.then(to_run)))
    }
}

/// The `assessment` of a mean, with the coverage of one of its runs: that of the `head` under this `warp`.
pub(crate) fn assessment_of_run(assessment: &Assessment, target: &Head, warp: &Warp, head: &Head) -> Assessment {
    Assessment { coverage: Some(coverage(target, &warp.affine, head)), ..assessment.clone() }
}
