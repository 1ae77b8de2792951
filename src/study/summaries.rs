//! Scores summarised over the replicates of a case, or over the inputs of a batch.

use std::collections::BTreeMap;

use crate::evaluate::Summary;
use crate::plan::StudyCase;

/// The scores of one method on one signal.
pub(crate) struct Scored {
    pub case: Option<StudyCase>,
    pub method: String,
    /// `mdi` in the efficiency study.
    pub signal: String,
    pub sorted: Vec<f64>,
    pub summary: Summary,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    case: Option<StudyCase>,
    method: String,
    signal: String,
}

#[derive(Default)]
pub(crate) struct ScoreCollector {
    in_order_of_appearance: Vec<Key>,
    scores: BTreeMap<Key, Vec<f64>>,
}

impl ScoreCollector {
    pub fn add(&mut self, case: Option<&StudyCase>, method: &str, signal: &str, score: f64) {
        let key = Key { case: case.cloned(), method: method.into(), signal: signal.into() };
        if !self.scores.contains_key(&key) {
            self.in_order_of_appearance.push(key.clone());
        }
        self.scores.entry(key).or_default().push(score);
    }

    pub fn summarize(mut self) -> Vec<Scored> {
        let mut all = Vec::new();
        for key in self.in_order_of_appearance {
            let mut sorted = self.scores.remove(&key).unwrap_or_default();
            let summary = Summary::of(&mut sorted);
            all.push(Scored { case: key.case, method: key.method, signal: key.signal, sorted, summary });
        }
        all
    }
}
