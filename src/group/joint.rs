//! The models that all runs share, fitted with one run in memory at a time.

use std::collections::BTreeMap;

use super::GroupRuns;
use super::coverage::{Coverage, Placement, SharedSpace};
use super::spatial::{self, Pooling};
use super::tensor::{self, ModeSums};
use crate::analysis::{
    Algorithm, MethodOptions, Model, NestedReduction, Shown, automatic_size_caution, choose_shown,
    convergence_cautions, fit_moments,
};
use crate::error::{Error, Result};
use crate::plan::{MethodPlan, Plan};
use crate::preprocess::Crop;
use crate::reduce::{GroupPca, ModeSpectra, Size};

/// Of resting data, all components of a tensor method are shown if it is the only kind and has no more than this.
const MOST_SHOWN_UNASKED: usize = 100;

pub(crate) struct JointFit<'a> {
    pub models: Vec<JointModel<'a>>,
    pub space: SharedSpace,
    /// By the name of the run.
    pub placements: BTreeMap<String, Placement>,
    pub warnings: Vec<String>,
}

pub(crate) struct JointModel<'a> {
    pub method: &'a MethodPlan,
    pub model: Model,
    /// The names of the components that get a map in every run.
    pub shown: Vec<String>,
}

/// A method of the plan, and its options as they suit the group.
type GroupMethod<'a, 'b> = (&'a MethodPlan, &'b MethodOptions);

/// Fits each method of the plan that can be fitted jointly. `budget` is the memory for one run.
pub(crate) fn fit_jointly<'a>(plan: &'a Plan, runs: &GroupRuns, budget: u64) -> Result<JointFit<'a>> {
    let methods = plan.methods.iter().zip(&runs.methods).filter(|(method, _)| method.can_fit_jointly());
    let (tensor_methods, others): (Vec<GroupMethod>, Vec<GroupMethod>) =
        methods.partition(|(_, options)| options.is_tensor());

    let mut coverage = Coverage::new(runs.shape.iter().product());
    let mut mode_sums = (!tensor_methods.is_empty()).then(|| ModeSums::new(&runs.shape));
    let mut pooling = others.iter().filter_map(|(_, options)| spatial::most_wanted(options)).max().map(Pooling::new);
    let mut most_in_time = usize::MAX;
    for member in runs.in_fitting_order() {
        runs.visit(member, budget, mode_sums.is_some(), |scan| {
            coverage.add(&scan.mask(), &scan.raw_survey().mean);
            most_in_time = most_in_time.min(scan.filter.freedom());
            mode_sums.iter_mut().for_each(|sums| sums.add(&scan));
            pooling.iter_mut().try_for_each(|pooling| pooling.add(&scan))
        })?;
    }
    let (space, placements) = coverage.finish()?;
    let names = runs.in_fitting_order().map(|member| member.name.to_owned());
    let placements: BTreeMap<String, Placement> = names.zip(placements).collect();
    let mut warnings: Vec<String> =
        placements.iter().filter_map(|(name, placement)| Some(format!("{name} {}", placement.doubt()?))).collect();

    let mut models = Vec::new();
    let pooled = pooling.map(|pooling| pooling.finish(&space.voxels)).transpose()?;
    for &(method, options) in &others {
        let model = match (&method.saved, &pooled) {
            (Some(saved), _) => Model::clone(&saved.model),
            (None, Some(pooled)) => {
                pooled.fit(options, &runs.shape, most_in_time, plan.seed()).map_err(blame(method))?
            }
            (None, None) => continue,
        };
        warnings.extend(labelled(method, convergence_cautions(&model.unmixing)));
        models.push(JointModel { method, shown: model.component_names(), model });
    }
    drop(pooled);
    if let Some(sums) = mode_sums {
        let fitting = TensorFitting { plan, runs, spectra: sums.spectra(plan.seed())?, is_alone: others.is_empty() };
        models.extend(fitting.fit(&tensor_methods, budget, &mut warnings)?);
    }
    Ok(JointFit { models, space, placements, warnings })
}

fn blame(method: &MethodPlan) -> impl Fn(Error) -> Error {
    move |error| error.at(format_args!("joint {}", method.label))
}

fn labelled(method: &MethodPlan, warnings: Vec<String>) -> impl Iterator<Item = String> {
    warnings.into_iter().map(|warning| format!("joint {}: {warning}", method.label))
}

struct TensorFitting<'a, 'b> {
    plan: &'a Plan,
    runs: &'b GroupRuns<'b>,
    spectra: ModeSpectra,
    /// Whether the group has no other kind of method.
    is_alone: bool,
}

impl<'a> TensorFitting<'a, '_> {
    fn fit(
        &self,
        methods: &[GroupMethod<'a, '_>],
        budget: u64,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<JointModel<'a>>> {
        let Self { plan, runs, ref spectra, .. } = *self;
        let sizes: Vec<Vec<usize>> =
            methods.iter().filter_map(|(_, options)| options.size.as_ref()).map(|size| spectra.dims(size)).collect();
        let mut joined_runs = Vec::new();
        let reduction =
            NestedReduction::new(spectra, &sizes, |bases| tensor::join(runs, bases, budget, &mut joined_runs))?;

        let mut models = Vec::new();
        for (&(method, options), dims) in methods.iter().zip(&sizes) {
            let Algorithm::Moments(separator) = &options.algorithm else { continue };
            let mut found =
                fit_moments(separator, reduction.corner(dims, &Crop::whole(&runs.shape))).map_err(blame(method))?;
            found.warnings.extend(automatic_size_caution(options, spectra, dims));
            if let Some(select) = &plan.settings.select {
                found.select_by_kurtosis(select.kurtosis);
            }
            let matched = tensor::best_rows(&found, &joined_runs);
            let shows_all = matched.is_empty() && self.is_alone && found.components.count() <= MOST_SHOWN_UNASKED;
            let wanted = Shown { all: method.shown().all || shows_all, ..method.shown() };
            let rows = choose_shown(&found, wanted, &matched).map_err(blame(method))?;
            let shown = rows.into_iter().map(|row| found.components.names[row].clone()).collect();
            warnings.extend(labelled(method, found.warnings));
            models.push(JointModel { method, model: found.model, shown });
        }
        Ok(models)
    }
}

/// A generous guess at the bytes that the group needs beside those of one run.
pub(crate) fn memory_to_fit_jointly(plan: &Plan, voxels: usize, all_volumes: usize) -> f64 {
    /// Counts, means and the maps in work.
    const BYTES_PER_VOXEL: f64 = 200.0;
    /// For dims that depend on the data.
    const USUAL_ELEMENTS: usize = 500;
    let (mut spatial, mut joined) = (0.0_f64, 0.0_f64);
    for MethodPlan { options, .. } in plan.methods.iter().filter(|method| method.can_fit_jointly()) {
        if let Some(wanted) = spatial::most_wanted(options) {
            // What is kept, a run's own, both stacked, and what is kept next.
            spatial = spatial.max((5 * size_of::<f32>() * GroupPca::kept_for(wanted)) as f64 * voxels as f64);
        } else if options.is_tensor() {
            let elements =
                if let Some(Size::Dims(dims)) = &options.size { dims.iter().product() } else { USUAL_ELEMENTS };
            joined = joined.max((7 * size_of::<f64>() * elements) as f64 * all_volumes as f64);
        }
    }
    BYTES_PER_VOXEL * voxels as f64 + spatial + joined
}
