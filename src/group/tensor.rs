//! One tensor model for several runs: mode covariances are pooled in a first pass, and the reduced runs are joined
//! in a second.

use std::collections::BTreeMap;

use ndarray::{Array2, s};

use super::{GroupRuns, RunCorrelations, RunIdentity, test_across_participants};
use crate::analysis::{Decomposition, PreparedScan};
use crate::evaluate::{Matching, Signals};
use crate::math::tensor::Series;
use crate::reduce::ModeSpectra;
use crate::system::Result;
use crate::system::lanes::Lanes;

/// The sums behind the mode covariances of all runs together, on the full grid.
pub(super) struct ModeSums {
    sums: Vec<Array2<f64>>,
    length: usize,
}

impl ModeSums {
    pub fn new(shape: &[usize]) -> Self {
        Self { sums: shape.iter().map(|&size| Array2::zeros((size, size))).collect(), length: 0 }
    }

    pub fn add(&mut self, scan: &PreparedScan) {
        let (volumes, crop) = (scan.volumes(), &scan.crop);
        self.length += volumes.count();
        for (mode, covariance) in scan.survey().covariances.iter().enumerate() {
            let terms = volumes.count() * volumes.voxels() / crop.size[mode];
            let on_full_grid = crop.pad(mode, &crop.pad(mode, covariance).reversed_axes());
            self.sums[mode].scaled_add(terms as f64, &on_full_grid);
        }
    }

    pub fn spectra(mut self, seed: u64) -> Result<ModeSpectra> {
        let voxels: usize = self.sums.iter().map(Array2::nrows).product();
        for sum in &mut self.sums {
            *sum /= (self.length * voxels / sum.nrows()) as f64;
        }
        ModeSpectra::of(&self.sums, self.length, seed)
    }
}

/// One run's share of the joined series.
pub(super) struct JoinedRun<'a> {
    identity: &'a RunIdentity,
    length: usize,
    signals: Option<Signals>,
}

/// All runs projected on `bases`, end to end. Each is noted in `joined_runs`.
pub(super) fn join<'a>(
    runs: &'a GroupRuns,
    bases: &[Array2<f64>],
    lanes: &Lanes,
    joined_runs: &mut Vec<JoinedRun<'a>>,
) -> Result<Series> {
    let mut parts = Vec::new();
    let reduce = |scan: PreparedScan| Ok((scan.centred().reduce(&scan.crop.cut(bases))?, scan.signals));
    runs.fold(lanes, false, reduce, |member, (reduced, signals)| {
        joined_runs.push(JoinedRun { identity: &member.identity, length: reduced.len(), signals });
        parts.push(reduced.data);
        Ok(())
    })?;
    Ok(Series::joined(bases.iter().map(Array2::nrows).collect(), &parts))
}

/// For each signal of each task, the row of the component that follows it best over the participants.
pub(super) fn best_rows(found: &Decomposition, joined_runs: &[JoinedRun]) -> Vec<usize> {
    let mut by_signal: BTreeMap<(&str, &str), Vec<RunCorrelations>> = BTreeMap::new();
    let mut start = 0;
    for run in joined_runs {
        let courses = found.components.courses.slice(s![.., start..start + run.length]);
        start += run.length;
        let Some(signals) = &run.signals else { continue };
        let all = Matching::of(courses, signals).correlations;
        for (name, column) in signals.names.iter().zip(all.columns()) {
            let correlations = column.to_owned();
            let RunIdentity { participant, task, .. } = run.identity;
            by_signal.entry((task, name)).or_default().push(RunCorrelations { participant, correlations });
        }
    }
    by_signal.values().map(|runs| test_across_participants(runs, 0).best_row).collect()
}
