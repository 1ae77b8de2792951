//! The best match of each signal, and how often chance would give it.

use ndarray::{Array1, Array2, Axis};

use super::{Components, Model};
use crate::evaluate::{Matching, Null, SIGNIFICANT, Signals};
use crate::preprocess::Waves;

#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct Scores {
    /// Components x signals, each signal at the delay of its best match. The rows of missing components are NaN.
    pub correlations: Array2<f64>,
    /// The best match of each signal.
    pub matches: Vec<SignalMatch>,
}

#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct SignalMatch {
    pub signal: String,
    /// The signal at this delay.
    pub values: Array1<f64>,
    /// The component's row in the courses.
    pub row: usize,
    pub correlation: f64,
    /// The delay of the signal at its best match, in seconds.
    pub delay: f64,
    pub p_value: f64,
}

impl SignalMatch {
    pub fn is_significant(&self) -> bool {
        self.p_value < SIGNIFICANT
    }
}

impl Scores {
    pub(super) fn of(components: &Components, model: &Model, signals: &Signals, waves: &Waves) -> Self {
        let courses = components.courses.view();
        let smoothing: Vec<f64> = components.indices.iter().map(|&index| model.smoothing_of(index)).collect();
        let null = Null::of(courses, &smoothing, waves);
        let is_from_sobi = |row: usize| model.is_from_sobi(components.indices[row]);
        let sobi_rows: Vec<usize> = (0..components.count()).filter(|&row| is_from_sobi(row)).collect();

        let Matching { correlations, best } = Matching::of(courses, signals);
        let mut matches = Vec::new();
        for (signal, best) in best.into_iter().enumerate() {
            let tried = signals.at_every_delay(signal);
            let mut p_value = null.p_value(tried.view(), best.correlation);
            if is_from_sobi(best.row) {
                let sobi_courses = courses.select(Axis(0), &sobi_rows);
                let sobi_null = Null::of_narrow_band(sobi_courses.view(), waves);
                p_value = p_value.max(sobi_null.p_value(tried.view(), best.correlation));
            }
            matches.push(SignalMatch {
                signal: signals.names[signal].clone(),
                values: tried.row(best.delay).to_owned(),
                row: best.row,
                correlation: best.correlation,
                delay: signals.delayed[best.delay].seconds,
                p_value,
            });
        }
        Self { correlations: components.blanked(correlations), matches }
    }
}
