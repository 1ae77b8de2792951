//! The first pass over the runs of a group, which gathers all that its models are fitted to.

use std::collections::BTreeMap;

use super::GroupRuns;
use super::coverage::Coverage;
use super::lengths::{reason_to_leave_out, usual_dimensions};
use super::spatial::{self, Pooling};
use super::tensor::ModeSums;
use crate::analysis::{Algorithm, MethodOptions, PreparedScan};
use crate::plan::Plan;
use crate::reduce::{Pca, components_supported_by, dimensions_in_time};
use crate::system::Result;
use crate::system::lanes::Lanes;

/// The sums over all runs that the joint models are fitted to.
pub(super) struct FirstPass {
    /// Each method that can be fitted jointly: its position in the plan, and its options as they suit the group.
    pub methods: Vec<(usize, MethodOptions)>,
    pub coverage: Coverage,
    pub mode_sums: Option<ModeSums>,
    pub pooling: Option<Pooling>,
    /// The dimensions in time of each run, in the order of fitting.
    pub dimensions: Vec<usize>,
    /// The dimensions that the group goes by.
    pub usual_dimensions: usize,
}

impl FirstPass {
    /// Removes the runs that are too short from `runs`, and returns their names with the reason for each.
    pub fn without_short_runs(
        plan: &Plan,
        runs: &mut GroupRuns,
        lanes: &Lanes,
    ) -> Result<(Self, BTreeMap<String, String>)> {
        let all = Self::over(plan, runs, lanes)?;
        let counts: Vec<usize> = all.methods.iter().filter_map(|(_, method)| all.maps_of(method)).collect();
        let mut left_out = BTreeMap::new();
        for (member, &dimensions) in runs.in_fitting_order().zip(&all.dimensions) {
            if let Some(reason) = reason_to_leave_out(dimensions, all.usual_dimensions, &counts) {
                left_out.insert(member.name.to_owned(), reason);
            }
        }
        if left_out.is_empty() {
            return Ok((all, left_out));
        }
        // A run's length is known only once it has been preprocessed and added, so the sums start again without it.
        let usual_dimensions = all.usual_dimensions;
        drop(all);
        runs.retain(|name| !left_out.contains_key(name))?;
        Ok((Self { usual_dimensions, ..Self::over(plan, runs, lanes)? }, left_out))
    }

    fn over(plan: &Plan, runs: &GroupRuns, lanes: &Lanes) -> Result<Self> {
        let mut methods: Vec<(usize, MethodOptions)> = runs.methods()?.into_iter().enumerate().collect();
        methods.retain(|(index, _)| plan.methods[*index].can_fit_jointly());
        let options = || methods.iter().map(|(_, options)| options);
        let mut coverage = Coverage::new(&runs.shape);
        let mut mode_sums = options().any(MethodOptions::is_tensor).then(|| ModeSums::new(&runs.shape));
        let mut pooling = options().filter_map(spatial::max_wanted).max().map(|wanted| Pooling::new(wanted, options()));
        // Tensor methods stream a run and fit no maps together, so they go by the dimensions that the filter leaves.
        let only_streams = options().all(MethodOptions::is_tensor);

        let (pools, mut dimensions) = (pooling.is_some(), Vec::new());
        let measure = |scan: PreparedScan<'static>| {
            if only_streams {
                return Ok((scan.filter.freedom(), None, scan));
            }
            let matrix = scan.matrix()?;
            let dimensions = dimensions_in_time(matrix.data.view(), scan.filter.freedom())?;
            // Only the leading dimensions count. The others hold what is left of an earlier filter.
            let pca = pools.then(|| Pca::of(matrix.data.view(), dimensions)).transpose()?;
            Ok((dimensions, pca.map(|pca| (matrix, pca)), scan))
        };
        runs.fold(lanes, mode_sums.is_some(), measure, |_, (of_run, principal, scan)| {
            dimensions.push(of_run);
            coverage.add(&scan.mask(), &scan.mean_image.survey, scan.facts.grid().as_ref());
            mode_sums.iter_mut().for_each(|sums| sums.add(&scan));
            pooling.iter_mut().zip(principal).try_for_each(|(pooling, (matrix, pca))| pooling.add(&scan, &matrix, &pca))
        })?;
        Ok(Self { methods, coverage, mode_sums, pooling, usual_dimensions: usual_dimensions(&dimensions), dimensions })
    }

    /// How many maps `method` gives each run by dual regression, if it uses that.
    pub fn maps_of(&self, method: &MethodOptions) -> Option<usize> {
        match &method.algorithm {
            Algorithm::Saved(model) => Some(model.unmixing.matrices[0].nrows()),
            _ => Some(self.pooling.as_ref()?.asked_by(method)?.min(components_supported_by(self.usual_dimensions))),
        }
    }
}
