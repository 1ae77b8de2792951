//! The products of time courses with the voxels of a scan, summed while the scan streams by.

use ndarray::{Array1, Array2, ArrayView2, s};

use super::{Centred, Stretches};
use crate::math::linalg::add_product;
use crate::math::statistics::column_squares;
use crate::system::error::Result;
use crate::system::memory;

/// Time courses, a row each, and the voxels that they are to be multiplied with.
pub(crate) struct Regressors<'a> {
    courses: Array2<f32>,
    /// This is absent for the whole grid.
    voxels: Option<&'a Stretches>,
}

impl<'a> Regressors<'a> {
    pub fn everywhere(courses: ArrayView2<f64>) -> Self {
        Self { courses: courses.mapv(|value| value as f32), voxels: None }
    }

    pub fn at(voxels: &'a Stretches, courses: ArrayView2<f64>) -> Self {
        Self { voxels: Some(voxels), ..Self::everywhere(courses) }
    }

    /// The shape of its products on a grid of `all_voxels`.
    pub fn size(&self, all_voxels: usize) -> (usize, usize) {
        (self.courses.nrows(), self.voxels.map_or(all_voxels, Stretches::count))
    }
}

impl Centred<'_> {
    /// In one pass, computes the products (courses x voxels) of each of the `sets`, and each voxel's sum of squares.
    pub fn products<const N: usize>(&self, sets: &[Regressors; N]) -> Result<([Array2<f32>; N], Array1<f64>)> {
        let voxels = self.source.voxels();
        let mut products = sets.each_ref().map(|set| memory::zeroed_array(set.size(voxels)));
        let mut squares = Array1::zeros(voxels);
        // Larger batches make for a more efficient product, and cost memory.
        let batch = ((4 << 20) / voxels).clamp(8, 32);
        self.pass(
            batch,
            || (),
            |(), _, _: &mut [f32]| (),
            |(), times, volumes| {
                let volumes = ArrayView2::from_shape((times.len(), voxels), volumes).expect("whole volumes");
                for (set, sums) in sets.iter().zip(&mut products).filter(|(_, sums)| !sums.is_empty()) {
                    let picked = set.voxels.map(|voxels| voxels.pick_columns(volumes));
                    let values = picked.as_ref().map_or(volumes, |picked| picked.view());
                    add_product(sums.view_mut(), set.courses.slice(s![.., times.clone()]), values);
                }
                squares += &column_squares(volumes);
            },
        )?;
        Ok((products, squares))
    }
}
