//! One tensor model for several runs, fitted with one run in memory at a time.
//!
//! Mode covariances are pooled in a first pass, and the reduced runs are joined in a second.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, s};

use super::GroupRuns;
use crate::analysis::{
    Algorithm, CleanedScan, Decomposition, Input, NestedReduction, automatic_size_caution, choose_shown, fit_moments,
};
use crate::error::Result;
use crate::evaluate::{Matching, Signals};
use crate::plan::{MethodPlan, Plan};
use crate::preprocess::Crop;
use crate::reduce::ModeSpectra;
use crate::statistics::position_of_peak;
use crate::tensor::Series;

pub(crate) struct JointResult<'a> {
    pub method: &'a MethodPlan,
    /// Its courses are those of the runs, end to end.
    pub found: Decomposition,
    pub signals: Vec<GroupSignal>,
    /// The rows of the components that get a map in every run.
    pub shown: Vec<usize>,
}

pub(crate) struct GroupSignal {
    pub name: String,
    /// Of each component, averaged over the runs that have this signal.
    pub mean_correlations: Array1<f64>,
    pub best_row: usize,
}

/// One run's share of the joined series.
struct JoinedRun {
    length: usize,
    signals: Option<Signals>,
}

/// Fits each method of the plan that can be fitted jointly. `budget` is the memory for one run.
pub(crate) fn fit_jointly<'a>(plan: &'a Plan, runs: &GroupRuns, budget: u64) -> Result<Vec<JointResult<'a>>> {
    let spectra = pooled_spectra(runs, budget, plan.seed())?;
    let (mut methods, mut sizes) = (Vec::new(), Vec::new());
    for (method, options) in plan.methods.iter().zip(&runs.methods).filter(|(method, _)| method.can_fit_jointly()) {
        if let (Algorithm::Moments(separator), Some(size)) = (&options.algorithm, &options.size) {
            methods.push((method, separator));
            sizes.push(spectra.dims(size));
        }
    }
    let mut joined_runs = Vec::new();
    let reduction = NestedReduction::new(&spectra, &sizes, |bases| join(runs, bases, budget, &mut joined_runs))?;

    let mut results = Vec::new();
    for ((method, separator), dims) in methods.into_iter().zip(&sizes) {
        let blame = |error: crate::Error| error.at(format_args!("joint {}", method.label));
        let reduced = reduction.corner(dims, &Crop::whole(&runs.shape));
        let mut found = fit_moments(separator, reduced).map_err(blame)?;
        found.warnings.extend(automatic_size_caution(&method.options, &spectra, dims));
        if let Some(select) = &plan.settings.select {
            found.select_by_kurtosis(select.kurtosis);
        }
        let signals = mean_correlations(&found, &joined_runs);
        let matched: Vec<usize> = signals.iter().map(|signal| signal.best_row).collect();
        let shown = choose_shown(&found, method.shown(), &matched).map_err(blame)?;
        results.push(JointResult { method, found, signals, shown });
    }
    Ok(results)
}

/// Cleans each run in turn, and shows it to `visit`.
fn for_each_run(
    runs: &GroupRuns,
    budget: u64,
    covariances: bool,
    mut visit: impl FnMut(CleanedScan) -> Result<()>,
) -> Result<()> {
    for member in &runs.members {
        let inputs = runs.open(member, budget)?;
        let scan = CleanedScan::surveyed(Input::Streamed(inputs.volumes), &inputs.options, covariances)
            .map_err(|error| error.unless_placed(inputs.source.path()))?;
        visit(scan)?;
    }
    Ok(())
}

/// The spectra of the mode covariances of all runs together, on the full grid.
fn pooled_spectra(runs: &GroupRuns, budget: u64, seed: u64) -> Result<ModeSpectra> {
    let mut sums: Vec<Array2<f64>> = runs.shape.iter().map(|&size| Array2::zeros((size, size))).collect();
    let mut length = 0;
    for_each_run(runs, budget, true, |scan| {
        let (volumes, crop) = (scan.volumes(), &scan.crop);
        length += volumes.count();
        for (mode, covariance) in scan.survey.covariances.iter().enumerate() {
            let terms = volumes.count() * volumes.voxels() / crop.size[mode];
            let on_full_grid = crop.pad(mode, &crop.pad(mode, covariance).reversed_axes());
            sums[mode].scaled_add(terms as f64, &on_full_grid);
        }
        Ok(())
    })?;
    let voxels: usize = runs.shape.iter().product();
    for sum in &mut sums {
        *sum /= (length * voxels / sum.nrows()) as f64;
    }
    ModeSpectra::of(&sums, length, seed)
}

/// All runs projected on `bases`, end to end. Each is noted in `joined_runs`.
fn join(runs: &GroupRuns, bases: &[Array2<f64>], budget: u64, joined_runs: &mut Vec<JoinedRun>) -> Result<Series> {
    let mut parts = Vec::new();
    for_each_run(runs, budget, false, |scan| {
        let reduced = scan.centred().reduce(&scan.crop.cut(bases))?;
        joined_runs.push(JoinedRun { length: reduced.len(), signals: scan.signals });
        parts.push(reduced.data);
        Ok(())
    })?;
    Ok(Series::joined(bases.iter().map(Array2::nrows).collect(), &parts))
}

fn mean_correlations(found: &Decomposition, joined_runs: &[JoinedRun]) -> Vec<GroupSignal> {
    let mut per_run: BTreeMap<&str, Vec<Array1<f64>>> = BTreeMap::new();
    let mut start = 0;
    for run in joined_runs {
        let courses = found.components.courses.slice(s![.., start..start + run.length]);
        start += run.length;
        let Some(signals) = &run.signals else { continue };
        let correlations = Matching::of(courses, signals).correlations;
        for (name, column) in signals.names.iter().zip(correlations.columns()) {
            per_run.entry(name).or_default().push(column.to_owned());
        }
    }
    let mut signals = Vec::new();
    for (name, columns) in per_run {
        let sum = columns.iter().fold(Array1::zeros(found.components.count()), |sum, column| sum + column);
        let mean_correlations = sum / columns.len() as f64;
        signals.push(GroupSignal {
            name: name.into(),
            best_row: position_of_peak(&mean_correlations),
            mean_correlations,
        });
    }
    signals
}
