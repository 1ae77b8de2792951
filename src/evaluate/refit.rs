//! A GLM of a scan before and after some time courses are subtracted from it, from one look at the scan.
//!
//! The weights of those courses are known only when the scan has been freed. The model is linear, so a few sums per
//! voxel are enough to fit it again.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};
use rayon::prelude::*;

use super::glm::{Glm, VoxelFits, VoxelSums};
use crate::math::linalg::{gram, product};

pub(crate) struct Refit {
    pub(super) glm: Glm,
    /// Components x `T`: the time courses that will be subtracted.
    pub(super) courses: Array2<f64>,
    sums: VoxelSums,
    /// Components x voxels: the product of the scan's residual with that of each course.
    with_courses: Array2<f32>,
    /// The same for each course's residual moved one volume forward, plus that moved one back.
    with_neighbours: Array2<f32>,
}

impl Refit {
    /// Each of the `blocks` has some voxels of the scan, with a row per volume. There is at least one.
    pub fn new(glm: Glm, courses: Array2<f64>, blocks: impl IndexedParallelIterator<Item = Array2<f32>>) -> Self {
        let (_, course_residuals) = glm.slopes_and_residuals_of_rows(courses.view());
        let neighbours = sum_of_neighbours(course_residuals.view());
        let [course_residuals, neighbours] = [course_residuals, neighbours].map(|rows| rows.mapv(|value| value as f32));
        let measure = |mut block: Array2<f32>| {
            let sums = glm.regress_out(&mut block);
            (sums, (product(course_residuals.view(), block.view()), product(neighbours.view(), block.view())))
        };
        let (sums, (with_courses, with_neighbours)): (Vec<_>, (Vec<_>, Vec<_>)) = blocks.map(measure).unzip();
        let sums = VoxelSums {
            slopes: side_by_side(sums.iter().map(|block| &block.slopes)),
            squares: sums.iter().flat_map(|block| block.squares.iter().copied()).collect(),
            with_next: sums.iter().flat_map(|block| block.with_next.iter().copied()).collect(),
        };
        let (with_courses, with_neighbours) = (side_by_side(&with_courses), side_by_side(&with_neighbours));
        Self { glm, courses, sums, with_courses, with_neighbours }
    }

    pub(super) fn before(&self) -> VoxelFits {
        self.glm.fits_from(self.sums.clone())
    }

    /// The fit once each voxel has lost the courses times its `weights` (components x voxels).
    pub(super) fn after(&self, weights: ArrayView2<f32>) -> VoxelFits {
        let (course_slopes, residuals) = self.glm.slopes_and_residuals_of_rows(self.courses.view());
        let times_weights = |matrix: Array2<f64>| product(matrix.mapv(|value| value as f32).view(), weights);
        let weighted_sums = |rows: &Array2<f32>| column_products(weights, rows.view());

        // With a voxel's residual r, the courses' residuals C and the weights w, the new residual is r - C'w.
        // Its squares are r'r - 2 w'Cr + w'CC'w, and its products with the next volume expand in the same way.
        let among_courses = gram(residuals.view());
        let among_neighbours = residuals.slice(s![.., 1..]).dot(&residuals.slice(s![.., ..-1]).t());
        self.glm.fits_from(VoxelSums {
            slopes: &self.sums.slopes - times_weights(course_slopes),
            squares: &self.sums.squares - 2.0 * weighted_sums(&self.with_courses)
                + weighted_sums(&times_weights(among_courses)),
            with_next: &self.sums.with_next - weighted_sums(&self.with_neighbours)
                + weighted_sums(&times_weights(among_neighbours)),
        })
    }
}

/// In each row, the value before plus the value after.
fn sum_of_neighbours(rows: ArrayView2<f64>) -> Array2<f64> {
    let mut sums = Array2::zeros(rows.dim());
    sums.slice_mut(s![.., 1..]).scaled_add(1.0, &rows.slice(s![.., ..-1]));
    sums.slice_mut(s![.., ..-1]).scaled_add(1.0, &rows.slice(s![.., 1..]));
    sums
}

/// The product of each column of `a` with the same column of `b`.
fn column_products(a: ArrayView2<f32>, b: ArrayView2<f32>) -> Array1<f64> {
    (&a * &b).sum_axis(Axis(0)).mapv(f64::from)
}

fn side_by_side<'a>(blocks: impl IntoIterator<Item = &'a Array2<f32>>) -> Array2<f32> {
    let views = Vec::from_iter(blocks.into_iter().map(|block| block.view()));
    concatenate(Axis(1), &views).expect("at least one block")
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
    use rand_distr::StandardNormal;

    use super::*;
    use crate::preprocess::TemporalFilter;

    #[test]
    fn the_sums_give_the_fit_of_the_scan_from_which_the_courses_are_subtracted() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
        let mut normal = |shape: (usize, usize)| Array2::<f64>::from_shape_fn(shape, |_| random.sample(StandardNormal));
        let censored = [7, 8, 40];
        let mut filter = TemporalFilter::of_cleaning(90, Some(2.0));
        filter.censor(&censored);
        let design = filter.rows(Array2::from_shape_fn((2, 90), |(row, t)| f64::from(t / 8 % 3 == row)).view());

        for count in [0, 1, 4] {
            // The courses are slow, so that subtracting them changes the autocorrelation.
            let mut courses = normal((count, 90));
            courses.accumulate_axis_inplace(Axis(1), |&before, now| *now += 0.8 * before);
            let (courses, weights) = (filter.rows(courses.view()), 3.0 * normal((count, 50)));
            let cleaned = filter.rows(normal((50, 90)).view()).t().to_owned() + design.t().dot(&normal((2, 50)));
            let scan = &cleaned + courses.t().dot(&weights);
            let [scan, cleaned, weights] = [scan, cleaned, weights].map(|values| values.mapv(|value| value as f32));

            let blocks = Vec::from_iter(scan.axis_chunks_iter(Axis(1), 16).map(|block| block.to_owned()));
            let refit =
                Refit::new(Glm::new(design.view(), &filter, &censored).unwrap(), courses, blocks.into_par_iter());
            let contrast = refit.glm.contrast(&[1.0, -1.0]).unwrap();
            for (found, mut data) in [(refit.before(), scan), (refit.after(weights.view()), cleaned)] {
                let plain = refit.glm.fits_from(refit.glm.regress_out(&mut data));
                let ((sizes, t), (plain_sizes, plain_t)) = (found.sizes_and_t(&contrast), plain.sizes_and_t(&contrast));
                assert!((sizes - plain_sizes).iter().all(|error| error.abs() < 1e-4));
                assert!((t - plain_t).iter().all(|error| error.abs() < 1e-2));
            }
        }
    }
}
