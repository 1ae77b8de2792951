//! A fitted model. Every method gives one, and one that is read from a file is no different.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::spatial_design::shares_kept;
use super::{Basis, Components, VoxelBasis};
use crate::math::linalg::product;
use crate::math::tensor::{Centred, Series, unravel};
use crate::preprocess::{Crop, TemporalFilter};
use crate::separate::spatial::smooth_in_time;
use crate::separate::{Traits, Unmixing};
use crate::system::Result;

/// How a centred volume becomes components: `basis`, then `unmixing`, then `smoothing`.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Model {
    /// The name of the method that fitted it.
    pub method: String,
    /// The shape of one volume.
    pub shape: Vec<usize>,
    pub basis: Basis,
    pub unmixing: Unmixing,
    /// Per component, the width in volumes of a Gaussian that smooths it in time; empty for none.
    pub smoothing: Vec<f64>,
    pub traits: Traits,
    /// The flat indices of the components that it gives, if not all.
    pub selected: Option<Vec<usize>>,
}

impl Model {
    /// Whether its parts fit together, as those of a damaged file may not.
    pub fn is_consistent(&self) -> bool {
        let Some(dims) = self.basis.dims_for(&self.shape) else { return false };
        let are_square =
            |matrices: &[Array2<f64>]| matrices.iter().map(Array2::dim).eq(dims.iter().map(|&dim| (dim, dim)));
        let count: usize = dims.iter().product();
        let smoothing_fits = dims == [self.smoothing.len()] && self.smoothing.iter().all(|width| *width < 1e9);
        let selection_fits = |indices: &Vec<usize>| !indices.is_empty() && indices.iter().all(|&index| index < count);
        let Traits { from_sobi, regions, dual_regression, shares_on_grid, labels, .. } = &self.traits;
        let traits_fit = from_sobi.iter().all(|&index| index < count)
            && [regions.len(), shares_on_grid.len(), labels.len()].iter().all(|&length| length == 0 || length == count)
            && (dual_regression.is_none() || dims.len() == 1);
        traits_fit
            && are_square(&self.unmixing.matrices)
            && are_square(&self.unmixing.inverses)
            && (self.smoothing.is_empty() || smoothing_fits)
            && self.selected.as_ref().is_none_or(selection_fits)
    }

    /// The width in volumes by which the time course at `flat_index` is smoothed. It is 0 for most methods.
    pub fn smoothing_of(&self, flat_index: usize) -> f64 {
        self.smoothing.get(flat_index).copied().unwrap_or(0.0)
    }

    /// Whether the component at `flat_index` is one of the slow time courses that SOBI adds to those of ICA.
    pub fn is_from_sobi(&self, flat_index: usize) -> bool {
        self.traits.from_sobi.contains(&flat_index)
    }

    /// The names of the components that the model gives.
    pub fn component_names(&self) -> Vec<String> {
        match &self.selected {
            Some(indices) => indices.iter().map(|&index| self.name_of(index)).collect(),
            None => self.names_of_all_components(),
        }
    }

    /// The names of all components by flat index, whether they are selected or not.
    pub(super) fn names_of_all_components(&self) -> Vec<String> {
        let count = self.unmixing.matrices.iter().map(Array2::nrows).product();
        (0..count).map(|index| self.name_of(index)).collect()
    }

    fn name_of(&self, flat_index: usize) -> String {
        let dims: Vec<usize> = self.unmixing.matrices.iter().map(Array2::nrows).collect();
        match self.traits.labels.get(flat_index) {
            Some(label) => format!("c{label}"),
            None => super::components::name(flat_index, &dims),
        }
    }

    /// The same maps for dual regression on a grid of `shape`. `partners` gives, for each voxel of that grid, the voxel
    /// of this model's grid that lies at the same place.
    pub fn moved_to(&self, shape: &[usize], partners: &[usize]) -> Self {
        let basis = self.basis.at_voxels();
        let (own_voxels, weights) = (basis.voxels(), basis.weights());
        let with_column = |voxel: usize| Some((voxel, own_voxels.binary_search(&partners[voxel]).ok()?));
        let (voxels, columns): (Vec<usize>, Vec<usize>) = (0..partners.len()).filter_map(with_column).unzip();
        let moved =
            Array2::from_shape_fn((weights.nrows(), columns.len()), |(map, column)| weights[[map, columns[column]]]);

        let mut traits = self.traits.clone();
        if columns.len() < own_voxels.len() {
            traits.shares_on_grid = shares_kept(moved.view(), weights.view(), &self.traits);
        }
        let basis = Basis::AtVoxels(VoxelBasis::Known { voxels, weights: Arc::new(moved) });
        Self { shape: shape.to_vec(), basis, traits, ..self.clone() }
    }

    /// The whole component tensor of a series that lies in `crop` and has been through `filter`.
    pub fn unmix(&self, centred: Centred, crop: &Crop, filter: &TemporalFilter) -> Result<Series> {
        let reduced = centred.reduce(&self.basis.within(crop))?;
        let mut unmixed = reduced.multiply(&self.unmixing.matrices);
        for (mut course, &width) in unmixed.data.rows_mut().into_iter().zip(&self.smoothing) {
            // Smoothing brings back a little of what the filter removed.
            let smoothed = filter.course(smooth_in_time(course.view(), width));
            course.assign(&smoothed);
        }
        Ok(unmixed)
    }

    /// The selected part of [`Self::unmix`], with names.
    pub fn components(&self, centred: Centred, crop: &Crop, filter: &TemporalFilter) -> Result<Components> {
        let mut components = Components::new(self.unmix(centred, crop, filter)?);
        if let Some(indices) = &self.selected {
            components.keep(indices);
        }
        Ok(components)
    }

    /// The spatial pattern of the component at `flat_index`, if it is separable in three modes:
    /// the outer product of one mixing column per mode, with the first mode fastest.
    pub fn pattern(&self, flat_index: usize) -> Option<Vec<f32>> {
        self.separable(flat_index, |mode, index| self.unmixing.inverses[mode].column(index))
    }

    /// As [`Self::pattern`], but the weights that give its course.
    pub(super) fn filter(&self, flat_index: usize) -> Option<Vec<f32>> {
        self.separable(flat_index, |mode, index| self.unmixing.matrices[mode].row(index))
    }

    /// `reduced_profile` gives the profile of a mode and an index, in the coordinates of that mode's basis.
    fn separable<'a>(
        &self,
        flat_index: usize,
        reduced_profile: impl Fn(usize, usize) -> ArrayView1<'a, f64>,
    ) -> Option<Vec<f32>> {
        let Basis::Matrices(bases) = &self.basis else { return None };
        let dims: Vec<usize> = bases.iter().map(|basis| basis.nrows()).collect();
        let mut profiles: Vec<Array1<f64>> = Vec::new();
        for (mode, index) in unravel(flat_index, &dims).enumerate() {
            let profile = reduced_profile(mode, index).insert_axis(Axis(0));
            profiles.push(product(profile, bases[mode].view()).remove_axis(Axis(0)));
        }
        let [along_x, along_y, along_z] = &profiles[..] else { return None };
        let mut values = Vec::with_capacity(self.shape.iter().product());
        for z in along_z {
            for y in along_y {
                values.extend(along_x.iter().map(|x| (x * (y * z)) as f32));
            }
        }
        Some(values)
    }
}
