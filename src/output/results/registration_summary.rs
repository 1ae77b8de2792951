//! What is on record of each registered run, and the table and the sentence that sum those up.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::io::rows::{Cell, Rows};
use crate::plan::ResampledRun;
use crate::register::{Assessment, Verdict};
use crate::system::{Message, message};

/// A space that runs are put in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SpaceKind {
    /// That of the template with this `file` name, and this `label` in BIDS names.
    Template { file: String, label: String },
    /// That of the mean of the study's heads.
    Study,
    /// That of one run of the only head.
    OneHead,
    /// The space that they are in already, on the grid that most of them have.
    CommonGrid,
}

impl SpaceKind {
    /// Its name in tables and sidecars.
    pub fn label(&self) -> &str {
        match self {
            Self::Template { label, .. } => label,
            Self::Study => "study",
            Self::OneHead => "individual",
            Self::CommonGrid => "unchanged",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RegisteredRun {
    pub input: String,
    pub participant: String,
    pub space: SpaceKind,
    pub voxel_mm: [f64; 3],
    pub assessment: Assessment,
    /// The number of runs whose mean has been fitted, which all have one warp.
    pub runs_averaged: usize,
    /// These paths are relative to the output folder. A run whose fit has failed is not written.
    pub written: Option<ResampledRun>,
    pub picture: Option<PathBuf>,
}

impl RegisteredRun {
    /// What is wrong with its fit, unless that is good.
    pub fn doubt(&self) -> Option<Message> {
        Some(message!(&*self.input, " ", self.assessment.in_words()?))
    }
}

pub(crate) fn registration_rows(runs: &[RegisteredRun]) -> Rows<'_> {
    let header = ["input", "participant", "space", "verdict", "similarity", "coverage", "runs_averaged", "reason"];
    let cells = |run: &RegisteredRun| {
        let Assessment { verdict, reason, similarity, coverage } = &run.assessment;
        let mut cells = Vec::from([&run.input, &run.participant, run.space.label(), verdict.name()].map(Cell::from));
        cells.extend([(*similarity).into(), (*coverage).into(), run.runs_averaged.into()]);
        cells.push(Cell::Text(reason.as_ref().map(ToString::to_string).unwrap_or_default()));
        cells
    };
    Rows::new(header, runs.iter().map(cells))
}

/// Says how many of the `runs` have been put in their space, and how well, if there are any.
pub(crate) fn registration_in_words(runs: &[RegisteredRun]) -> Option<String> {
    let count_of = |verdict: Verdict| runs.iter().filter(|run| run.assessment.verdict == verdict).count();
    let (failed, doubtful) = (count_of(Verdict::Failed), count_of(Verdict::Doubtful));
    let which = match (runs.len() - failed, runs.len()) {
        (1, 1) => "1 run".into(),
        (done, all) if done == all => format!("{all} runs"),
        (done, all) => format!("{done} of {all} runs"),
    };
    let mut sentence = match &runs.first()?.space {
        SpaceKind::Template { label, .. } => format!("Registered {which} to {label}."),
        SpaceKind::Study => format!("Registered {which} to the study's own space, whose coordinates are not MNI's."),
        SpaceKind::OneHead => format!("Aligned {which} of one head with each other."),
        SpaceKind::CommonGrid => format!("Resampled {which} on the grid of the others."),
    };
    if doubtful > 0 {
        sentence += &format!(" The fit of {doubtful} is doubtful.");
    }
    Some(sentence)
}
