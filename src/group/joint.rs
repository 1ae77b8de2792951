//! The models that all runs share, fitted with only as many runs in memory as are read side by side.

use std::collections::BTreeMap;

use super::GroupRuns;
use super::coverage::{Overlap, Placement, SharedSpace};
use super::first_pass::FirstPass;
use super::{spatial, tensor};
use crate::analysis::{
    Algorithm, MethodOptions, Model, NestedReduction, SpatialDesign, automatic_size_caution, choose_shown,
    convergence_cautions, fit_moments, too_many_courses,
};
use crate::plan::{MethodPlan, Plan};
use crate::preprocess::Crop;
use crate::reduce::{GroupPca, ModeSpectra, Size, can_tell_apart};
use crate::settings::Maps;
use crate::system::lanes::{Lanes, Resources};
use crate::system::{Error, Message, Result, Warnings};

/// Without a task, a tensor method shows all its components if it is the only kind of method and has at most so many.
const MAX_SHOWN_UNASKED: usize = 100;

pub(crate) struct JointFit<'a> {
    pub models: Vec<JointModel<'a>>,
    pub space: SharedSpace,
    /// The shared voxels that every run covers.
    pub complete_voxels: Vec<usize>,
    /// How each run lies among the others, by its name.
    pub placements: BTreeMap<String, Placement>,
    /// The dimensions in time of each run, by its name.
    pub dimensions: BTreeMap<String, usize>,
    /// The runs that are too short to take part, each with the reason.
    pub left_out: BTreeMap<String, String>,
    pub warnings: Warnings,
}

pub(crate) struct JointModel<'a> {
    pub method: &'a MethodPlan,
    pub model: Model,
    /// The names of the components that get a map in every run.
    pub shown: Vec<String>,
}

/// A method of the plan, and its options as they suit the group.
type GroupMethod<'a, 'b> = (&'a MethodPlan, &'b MethodOptions);

/// Fits each method of the plan that can be fitted jointly. Runs that are too short for that are removed from `runs`.
pub(crate) fn fit_jointly<'a>(plan: &'a Plan, runs: &mut GroupRuns, resources: Resources) -> Result<JointFit<'a>> {
    let lanes = &lanes_for(plan, runs, resources);
    let (pass, left_out) = FirstPass::without_short_runs(plan, runs, lanes)?;
    let mut warnings = fewer_components_warnings(plan, &pass);
    let counts: Vec<Option<usize>> = pass.methods.iter().map(|(_, options)| pass.maps_of(options)).collect();
    let FirstPass { methods, coverage, mode_sums, pooling, dimensions, .. } = pass;
    let Overlap { space, complete, placements, warning } = coverage.finish()?;
    warnings.extend(warning);
    let fewest_dimensions = dimensions.iter().copied().min().unwrap_or(0);

    let (mut models, mut tensor_methods) = (Vec::new(), Vec::new());
    let pooled = pooling.map(|pooling| pooling.finish(&space.voxels)).transpose()?;
    for ((index, options), count) in methods.iter().zip(counts) {
        let method = &plan.methods[*index];
        let mut model = match (&options.algorithm, &pooled, count) {
            (Algorithm::Saved(model), ..) => Model::clone(model),
            (_, Some(pooled), Some(count)) => {
                pooled.fit(options, &runs.shape, count, plan.seed()).map_err(blame(method))?
            }
            _ => {
                tensor_methods.push((method, options));
                continue;
            }
        };
        warnings.extend(labelled(method, convergence_cautions(&model.unmixing)));
        if method.saved.is_some() {
            warnings.extend(labelled(method, settle_for_all_runs(&mut model, &space, fewest_dimensions)));
        }
        models.push(JointModel { method, shown: model.component_names(), model });
    }
    drop(pooled);
    if let Some(sums) = mode_sums {
        let fitting = TensorFitting { plan, runs, spectra: sums.spectra(plan.seed())?, is_alone: models.is_empty() };
        models.extend(fitting.fit(&tensor_methods, lanes, &mut warnings)?);
    }
    let names = || runs.in_fitting_order().map(|member| member.name.to_owned());
    let (placements, dimensions) = (names().zip(placements).collect(), names().zip(dimensions).collect());
    Ok(JointFit { models, space, complete_voxels: complete, placements, dimensions, left_out, warnings })
}

/// As many lanes as fit beside the sums of the group.
fn lanes_for(plan: &Plan, runs: &GroupRuns, resources: Resources) -> Lanes {
    let all_volumes = runs.members.iter().map(|member| member.run.volumes).sum();
    let for_group = memory_to_fit_jointly(plan, runs.shape.iter().product(), all_volumes) as u64;
    let left = Resources { memory: resources.memory.saturating_sub(for_group), ..resources };
    Lanes::new(left, runs.members.len(), runs.memory_per_run)
}

fn fewer_components_warnings(plan: &Plan, pass: &FirstPass) -> Warnings {
    let mut warnings = Warnings::default();
    for (index, options) in &pass.methods {
        let asked = pass.pooling.as_ref().and_then(|pooling| pooling.asked_by(options));
        if let (Some(asked), Some(count)) = (asked, pass.maps_of(options))
            && count < asked
        {
            let warning = format!(
                "fitted {count} components and not {asked}, because a third of the runs or more have only {} dimensions \
                 in time or fewer: they are short, or were band-passed or cleaned before",
                pass.usual_dimensions
            );
            warnings.extend(labelled(&plan.methods[*index], [warning]));
        }
    }
    warnings
}

/// Makes the choices of dual regression for given maps once, so that the maps of all runs mean the same.
/// Returns warnings about those choices.
fn settle_for_all_runs(model: &mut Model, space: &SharedSpace, fewest_dimensions: usize) -> Vec<String> {
    let design = SpatialDesign::new(&model.basis.at_voxels(), &model.traits, &space.voxels);
    let (traits, count) = (&mut model.traits, design.covered.len());
    traits.parcels |= design.fills_the_mask();
    traits.maps_each_alone |= !can_tell_apart(count, fewest_dimensions);
    Vec::from_iter(traits.maps_each_alone.then(|| too_many_courses(count, fewest_dimensions)))
}

fn blame(method: &MethodPlan) -> impl Fn(Error) -> Error {
    move |error| error.at(format_args!("joint {}", method.label))
}

fn labelled(method: &MethodPlan, warnings: impl IntoIterator<Item = impl Into<Message>>) -> Warnings {
    Warnings::from_iter(warnings).at(format!("joint {}", method.label))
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
        lanes: &Lanes,
        warnings: &mut Warnings,
    ) -> Result<Vec<JointModel<'a>>> {
        let Self { plan, runs, ref spectra, .. } = *self;
        let sizes: Vec<Vec<usize>> =
            methods.iter().filter_map(|(_, options)| options.size.as_ref()).map(|size| spectra.dims(size)).collect();
        let mut joined_runs = Vec::new();
        let reduction =
            NestedReduction::new(spectra, &sizes, |bases| tensor::join(runs, bases, lanes, &mut joined_runs))?;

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
            let shows_all = matched.is_empty() && self.is_alone && found.components.count() <= MAX_SHOWN_UNASKED;
            let all = method.maps == Maps::All || shows_all;
            let rows = choose_shown(&found, &method.wanted_maps.named, all, &matched).map_err(blame(method))?;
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
    /// The size of the reduced tensor that is assumed when its dims depend on the data.
    const ASSUMED_ELEMENTS: usize = 500;
    let (mut spatial, mut joined) = (0.0_f64, 0.0_f64);
    for MethodPlan { options, .. } in plan.methods.iter().filter(|method| method.can_fit_jointly()) {
        if let Some(wanted) = spatial::max_wanted(options) {
            // What is kept, a run's own, both stacked, and what is kept next.
            spatial = spatial.max((5 * size_of::<f32>() * GroupPca::kept_for(wanted)) as f64 * voxels as f64);
            // The test across participants holds the courses of all runs twice.
            joined = joined.max((2 * size_of::<f64>() * wanted) as f64 * all_volumes as f64);
        } else if options.is_tensor() {
            let elements =
                if let Some(Size::Dims(dims)) = &options.size { dims.iter().product() } else { ASSUMED_ELEMENTS };
            joined = joined.max((7 * size_of::<f64>() * elements) as f64 * all_volumes as f64);
        }
    }
    BYTES_PER_VOXEL * voxels as f64 + spatial + joined
}
