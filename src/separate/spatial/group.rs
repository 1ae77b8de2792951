//! Spatial ICA and `recommended` for a group: maps that dual regression then finds in each run.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::ica::{ICA_STOPPING, Ica};
use super::recommended::{REPEATED, SLOW, SLOW_SHARE, SOBI_DIMENSIONS};
use super::refine::Core;
use super::{Part, SpatialMethod};
use crate::error::Result;
use crate::linalg::{Eigen, SymmetricSet, gram, joint_diagonalize, position_of_peak, product, wide_product};
use crate::reduce::GroupComponents;
use crate::separate::{DualRegression, Method, Separator, Traits, Unmixing};
use crate::statistics::{descending, length_of};

pub(crate) struct GroupMaps {
    /// Components x voxels, for courses that have unit variance over the group.
    pub maps: Array2<f32>,
    /// From the courses of those maps to the components: the identity, but for the rows of slow courses.
    pub unmixing: Unmixing,
    pub traits: Traits,
}

impl SpatialMethod {
    /// `count` is at most the rank of `group`.
    pub fn fit_to_group(&self, group: &GroupComponents, count: usize, seed: u64) -> Result<GroupMaps> {
        let stopping = if let Self::Ica(stopping) = self { *stopping } else { ICA_STOPPING };
        let (basis, squares) = (group.pca.basis(group.rows.view(), count), group.pca.leading_squares(count));
        let ica = Ica::fit(basis.view(), squares, group.volumes, stopping, seed)?.unmixing;

        // Each of ICA's courses, as a unit-length mixture of the group's orthonormal ones.
        let weighted = &ica.matrices[0] * &Array1::from(squares.to_vec()).sqrt();
        let mut courses = product(weighted.view(), group.courses.slice(s![..count, ..count]));
        let lengths = courses.map_axis(Axis(1), length_of).insert_axis(Axis(1));
        courses /= &lengths;
        let to_maps = &ica.inverses[0].t() * &lengths / (group.volumes as f64).sqrt();
        let mut found = GroupMaps {
            maps: wide_product(to_maps.view(), basis.view()),
            unmixing: Unmixing {
                sweeps: ica.sweeps,
                rotation_converged: ica.rotation_converged,
                ..Unmixing::identity(&[count])
            },
            traits: Traits { ranked: true, dual_regression: Some(DualRegression::OverItsVoxels), ..Traits::default() },
        };
        if let Self::Recommended(omit) = self {
            let courses = found.rank_by_merit(&courses, group);
            if !omit.contains(&Part::Sobi) && count >= 3 {
                found.add_slow_courses(&courses, group)?;
            }
            found.traits.seeks_slow_courses = true;
            found.traits.smooths_each_run = !omit.contains(&Part::TemporalSmoothing);
        }
        Ok(found)
    }
}

/// Of a unit-length mixture of the first of the group's orthonormal courses.
fn autocorrelation(course: ArrayView1<f64>, group: &GroupComponents) -> f64 {
    course.dot(&group.autocovariances[0].slice(s![..course.len(), ..course.len()]).dot(&course))
}

impl GroupMaps {
    /// Sorts the maps as `recommended` ranks its components, and returns their `courses` in that order.
    fn rank_by_merit(&mut self, courses: &Array2<f64>, group: &GroupComponents) -> Array2<f64> {
        let merit = |(map, course)| Core::of(map).strength * (1.0 + autocorrelation(course, group));
        let merits: Vec<f64> = self.maps.rows().into_iter().zip(courses.rows()).map(merit).collect();
        let order = descending(&merits);
        self.maps = self.maps.select(Axis(0), &order).as_standard_layout().into_owned();
        courses.select(Axis(0), &order)
    }

    /// SOBI's slowest courses, where ICA lacks them, take the places of some of its weakest third.
    fn add_slow_courses(&mut self, courses: &Array2<f64>, group: &GroupComponents) -> Result<()> {
        let (count, size) = (courses.nrows(), SOBI_DIMENSIONS.min(courses.nrows()));
        let corners: Vec<_> =
            group.autocovariances.iter().map(|lagged| lagged.slice(s![..size, ..size]).to_owned()).collect();
        let rotation = joint_diagonalize(SymmetricSet::symmetrized(&corners), Separator::new(Method::Sobi).stopping);
        let slowness: Vec<f64> = rotation.matrix.rows().into_iter().map(|row| autocorrelation(row, group)).collect();

        let likeness = product(rotation.matrix.view(), courses.slice(s![.., ..size]).t());
        let as_mixtures = product(likeness.view(), Eigen::of(gram(courses.view()).view())?.power(-1.0).view());
        let mut weakest: Vec<usize> = (count - count / 3..count).collect();
        for slow in descending(&slowness).into_iter().take(count.div_ceil(SLOW_SHARE)) {
            if slowness[slow] < SLOW || likeness.row(slow).iter().any(|cosine| cosine.abs() > REPEATED) {
                continue;
            }
            let mixture = as_mixtures.row(slow);
            let row = weakest.remove(position_of_peak(&mixture.select(Axis(0), &weakest)));
            let sign = mixture[position_of_peak(mixture)].signum();
            self.unmixing.matrices[0].row_mut(row).assign(&(&mixture * sign));
            self.traits.tuned.push(row);
        }
        let mixtures = &self.unmixing.matrices[0];
        let mut products = Eigen::of(gram(mixtures.view()).view())?;
        products.values.mapv_inplace(|value| value.max(1e-14));
        self.unmixing.inverses[0] = product(mixtures.t(), products.power(-1.0).view());
        Ok(())
    }
}
