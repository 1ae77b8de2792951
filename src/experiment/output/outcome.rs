//! The results of all units, condensed.

use std::collections::BTreeMap;

use super::{Cell, Record};
use crate::evaluate::Summary;
use crate::report::figures::{self, MeanIndex, Sample};

/// The scores of one method on one signal, over inputs or over the replicates of a cell.
pub(crate) struct Scored {
    pub cell: Option<Cell>,
    pub method: String,
    /// `mdi` in the efficiency study.
    pub signal: String,
    pub sorted: Vec<f64>,
    pub summary: Summary,
}

#[derive(Default)]
pub(crate) struct Outcome {
    /// The record, if the experiment has a single input.
    pub only: Option<Record>,
    pub scored: Vec<Scored>,
    pub units: usize,
    pub reused: usize,
    pub failed_runs: usize,
    /// The joint model in each run.
    pub joint: Option<Box<Outcome>>,
    /// In how many replicates each method gave each warning.
    study_warnings: BTreeMap<(String, String), usize>,
}

impl Outcome {
    pub fn of(records: impl Iterator<Item = Record>) -> Self {
        let mut outcome = Self::default();
        // Numbered, to keep the order of first appearance.
        let mut scores: BTreeMap<_, (usize, Vec<f64>)> = BTreeMap::new();
        for record in records {
            let cell = record.replicate.as_ref().map(|(cell, _)| cell);
            let correlations =
                record.matches.iter().map(|best| (&best.method, best.signal.as_str(), best.correlation.abs()));
            let indices = record.runs.iter().filter_map(|run| Some((&run.method, "mdi", run.mdi?)));
            for (method, signal, score) in correlations.chain(indices) {
                let position = scores.len();
                scores
                    .entry((cell.cloned(), method.clone(), signal.to_owned()))
                    .or_insert((position, Vec::new()))
                    .1
                    .push(score);
            }
            for (method, warning) in
                record.warnings.iter().filter(|_| cell.is_some()).filter_map(|warning| warning.split_once(": "))
            {
                *outcome.study_warnings.entry((method.into(), warning.into())).or_default() += 1;
            }
            outcome.failed_runs += record.runs.iter().filter(|run| run.error.is_some()).count();
            outcome.units += 1;
            outcome.only = (outcome.units == 1 && cell.is_none()).then_some(record);
        }
        let mut scores: Vec<_> = scores.into_iter().collect();
        scores.sort_by_key(|(_, (position, _))| *position);
        let scored = |((cell, method, signal), (_, mut sorted)): (_, (_, Vec<f64>))| Scored {
            cell,
            method,
            signal,
            summary: Summary::of(&mut sorted),
            sorted,
        };
        outcome.scored = scores.into_iter().map(scored).collect();
        outcome
    }

    pub fn study_warnings(&self) -> impl Iterator<Item = String> {
        self.study_warnings
            .iter()
            .map(|((method, warning), count)| format!("{method}, in {count} of {} replicates: {warning}", self.units))
    }

    /// The header and rows of the summary, rounded for reading.
    pub fn summary_rows(&self) -> (Vec<&'static str>, Vec<Vec<String>>) {
        let groups =
            self.scored.iter().take(1).flat_map(|scored| &scored.cell).flat_map(Cell::columns).map(|(name, _)| name);
        let row = |Scored { cell, method, signal, summary, .. }: &Scored| {
            let [_, q1, median, q3, _] = summary.quartiles;
            let groups = cell.iter().flat_map(Cell::columns).map(|(_, value)| value);
            groups
                .chain([method.clone(), signal.clone(), summary.count.to_string()])
                .chain([summary.mean, q1, median, q3].map(|value| format!("{value:.3}")))
                .collect()
        };
        (
            groups.chain(["method", "signal", "n", "mean", "q1", "median", "q3"]).collect(),
            self.scored.iter().map(row).collect(),
        )
    }

    /// Box plots of the correlations, or the curves of the efficiency study. A single input has neither.
    pub fn figure(&self) -> Option<String> {
        if self.only.is_some() || self.scored.is_empty() {
            return None;
        }
        let (mut samples, mut means) = (Vec::new(), Vec::new());
        for Scored { cell, method, signal, sorted, summary } in &self.scored {
            match cell {
                Some(Cell::Latent { setting, mixing, length }) => {
                    let panel = format!("{} setting, {} mixing", setting.name(), mixing.name());
                    means.push(MeanIndex { panel, method, length: *length, mean: summary.mean });
                }
                Some(Cell::Scene(scene)) => {
                    samples.push(Sample { panel: format!("{scene}: {signal}"), method, sorted })
                }
                None => samples.push(Sample { panel: signal.clone(), method, sorted }),
            }
        }
        Some(if means.is_empty() { figures::box_plots(&samples) } else { figures::efficiency_curves(&means) })
    }
}
