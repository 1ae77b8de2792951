//! Principal components of many runs end to end, taken in one run at a time and in constant memory.
//!
//! Each run is reduced, stacked under what the earlier ones left, and reduced again. Keeping several times
//! as many components as are wanted makes the loss negligible.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::Pca;
use crate::error::Result;
use crate::linalg::{Eigen, gram, product, wide_product};

/// The lags from 1 whose products are kept, for methods that look for slow courses.
const LAGS: usize = 12;

pub(crate) struct GroupPca {
    most: usize,
    /// Flat indices of the grid, ascending: those of any run so far.
    voxels: Vec<usize>,
    /// Components x those voxels, each scaled by the length of its course.
    rows: Array2<f32>,
    /// Per lag, the lagged products within runs of their unit-length courses.
    lagged: Vec<Array2<f64>>,
    volumes: usize,
}

/// The principal components of the group, over the voxels that were chosen for it.
pub(crate) struct GroupComponents {
    /// It is of `rows`, so its "courses" only combine those.
    pub pca: Pca,
    pub rows: Array2<f32>,
    /// Per lag from 1, rank x rank: the autocovariances of the components' courses at unit variance.
    pub autocovariances: Vec<Array2<f64>>,
    /// Of all runs together.
    pub volumes: usize,
}

impl GroupPca {
    /// For up to `wanted` components in the end.
    pub fn new(wanted: usize) -> Self {
        let lagged = vec![Array2::zeros((0, 0)); LAGS];
        Self { most: Self::kept_for(wanted), voxels: Vec::new(), rows: Array2::zeros((0, 0)), lagged, volumes: 0 }
    }

    pub fn kept_for(wanted: usize) -> usize {
        (3 * wanted).max(90)
    }

    /// `data` is one run, as `T` x `voxels`, and `pca` is of it. Runs count by their length, not by their variance.
    pub fn add(&mut self, data: ArrayView2<f32>, pca: &Pca, voxels: &[usize]) -> Result<()> {
        let courses = pca.courses.slice(s![..self.most.min(pca.rank()), ..]);
        let scale = (data.len() as f64 / pca.squares.sum()).sqrt();
        let own_rows = wide_product((&courses * scale).view(), data);

        let mut all_voxels = [&self.voxels[..], voxels].concat();
        all_voxels.sort();
        all_voxels.dedup();
        let earlier = self.rows.nrows();
        let mut stacked = Array2::zeros((earlier + own_rows.nrows(), all_voxels.len()));
        for (first_row, rows, voxels) in [(0, &self.rows, &self.voxels[..]), (earlier, &own_rows, voxels)] {
            let columns = positions(voxels, &all_voxels);
            for (mut out, row) in stacked.rows_mut().into_iter().skip(first_row).zip(rows.rows()) {
                columns.iter().zip(row).for_each(|(&column, &value)| out[column] = value);
            }
        }
        drop(own_rows);

        let leading = Eigen::of(gram(stacked.view()).view())?.leading(self.most.min(stacked.nrows()));
        let (of_earlier, of_own) = leading.view().split_at(Axis(1), earlier);
        let own_courses = product(of_own, courses);
        for (lag, lagged) in (1..).zip(&mut self.lagged) {
            *lagged = rotated(lagged, of_earlier);
            if lag < data.nrows() {
                *lagged +=
                    &product(own_courses.slice(s![.., ..data.nrows() - lag]), own_courses.slice(s![.., lag..]).t());
            }
        }
        self.rows = wide_product(leading.view(), stacked.view());
        self.voxels = all_voxels;
        self.volumes += data.nrows();
        Ok(())
    }

    /// `voxels` is ascending, and some run has each.
    pub fn finish(self, voxels: &[usize]) -> Result<GroupComponents> {
        let columns = positions(voxels, &self.voxels);
        let rows = Array2::from_shape_fn((self.rows.nrows(), columns.len()), |(row, column)| {
            self.rows[[row, columns[column]]]
        });
        let pca = Pca::of(rows.view(), rows.nrows())?;
        let autocovariances = self.lagged.iter().map(|lagged| rotated(lagged, pca.courses.view())).collect();
        Ok(GroupComponents { pca, rows, autocovariances, volumes: self.volumes })
    }
}

/// R M R'
fn rotated(matrix: &Array2<f64>, rotation: ArrayView2<f64>) -> Array2<f64> {
    product(product(rotation, matrix.view()).view(), rotation.t())
}

/// Where each of `some` is in `all`, which is ascending.
fn positions(some: &[usize], all: &[usize]) -> Vec<usize> {
    some.iter().map(|voxel| all.partition_point(|other| other < voxel)).collect()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;

    #[test]
    fn it_finds_the_leading_components_of_the_runs_end_to_end() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut normal = |size| Array2::<f32>::from_shape_fn(size, |_| random.sample(rand_distr::StandardNormal));
        let (maps, voxels) = (normal((5, 400)), Vec::from_iter(0..400));
        let (mut group, mut joined) = (GroupPca::new(5), Array2::zeros((0, 400)));
        for _ in 0..6 {
            let mut run = normal((60, 5)).dot(&maps) + 3.0 * normal((60, 400));
            run /= run.pow2().mean().unwrap().sqrt();
            group.add(run.view(), &Pca::of(run.view(), 60).unwrap(), &voxels).unwrap();
            joined.append(Axis(0), run.view()).unwrap();
        }
        let (ours, exact) = (group.finish(&voxels).unwrap(), Pca::of(joined.view(), 360).unwrap());
        let cosines = ours.pca.basis(ours.rows.view(), 5).dot(&exact.basis(joined.view(), 5).t());
        assert!(cosines.pow2().sum() > 4.99, "{cosines}");
    }
}
