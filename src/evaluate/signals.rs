//! The signals that components are compared with: at each delay, and filtered like the scan.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView2, Axis, aview1};

use crate::math::hrf::{Convolver, Event, Hrf};
use crate::math::statistics::{interpolate, is_constant};
use crate::preprocess::TemporalFilter;
use crate::system::{Error, Result, Setting, message};

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Signals {
    pub names: Vec<String>,
    /// The signals at each delay, of which there is at least one.
    pub delayed: Vec<Delayed>,
}

/// All signals at one delay.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Delayed {
    pub seconds: f64,
    /// Signals x `T`.
    pub values: Array2<f64>,
}

impl Signals {
    /// `values` is signals x `T`.
    pub fn undelayed(names: Vec<String>, values: Array2<f64>) -> Self {
        Self { names, delayed: vec![Delayed { seconds: 0.0, values }] }
    }

    /// `values` (signals x `T`) at each of `delays`, by linear interpolation between volumes `tr` seconds apart.
    pub fn shifted(names: Vec<String>, values: ArrayView2<f64>, delays: &[f64], tr: f64) -> Self {
        let rows: Vec<Vec<f64>> = values.rows().into_iter().map(|row| row.to_vec()).collect();
        let at_delay = |&seconds: &f64| {
            let value = |(row, t): (usize, usize)| interpolate(&rows[row], t as f64 - seconds / tr);
            Delayed { seconds, values: Array2::from_shape_fn(values.dim(), value) }
        };
        Self { names, delayed: delays.iter().map(at_delay).collect() }
    }

    /// The response to each condition at the `times` of the volumes, at each of `delays`.
    pub fn of_events(conditions: &BTreeMap<String, Vec<Event>>, hrf: Hrf, times: &[f64], delays: &[f64]) -> Self {
        let convolver = Convolver::new(hrf);
        let mut delayed = Vec::new();
        for &seconds in delays {
            let earlier: Vec<f64> = times.iter().map(|time| time - seconds).collect();
            let mut values = Array2::zeros((conditions.len(), times.len()));
            for (mut row, events) in values.rows_mut().into_iter().zip(conditions.values()) {
                row.assign(&aview1(&convolver.response(events, &earlier)));
            }
            delayed.push(Delayed { seconds, values });
        }
        Self { names: conditions.keys().cloned().collect(), delayed }
    }

    /// Drops the signals that are constant at every delay, and returns their names.
    pub fn drop_constant(&mut self) -> Vec<String> {
        let varies = |&row: &usize| self.delayed.iter().any(|delayed| !is_constant(delayed.values.row(row)));
        let (kept, constant): (Vec<usize>, Vec<usize>) = (0..self.names.len()).partition(varies);
        let dropped = constant.iter().map(|&row| self.names[row].clone()).collect();
        self.names = kept.iter().map(|&row| self.names[row].clone()).collect();
        for delayed in &mut self.delayed {
            delayed.values = delayed.values.select(Axis(0), &kept);
        }
        dropped
    }

    /// Removes from the signals what is removed from the scan. Returns warnings about those that lose much to `cause`.
    pub fn filter(&mut self, filter: &TemporalFilter, cause: &str) -> Result<Vec<String>> {
        let mut shares_kept = vec![0.0_f64; self.names.len()];
        for Delayed { values, .. } in &mut self.delayed {
            if values.iter().any(|value| value.is_nan() || value.abs() > 1e100) {
                return Err(Error::data("a signal has absurdly large values").help("rescale it"));
            }
            let filtered = filter.rows(values.view());
            let shares = filtered.var_axis(Axis(1), 0.0) / values.var_axis(Axis(1), 0.0);
            for (most, share) in shares_kept.iter_mut().zip(shares) {
                *most = most.max(share);
            }
            *values = filtered;
        }
        let mut warnings = Vec::new();
        for (name, kept) in self.names.iter().zip(shares_kept) {
            let percent = 100.0 * (1.0 - kept);
            let problem = format!("{cause} remove {percent:.0}% of the signal `{name}`");
            if kept < 1e-6 {
                return Err(Error::settings(problem).help(message!(
                    "lengthen ",
                    Setting::HIGH_PASS,
                    ", or leave that confound or signal out"
                )));
            }
            if kept < 0.5 {
                warnings.push(format!("{problem}; its scores describe the rest"));
            }
        }
        Ok(warnings)
    }

    /// One signal at every delay, as delays x `T`.
    pub fn at_every_delay(&self, signal: usize) -> Array2<f64> {
        let size = (self.delayed.len(), self.delayed[0].values.ncols());
        Array2::from_shape_fn(size, |(delay, t)| self.delayed[delay].values[[signal, t]])
    }

    /// All signals at the delay nearest to none, as signals x `T`.
    pub fn least_delayed(&self) -> &Array2<f64> {
        let nearest = self.delayed.iter().min_by(|a, b| a.seconds.abs().total_cmp(&b.seconds.abs()));
        &nearest.expect("at least one delay").values
    }
}
