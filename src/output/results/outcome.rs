//! The results of all units, condensed.

use std::collections::BTreeMap;
use std::path::PathBuf;

use indexmap::IndexMap;

use super::regions_summary::RegionsOfRun;
use super::{CleaningFigures, Match, MotionSummary, Record, RegisteredRun};
use crate::evaluate::Summary;
use crate::plan::StudyCase;
use crate::system::{Message, Warnings};

#[derive(Default)]
pub(crate) struct Outcome {
    /// The record, if the experiment has a single input.
    pub only: Option<Record>,
    pub scored: Vec<Scored>,
    pub units: usize,
    pub reused: usize,
    /// The runs of which only the removal of noise was redone, and the folders of the groups that have followed them.
    pub relabelled: Vec<String>,
    pub updated_groups: Vec<PathBuf>,
    pub failed_fits: usize,
    pub motion: MotionSummary,
    /// This has an entry per run that has been cleaned.
    pub cleanings: Vec<CleaningFigures>,
    /// The file of the first of those, relative to the output folder.
    pub first_cleaned_scan: Option<PathBuf>,
    pub later: LaterStages,
    /// The runs that a group has resampled.
    pub resampled_by_group: Vec<RegisteredRun>,
    /// The joint model in each run.
    pub joint: Option<Box<Outcome>>,
    /// The best matches of the joint model across participants.
    pub group_matches: Vec<Match>,
    /// Where the group is, if one was fitted.
    pub group_folder: Option<PathBuf>,
    pub group_size: GroupSize,
    /// The number of replicates in which each warning was given.
    study_warnings: BTreeMap<Message, usize>,
}

/// How many runs take part in a group, and how many it had to leave out.
#[derive(Clone, Copy, Default)]
pub(crate) struct GroupSize {
    pub runs: usize,
    pub left_out: usize,
}

/// How the runs have fared in the stages after their analysis. Those that failed there are among them.
#[derive(Default)]
pub(crate) struct LaterStages {
    pub registered: Vec<RegisteredRun>,
    pub regions: Vec<RegionsOfRun>,
}

/// The scores of one method on one signal, over the replicates of a case or the inputs of a batch.
pub(crate) struct Scored {
    pub case: Option<StudyCase>,
    pub method: String,
    /// This is `mdi` in the efficiency study.
    pub signal: String,
    pub sorted: Vec<f64>,
    pub summary: Summary,
}

/// Numbers rounded for reading.
pub(crate) struct TextTable {
    pub header: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
}

impl Outcome {
    pub fn of(records: impl Iterator<Item = Record>) -> Self {
        let mut outcome = Self::default();
        let mut scores: IndexMap<_, Vec<f64>> = IndexMap::new();
        for record in records {
            let mut add = |method: &str, signal: &str, score: f64| {
                scores.entry((record.case().cloned(), method.to_owned(), signal.to_owned())).or_default().push(score);
            };
            for best in &record.matches {
                add(&best.method, &best.signal, best.correlation.abs());
            }
            for fit in &record.fits {
                if let Some(index) = fit.mdi {
                    add(&fit.method, "mdi", index);
                }
                outcome.failed_fits += usize::from(fit.error.is_some());
            }
            outcome.motion.add(&record);
            outcome.cleanings.extend(record.cleaning.clone());
            outcome.first_cleaned_scan = outcome.first_cleaned_scan.or(record.cleaned_scan().cloned());
            outcome.units += 1;
            outcome.only = None;
            if record.replicate.is_some() {
                for warning in record.warnings {
                    *outcome.study_warnings.entry(warning).or_default() += 1;
                }
            } else if outcome.units == 1 {
                outcome.only = Some(record);
            }
        }
        for ((case, method, signal), mut sorted) in scores {
            let summary = Summary::of(&mut sorted);
            outcome.scored.push(Scored { case, method, signal, sorted, summary });
        }
        outcome
    }

    pub fn with_later_stages(self, later: LaterStages) -> Self {
        Self { later, ..self }
    }

    pub fn study_warnings(&self) -> Warnings {
        let mut counted = Warnings::default();
        for (labelled, count) in &self.study_warnings {
            if let Some((method, warning)) = labelled.split_place() {
                counted.push(warning.at(format!("{method}, in {count} of {} replicates", self.units)));
            }
        }
        counted
    }

    /// The case of the first score, if this is a study. All cases are of the same kind.
    pub fn first_case(&self) -> Option<&StudyCase> {
        self.scored.first()?.case.as_ref()
    }

    pub fn summary_table(&self) -> TextTable {
        let mut header = self.first_case().map(StudyCase::column_names).unwrap_or_default().to_vec();
        header.extend(["method", "signal", "n", "mean", "q1", "median", "q3"]);
        let mut rows = Vec::new();
        for Scored { case, method, signal, summary, .. } in &self.scored {
            let [_, q1, median, q3, _] = summary.quartiles;
            let mut row = case.as_ref().map(StudyCase::column_values).unwrap_or_default();
            row.extend([method.clone(), signal.clone(), summary.count.to_string()]);
            row.extend([summary.mean, q1, median, q3].map(|value| format!("{value:.3}")));
            rows.push(row);
        }
        TextTable { header, rows }
    }
}
