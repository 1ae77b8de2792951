//! Spatial ICA and `recommended` on the principal components of all runs.

use std::sync::Arc;

use crate::analysis::{Algorithm, Basis, CleanedScan, MethodOptions, Model, VoxelBasis};
use crate::error::{Error, Result};
use crate::reduce::{ComponentCount, GroupComponents, GroupPca, Pca, Size, require_rank};
use crate::separate::spatial::USUAL_COMPONENTS;
use crate::statistics::median_in_place;

/// The most that `components = "auto"` gives a group.
const MOST_ESTIMATED: usize = 70;

/// The most components that `method` may want of the group, if it is a spatial one.
pub(super) fn most_wanted(method: &MethodOptions) -> Option<usize> {
    if !matches!(method.algorithm, Algorithm::Spatial(_)) {
        return None;
    }
    Some(match (method.components, &method.size) {
        (Some(ComponentCount::Exactly(count) | ComponentCount::AtMost(count)), _) => count,
        (Some(ComponentCount::Estimated), _) => MOST_ESTIMATED,
        (None, Some(Size::Dims(dims))) => dims.iter().product(),
        (None, _) => USUAL_COMPONENTS,
    })
}

/// What the runs so far have given.
pub(super) struct Pooling {
    pca: GroupPca,
    /// Of each run by itself.
    dimensions: Vec<usize>,
}

impl Pooling {
    pub fn new(wanted: usize) -> Self {
        Self { pca: GroupPca::new(wanted), dimensions: Vec::new() }
    }

    pub fn add(&mut self, scan: &CleanedScan) -> Result<()> {
        let matrix = scan.matrix()?;
        let pca = Pca::of(matrix.data.view(), scan.filter.freedom())?;
        self.dimensions.push(pca.estimated_dimension());
        self.pca.add(matrix.data.view(), &pca, &scan.crop.outer_indices(&matrix.columns))
    }

    /// Over the shared `voxels`.
    pub fn finish(mut self, voxels: &[usize]) -> Result<Pooled<'_>> {
        Ok(Pooled {
            components: self.pca.finish(voxels)?,
            usual_dimension: median_in_place(&mut self.dimensions),
            voxels,
        })
    }
}

pub(super) struct Pooled<'a> {
    components: GroupComponents,
    usual_dimension: usize,
    voxels: &'a [usize],
}

impl Pooled<'_> {
    /// `most_in_time` is how many courses the shortest run can tell apart.
    pub fn fit(&self, method: &MethodOptions, shape: &[usize], most_in_time: usize, seed: u64) -> Result<Model> {
        let (Algorithm::Spatial(spatial), Some(wanted)) = (&method.algorithm, most_wanted(method)) else {
            return Err(Error::settings("this is no spatial method"));
        };
        let rank = self.components.pca.rank().min(most_in_time);
        let count = match method.components {
            Some(ComponentCount::Exactly(count)) => require_rank(count, rank).map(|()| count)?,
            Some(ComponentCount::Estimated) => wanted.min(self.usual_dimension).min(rank),
            _ => wanted.min(rank).min(self.voxels.len() / 2).max(1),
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
