//! Spatial ICA and `recommended` for a group: maps that dual regression then finds in each run.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::ica::{ICA_STOPPING, Ica};
use super::refine::Core;
use super::selection::{self, Candidate, IcaCandidate};
use super::{Part, SpatialMethod};
use crate::math::linalg::{LeastSquares, SymmetricSet, joint_diagonalize, product, wide_product};
use crate::math::statistics::length_of;
use crate::reduce::GroupComponents;
use crate::separate::{DualRegression, Method, Separator, Traits, Unmixing};
use crate::system::Result;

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
        let Ica { unmixing: ica, stability } = Ica::fit(basis.view(), squares, stopping, seed)?;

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
            found.recommend(&courses, &stability, group, omit)?;
            found.traits.seeks_slow_courses = true;
            found.traits.smooths_each_run = !omit.contains(&Part::TemporalSmoothing);
        }
        Ok(found)
    }
}

impl GroupMaps {
    /// Turns ICA's maps, which have these `courses` and `stability`, into the components of `recommended`.
    fn recommend(
        &mut self,
        courses: &Array2<f64>,
        stability: &[f64],
        group: &GroupComponents,
        omit: &[Part],
    ) -> Result<()> {
        let count = courses.nrows();
        // Dual regression gives only ICA's courses in each run, so SOBI has to stay within their span.
        let slow_courses = sobi_courses(group, selection::sobi_dimensions(count, omit), count);
        let maps_of = |some: &Array2<f64>| wide_product(product(some.view(), courses.t()).view(), self.maps.view());
        let slow_maps = maps_of(&slow_courses);
        let from_ica = candidates(courses, &maps_of(courses), group);
        let from_sobi = candidates(&slow_courses, &slow_maps, group);

        let own_parts = LeastSquares::on(courses.view())?.solve(courses.view());
        let of_ica = |row: usize| IcaCandidate {
            candidate: &from_ica[row],
            own_part: own_parts.row(row).to_owned(),
            stability: stability[row],
        };
        let ica_candidates: Vec<IcaCandidate> = (0..count).map(of_ica).collect();
        let choices = selection::choose(&ica_candidates, &from_sobi.iter().collect::<Vec<_>>());

        // A map whose place is taken stays in the model, because the slow course is partly made of it.
        let order: Vec<usize> = choices.iter().map(|choice| choice.ica).collect();
        self.maps = self.maps.select(Axis(0), &order).as_standard_layout().into_owned();
        for (row, choice) in choices.iter().enumerate() {
            let Some(slow) = choice.sobi else { continue };
            // The longer tail of its map is made positive, as in ICA's.
            let sign = f64::from(slow_maps.row(slow).powi(3).sum().signum());
            let mixture: Array1<f64> =
                order.iter().map(|&ica| sign * ica_candidates[ica].weight_in(&from_sobi[slow])).collect();
            self.unmixing.matrices[0].row_mut(row).assign(&mixture);
            self.traits.from_sobi.push(row);
        }
        let mixtures = &self.unmixing.matrices[0];
        let inverse_products = LeastSquares::on(mixtures.view())?.with_floor(1e-14).inverse_products();
        self.unmixing.inverses[0] = product(mixtures.t(), inverse_products.view());
        Ok(())
    }
}

/// SOBI on the first `size` of the group's orthonormal courses, as weights on the first `count` of them.
fn sobi_courses(group: &GroupComponents, size: usize, count: usize) -> Array2<f64> {
    let mut courses = Array2::zeros((size, count));
    if size > 0 {
        let corners: Vec<_> =
            group.autocovariances.iter().map(|lagged| lagged.slice(s![..size, ..size]).to_owned()).collect();
        let rotation = joint_diagonalize(SymmetricSet::symmetrized(&corners), Separator::new(Method::Sobi).stopping);
        courses.slice_mut(s![.., ..size]).assign(&rotation.matrix);
    }
    courses
}

/// `courses` are unit-length weights on the group's orthonormal courses, and `maps` the regressions on each alone.
fn candidates(courses: &Array2<f64>, maps: &Array2<f32>, group: &GroupComponents) -> Vec<Candidate> {
    let at_first_lag = group.autocovariances[0].slice(s![..courses.ncols(), ..courses.ncols()]);
    let candidate = |(course, map): (ArrayView1<f64>, ArrayView1<f32>)| Candidate {
        course: course.to_owned(),
        // Courses are smoothed later, in each run by itself.
        smoothed: course.to_owned(),
        slowness: course.dot(&at_first_lag.dot(&course)),
        strength: Core::of(map).strength,
    };
    courses.rows().into_iter().zip(maps.rows()).map(candidate).collect()
}
