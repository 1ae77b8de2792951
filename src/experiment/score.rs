//! From fits to the rows of the result tables.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::fit::{Bases, Fit};
use super::output::{Match, Record, Run};
use super::signals::Signals;
use crate::error::Result;
use crate::evaluate::{Null, best_match, correlate_rows};
use crate::preprocess::TemporalFilter;

pub(super) struct Scores {
    /// A row per component, and a column per signal at the delay of its best match.
    pub correlations: Array2<f64>,
    /// A row per signal, at that delay.
    pub signals: Array2<f64>,
    /// Per signal, the row of its best match.
    pub rows: Vec<usize>,
    pub matches: Vec<Match>,
    pub warnings: Vec<String>,
}

/// `courses` are those of `fit`, or one run's part of them.
pub(super) fn score(
    label: &str,
    fit: &Fit,
    courses: ArrayView2<f64>,
    signals: &Signals,
    filter: &TemporalFilter,
) -> Scores {
    let null = Null::of(courses, filter.cosines, filter.freedom());
    let tuned_rows: Vec<usize> = (0..fit.indices.len()).filter(|&row| fit.tuned.contains(&fit.indices[row])).collect();
    let tuned = || Null::of_tuned(courses.select(Axis(0), &tuned_rows).view(), filter.cosines, filter.freedom());
    let tuned = (!tuned_rows.is_empty()).then(tuned);
    let by_delay: Vec<Array2<f64>> =
        signals.delayed.iter().map(|(_, values)| correlate_rows(courses, values.view())).collect();
    let mut scores = Scores {
        correlations: by_delay[0].clone(),
        signals: signals.delayed[0].1.clone(),
        rows: Vec::new(),
        matches: Vec::new(),
        warnings: Vec::new(),
    };
    for (signal, name) in signals.names.iter().enumerate() {
        let best_of = |correlations: &Array2<f64>| correlations[[best_match(correlations.column(signal)), signal]];
        let at = best_match(by_delay.iter().map(best_of).collect::<Array1<f64>>().view());
        let (column, (delay, values)) = (by_delay[at].column(signal), &signals.delayed[at]);
        let index = best_match(column);
        scores.correlations.column_mut(signal).assign(&column);
        scores.signals.row_mut(signal).assign(&values.row(signal));
        scores.rows.push(index);
        let tried =
            Array2::from_shape_fn((by_delay.len(), values.ncols()), |(delay, t)| signals.delayed[delay].1[[signal, t]]);
        let nulls = tuned.iter().filter(|_| tuned_rows.contains(&index)).chain([&null]);
        let p_value = nulls.map(|null| null.p_value(tried.view(), column[index])).fold(0.0, f64::max);
        if matches!(fit.bases, Bases::Filters(..)) && p_value < 0.05 && filter.cosines == 1 {
            scores.warnings.push(format!(
                "{label}: with no high-pass, the match with `{name}` may be drift, which p-values do not cover"
            ));
        }
        scores.matches.push(Match {
            method: label.into(),
            signal: name.clone(),
            component: fit.names[index].clone(),
            correlation: column[index],
            delay: *delay,
            p_value,
        });
    }
    scores
}

impl Record {
    /// Adds the row of `runs.csv` for one method, and its warnings.
    pub(super) fn add_run(&mut self, label: &str, fit: &Result<Fit>) -> &mut Run {
        self.runs.push(match fit {
            Ok(fit) => {
                self.warnings.extend(fit.warnings.iter().map(|warning| format!("{label}: {warning}")));
                Run {
                    method: label.into(),
                    converged: fit.unmixing.converged(),
                    sweeps: fit.unmixing.sweeps,
                    dims: fit.dims.clone(),
                    variance_kept: fit.variance_kept,
                    ..Run::default()
                }
            }
            Err(error) => Run::failed(label, error),
        });
        self.runs.last_mut().expect("just added")
    }
}
