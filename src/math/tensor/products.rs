//! The products of time courses with the voxels of a scan, summed while the scan streams by.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, s};
use rayon::prelude::*;

use super::{Centred, Stretches};
use crate::math::linalg::add_wide_product;
use crate::math::statistics::column_squares;
use crate::system::{Result, interrupt, memory};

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
        let (voxels, count) = (self.source.voxels(), self.source.count());
        let mut products = sets.each_ref().map(|set| memory::zeroed_array(set.size(voxels)));
        let mut squares = Array1::zeros(voxels);
        // Larger batches make for a more efficient product, and cost memory. All threads share one.
        let batch = ((4 << 20) / voxels).clamp(8, 32);
        let mut buffer: Vec<f32> = memory::zeroed(batch.min(count) * voxels);
        for first in (0..count).step_by(batch) {
            let times = first..count.min(first + batch);
            let values = &mut buffer[..times.len() * voxels];
            self.read_together(times.clone(), values)?;
            let volumes = ArrayView2::from_shape((times.len(), voxels), &*values).expect("whole volumes");
            let add_set = |(set, sums): (&Regressors, &mut Array2<f32>)| {
                let picked = set.voxels.map(|voxels| voxels.pick_columns(volumes));
                let values = picked.as_ref().map_or(volumes, |picked| picked.view());
                add_wide_product(sums.view_mut(), set.courses.slice(s![.., times.clone()]), values);
            };
            let wanted = sets.iter().zip(&mut products).filter(|(_, sums)| !sums.is_empty());
            rayon::join(|| wanted.for_each(add_set), || squares += &column_squares(volumes));
        }
        Ok((products, squares))
    }

    /// Reads the volumes at `times` end to end. Threads take them in order, as a compressed stream needs.
    fn read_together(&self, times: Range<usize>, values: &mut [f32]) -> Result<()> {
        interrupt::check()?;
        let volumes = times.zip(values.chunks_mut(self.source.voxels())).par_bridge();
        volumes.try_for_each_init(Vec::new, |scratch, (t, volume)| self.read(t, scratch, volume))
    }
}
