//! Spatial ICA and `recommended` on the principal components of all runs.

use std::sync::Arc;

use crate::analysis::{Algorithm, Basis, MethodOptions, Model, PreparedScan, VoxelBasis};
use crate::math::statistics::median_in_place;
use crate::math::tensor::VoxelMatrix;
use crate::reduce::{ComponentCount, GroupComponents, GroupPca, Pca, Size, require_rank};
use crate::separate::spatial::DEFAULT_COMPONENTS;
use crate::system::{Error, Result};

/// The most that `components = "auto"` gives a group.
const MAX_ESTIMATED_COMPONENTS: usize = 70;

/// The most components that `method` may want of the group, if it is a spatial one.
pub(super) fn max_wanted(method: &MethodOptions) -> Option<usize> {
    if !matches!(method.algorithm, Algorithm::Spatial(_)) {
        return None;
    }
    Some(match (method.components, &method.size) {
        (
            Some(ComponentCount::Exactly(count) | ComponentCount::AtMost(count) | ComponentCount::Supported(count)),
            _,
        ) => count,
        (Some(ComponentCount::Estimated), _) => MAX_ESTIMATED_COMPONENTS,
        (None, Some(Size::Dims(dims))) => dims.iter().product(),
        (None, _) => DEFAULT_COMPONENTS,
    })
}

fn is_estimated(method: &MethodOptions) -> bool {
    method.components == Some(ComponentCount::Estimated)
}

/// The principal components of the runs that have been added so far.
pub(super) struct Pooling {
    pca: GroupPca,
    /// The number of components that stand out of the noise in each run by itself, if a method asks for that.
    estimates: Option<Vec<usize>>,
}

impl Pooling {
    /// Prepares to pool runs into at most `wanted` components for these `methods`.
    pub fn new<'a>(wanted: usize, mut methods: impl Iterator<Item = &'a MethodOptions>) -> Self {
        Self { pca: GroupPca::new(wanted), estimates: methods.any(is_estimated).then(Vec::new) }
    }

    /// Adds a run, whose `matrix` has this `pca`.
    pub fn add(&mut self, scan: &PreparedScan, matrix: &VoxelMatrix, pca: &Pca) -> Result<()> {
        if let Some(estimates) = &mut self.estimates {
            estimates.push(pca.estimated_dimension()?);
        }
        self.pca.add(matrix.data.view(), pca, &scan.crop.outer_indices(&matrix.columns))
    }

    /// How many components `method` asks of these runs, if it is a spatial one.
    pub fn asked_by(&self, method: &MethodOptions) -> Option<usize> {
        let most = max_wanted(method)?;
        let estimates = self.estimates.clone().filter(|_| is_estimated(method));
        Some(estimates.map_or(most, |mut estimates| most.min(median_in_place(&mut estimates))))
    }

    /// Finds the principal components of all runs over the shared `voxels`.
    pub fn finish(self, voxels: &[usize]) -> Result<Pooled<'_>> {
        Ok(Pooled { components: self.pca.finish(voxels)?, voxels })
    }
}

pub(super) struct Pooled<'a> {
    components: GroupComponents,
    voxels: &'a [usize],
}

impl Pooled<'_> {
    /// Finds `count` components, or as many as the shared voxels allow.
    pub fn fit(&self, method: &MethodOptions, shape: &[usize], count: usize, seed: u64) -> Result<Model> {
        let Algorithm::Spatial(spatial) = &method.algorithm else {
            return Err(Error::settings("this is no spatial method"));
        };
        let rank = self.components.pca.rank();
        let count = match method.components {
            Some(ComponentCount::Exactly(_)) => require_rank(count, rank).map(|()| count)?,
            _ => count.min(rank).min(self.voxels.len() / 2).max(1),
        };
        let found = spatial.fit_to_group(&self.components, count, seed)?;
        Ok(Model {
            method: method.name().to_string(),
            shape: shape.to_vec(),
            basis: Basis::AtVoxels(VoxelBasis::Known { voxels: self.voxels.to_vec(), weights: Arc::new(found.maps) }),
            unmixing: found.unmixing,
            smoothing: Vec::new(),
            traits: found.traits,
            selected: None,
        })
    }
}
