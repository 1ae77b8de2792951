//! Principal components of many runs end to end, taken in one run at a time and in constant memory.
//!
//! Each run is reduced, stacked under what the earlier ones left, and reduced again. Keeping several times
//! as many components as are wanted makes the loss negligible.
//!
//! A run's leading components all get the same weight. Otherwise the strong artefacts of single runs would
//! crowd out the networks that all runs share.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::Pca;
use crate::math::linalg::{Eigen, gram, orthonormal_rows, product, wide_product};
use crate::system::Result;

/// The lags from 1 whose products are kept, for methods that look for slow courses.
const LAGS: usize = 12;

pub(crate) struct GroupPca {
    wanted: usize,
    /// Flat indices of the grid, ascending: those of any run so far.
    voxels: Vec<usize>,
    /// Components x those voxels, each scaled by its weight.
    rows: Array2<f32>,
    /// Per lag from 0, the lagged products within runs of their courses in the data, per unit of weight.
    lagged: Vec<Array2<f64>>,
    volumes: usize,
}

/// The principal components of the group, over the voxels that were chosen for it.
pub(crate) struct GroupComponents {
    /// The PCA of `rows`, whose "courses" are weights on those rows.
    pub pca: Pca,
    pub rows: Array2<f32>,
    /// Lower triangular: the course of each component per unit of weight, as a mixture of orthonormal courses.
    pub courses: Array2<f64>,
    /// Per lag from 1, the lagged products of those orthonormal courses.
    pub autocovariances: Vec<Array2<f64>>,
    /// The number of volumes in all runs together.
    pub volumes: usize,
}

impl GroupPca {
    /// Starts a PCA that is to give up to `wanted` components in the end.
    pub fn new(wanted: usize) -> Self {
        let lagged = vec![Array2::zeros((0, 0)); LAGS + 1];
        Self { wanted, voxels: Vec::new(), rows: Array2::zeros((0, 0)), lagged, volumes: 0 }
    }

    pub fn kept_for(wanted: usize) -> usize {
        (3 * wanted).max(90)
    }

    /// `data` is one run, as `T` x `voxels`, and `pca` is of it.
    pub fn add(&mut self, data: ArrayView2<f32>, pca: &Pca, voxels: &[usize]) -> Result<()> {
        let most = Self::kept_for(self.wanted);
        let lengths = pca.squares.slice(s![..most.min(pca.rank())]).sqrt().insert_axis(Axis(1));
        let cap = lengths[[self.wanted.min(pca.rank() / 2), 0]];
        let divisors = lengths.mapv(|length| length.max(cap));
        let unit_courses = pca.courses.slice(s![..lengths.len(), ..]);
        let own_rows = wide_product((&unit_courses / &divisors).view(), data);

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

        let leading = Eigen::of(gram(stacked.view()).view())?.leading(most.min(stacked.nrows()));
        let (of_earlier, of_own) = leading.view().split_at(Axis(1), earlier);
        let own_courses = product(of_own, (&unit_courses * &divisors).view());
        for (lag, lagged) in self.lagged.iter_mut().enumerate() {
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
        let products = Eigen::of(rotated(&self.lagged[0], pca.courses.view()).view())?;
        let (root, inverse_root) = (products.power(0.5), products.power(-0.5));
        let in_order = orthonormal_rows(root.view());
        let to_orthonormal = product(product(in_order.view(), inverse_root.view()).view(), pca.courses.view());
        let autocovariances = self.lagged[1..].iter().map(|lagged| rotated(lagged, to_orthonormal.view())).collect();
        Ok(GroupComponents {
            pca,
            rows,
            courses: product(root.view(), in_order.t()),
            autocovariances,
            volumes: self.volumes,
        })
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
    fn what_runs_share_beats_their_own_stronger_artefacts() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut normal = |size| Array2::<f32>::from_shape_fn(size, |_| random.sample(rand_distr::StandardNormal));
        let (maps, voxels, mut group) = (normal((3, 400)), Vec::from_iter(0..400), GroupPca::new(6));
        for _ in 0..6 {
            let artefacts = 10.0 * normal((60, 2)).dot(&normal((2, 400)));
            let run = normal((60, 3)).dot(&maps) + artefacts + normal((60, 400));
            group.add(run.view(), &Pca::of(run.view(), 60).unwrap(), &voxels).unwrap();
        }
        let found = group.finish(&voxels).unwrap();
        let inside = found.pca.basis(found.rows.view(), 3).dot(&maps.t());
        assert!(inside.pow2().sum() > 0.98 * maps.pow2().sum(), "{inside}");
    }
}
