//! From fits to the rows of the result tables.

use ndarray::Array2;

use super::fit::Fit;
use super::output::{Match, Record, Run};
use crate::error::Result;
use crate::evaluate::{best_match, correlate_rows};
use crate::io::table::Columns;

pub(super) struct Scores {
    /// A row per component, a column per signal.
    pub correlations: Array2<f64>,
    pub matches: Vec<Match>,
}

pub(super) fn score(label: &str, fit: &Fit, signals: &Columns) -> Scores {
    let correlations = correlate_rows(fit.courses.view(), signals.values.view());
    let best = |(signal, column): (&String, ndarray::ArrayView1<f64>)| {
        let index = best_match(column);
        Match {
            method: label.into(),
            signal: signal.clone(),
            component: fit.names[index].clone(),
            correlation: column[index],
        }
    };
    Scores { matches: signals.names.iter().zip(correlations.columns()).map(best).collect(), correlations }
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
                    variance_kept: Some(fit.variance_kept),
                    ..Run::default()
                }
            }
            Err(error) => Run::failed(label, error),
        });
        self.runs.last_mut().expect("just added")
    }
}
