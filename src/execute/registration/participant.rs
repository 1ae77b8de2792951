//! One participant's runs on their way into a space: aligned with each other, and fitted as one head.

use std::collections::HashMap;
use std::sync::Arc;

use super::run::AnalysedRun;
use super::space::{Space, Way};
use crate::output::results::records;
use crate::plan::Plan;
use crate::preprocess::MeanImage;
use crate::register::{Assessment, HeadOfRuns, Verdict, Warp};
use crate::system::{Message, Result, Warnings, interrupt, message};

pub(super) struct Participant<'a> {
    pub name: String,
    /// The widest field of view comes first, so that slabs are aligned with it.
    pub runs: Vec<AnalysedRun<'a>>,
}

/// One participant's heads. There are several if some runs are unlike the others.
#[derive(Default)]
pub(super) struct Heads {
    pub found: Vec<HeadOfRuns>,
    /// The number of each run that has no part in them, with the reason.
    unplaced: Vec<(usize, Message)>,
    /// The mean image of each run that has been read, by its number.
    mean_images: HashMap<usize, Arc<MeanImage>>,
}

/// How one run gets into a space.
pub(super) struct Placing {
    /// A run without one shows no head.
    pub warp: Option<Warp>,
    pub assessment: Assessment,
    pub runs_averaged: usize,
    /// The run's mean image, if the fit has needed it. It saves a pass when the run is written.
    pub mean_image: Option<Arc<MeanImage>>,
    pub warnings: Warnings,
}

impl<'a> Participant<'a> {
    /// Sorts the `runs` by the participant that each comes with. No order depends on how they were listed.
    pub fn all(runs: impl IntoIterator<Item = (String, AnalysedRun<'a>)>) -> Vec<Self> {
        let mut runs = Vec::from_iter(runs);
        runs.sort_by_cached_key(|(_, run)| (run.fingerprint.of_first_file(), &run.unit.name));
        runs.sort_by(|(_, a), (_, b)| b.extent().total_cmp(&a.extent()));
        let mut all: Vec<Self> = Vec::new();
        for (name, run) in runs {
            match all.iter_mut().find(|known| known.name == name) {
                Some(known) => known.runs.push(run),
                None => all.push(Self { name, runs: vec![run] }),
            }
        }
        all.sort_by_cached_key(|participant| participant.runs[0].fingerprint.of_first_file());
        all
    }

    /// A hash of all that its runs were analysed from.
    pub fn identity(&self) -> String {
        let runs = self.runs.iter().map(|run| (&run.unit.name, run.fingerprint.digest().to_string()));
        records::identity_of(&(&self.name, Vec::from_iter(runs)))
    }

    /// Aligns its runs with each other. With a plan in `needs_sides`, a run whose header does not settle left and
    /// right is left out, unless that plan vouches for it.
    pub fn heads(&self, needs_sides: Option<&Plan>) -> Result<Heads> {
        let mut heads = Heads::default();
        for (number, run) in self.runs.iter().enumerate() {
            interrupt::check()?;
            if let Some(Err(error)) = needs_sides.map(|plan| plan.require_known_sides(&run.grid.geometry)) {
                heads.unplaced.push((number, error.in_one_line()));
                continue;
            }
            let scan = run.open()?;
            heads.mean_images.insert(number, scan.mean_image()?.clone());
            match run.head_in(&scan)? {
                Ok(head) => HeadOfRuns::sort_into(&mut heads.found, number, head)?,
                Err(cause) => heads.unplaced.push((number, cause.to_string().into())),
            }
        }
        Ok(heads)
    }

    /// The number of each run, with how it gets into the `space`.
    pub fn placings(&self, plan: &Plan, space: &Space) -> Result<Vec<(usize, Placing)>> {
        let placing = |warp, assessment, runs_averaged| Placing {
            warp,
            assessment,
            runs_averaged,
            mean_image: None,
            warnings: Warnings::default(),
        };
        let heads = match space.way {
            Way::Fitted(_) => self.heads(Some(plan))?,
            Way::Aligned(_) => self.heads(None)?,
            Way::AsTheyLie => {
                let unmoved = |number| (number, placing(Some(Warp::IDENTITY), Assessment::NOT_FITTED, 1));
                return Ok((0..self.runs.len()).map(unmoved).collect());
            }
        };
        let unplaced =
            heads.unplaced.iter().map(|(number, reason)| (*number, placing(None, Assessment::failed(reason), 0)));
        let mut placings = Vec::from_iter(unplaced);
        for (position, head) in heads.found.iter().enumerate() {
            let (to_mean, assessment) = match &space.way {
                Way::Fitted(target) => target.register(&head.mean()).map(|fit| (fit.warp, fit.assessment))?,
                _ => (Warp::IDENTITY, Assessment::NOT_FITTED),
            };
            for (number, warp) in head.warps(&to_mean) {
                let mut placing = placing(Some(warp), assessment.clone(), head.run_count());
                placing.mean_image = heads.mean_images.get(&number).cloned();
                if position > 0 && assessment.verdict != Verdict::Failed {
                    let first = &self.runs[heads.found[0].first_run()].unit.name;
                    placing.warnings.push(message!(
                        format!("its head is unlike that in {first}, although both are taken to be of {}, ", self.name),
                        "so it is registered by itself; check that it is the same person"
                    ));
                }
                placings.push((number, placing));
            }
        }
        Ok(placings)
    }
}
