//! The `recommended` method: spatial ICA, refined once, with SOBI's slow courses where ICA lacks them.
//! `docs/analyze.md` gives the reason for each part, and `docs/validation.md` what it contributes.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use rayon::prelude::*;

use super::ica::{ICA_STOPPING, Ica};
use super::refine::Core;
use super::selection::{self, Candidate, IcaCandidate, Part};
use super::smoothing::{best_width, smooth_in_time};
use super::{SpatialComponents, SpatialInput};
use crate::math::linalg::{orthonormal_rows, product, stack_rows, wide_product};
use crate::math::statistics::{autocorrelation, length_of, unit_rows};
use crate::separate::{Method, Separator, Traits, Unmixing};
use crate::system::Result;

/// SOBI gets at most one in this many of a run's dimensions, or it would build smooth waves from noise.
const SOBI_SHARE: usize = 3;
/// The map of a slow course is fitted among as many of ICA's as leave it this share of its variance.
const MIN_OWN_VARIANCE: f64 = 0.5;

/// A component on its way into the result.
struct Contender {
    candidate: Candidate,
    /// The width in volumes by which its course is smoothed in time.
    width: f64,
    /// The weights over voxels that give its course.
    filter: Array1<f32>,
}

/// A source that is part of the result.
struct Chosen<'a> {
    source: &'a Contender,
    /// The part of its course that the other sources do not share.
    own_part: Array1<f64>,
    origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Ica { stability: f64 },
    Sobi,
}

/// Finds `count` components.
pub(super) fn fit(input: SpatialInput, count: usize, omit: &[Part]) -> Result<SpatialComponents> {
    let SpatialInput { data, pca, seed, .. } = input;
    // Without a TR nothing is smoothed.
    let input = SpatialInput { tr: input.tr.filter(|_| !omit.contains(&Part::TemporalSmoothing)), ..input };
    let sobi_dimensions = selection::sobi_dimensions(pca.rank() / SOBI_SHARE, omit);
    let basis = pca.basis(data, count.max(sobi_dimensions));

    let ica = Ica::fit(basis.slice(s![..count, ..]), pca.leading_squares(count), ICA_STOPPING, seed)?;
    let mut searches = ica.unmixing;
    let ica_courses = unit_rows(pca.scores(count).multiply(&searches.matrices).data.view());
    // Row k of the pseudo-inverse is what the other courses leave of course k.
    let own_parts = product(searches.inverses[0].t(), pca.volume_weights(count).view());
    let from_ica = sources_of(input, &basis, &searches.matrices[0], !omit.contains(&Part::Refinement));

    let mut from_sobi = Vec::new();
    if sobi_dimensions > 0 && count >= 2 {
        let mut sobi = Separator::new(Method::Sobi);
        sobi.lags.truncate((data.nrows() / 4).max(1));
        let temporal = sobi.fit(&pca.scores(sobi_dimensions))?;
        searches.rotation_converged &= temporal.rotation_converged;
        from_sobi = sources_of(input, &basis, &temporal.matrices[0], false);
    }

    let of_ica = |row: usize| IcaCandidate {
        candidate: &from_ica[row].candidate,
        own_part: own_parts.row(row).to_owned(),
        stability: ica.stability[row],
    };
    let ica_candidates: Vec<IcaCandidate> = (0..count).map(of_ica).collect();
    let sobi_candidates: Vec<&Candidate> = from_sobi.iter().map(|source| &source.candidate).collect();
    let mut chosen = Vec::new();
    for choice in selection::choose(&ica_candidates, &sobi_candidates) {
        chosen.push(match choice.sobi {
            Some(row) => Chosen {
                source: &from_sobi[row],
                own_part: own_part_among(from_sobi[row].candidate.course.view(), &ica_courses),
                origin: Origin::Sobi,
            },
            None => Chosen {
                source: &from_ica[choice.ica],
                own_part: own_parts.row(choice.ica).to_owned(),
                origin: Origin::Ica { stability: ica.stability[choice.ica] },
            },
        });
    }
    Ok(assemble(&chosen, &searches))
}

/// A source for each row of `unmixing`, which applies to the leading rows of the principal `basis`.
fn sources_of(input: SpatialInput, basis: &Array2<f32>, unmixing: &Array2<f64>, refine: bool) -> Vec<Contender> {
    let count = unmixing.nrows();
    let courses = product(unmixing.view(), input.pca.scores(count).data.view());
    let lengths = courses.map_axis(Axis(1), length_of).insert_axis(Axis(1));
    let (courses, unmixing) = (courses / &lengths, unmixing / &lengths);
    let principal = basis.slice(s![..count, ..]);
    let filters = wide_product(unmixing.view(), principal);
    // The courses lie in the principal subspace, so their products with the voxels need no pass over the data.
    let squares = Array1::from(input.pca.leading_squares(count).to_vec());
    let scores = wide_product((&unmixing * &squares).view(), principal);

    let source = |row: usize| {
        let core = Core::of(scores.row(row));
        let (mut course, mut filter) = (courses.row(row).to_owned(), filters.row(row).to_owned());
        if refine {
            move_towards_core(&mut course, &mut filter, &core, &core.course(input.data));
        }
        let width = input.tr.map_or(0.0, |tr| best_width(course.view(), tr));
        // Smoothing brings back a little of what the filter removed.
        let smoothed = input.filter.course(smooth_in_time(course.view(), width));
        let slowness = autocorrelation(course.view());
        Contender { candidate: Candidate { course, smoothed, slowness, strength: core.strength }, width, filter }
    };
    (0..count).into_par_iter().map(source).collect()
}

/// Moves a course of unit length, and the filter that gives it, halfway to the `refined` course of its `core`.
fn move_towards_core(course: &mut Array1<f64>, filter: &mut Array1<f32>, core: &Core, refined: &Array1<f64>) {
    let refined_length = length_of(refined.view());
    if refined_length == 0.0 {
        return;
    }
    course.scaled_add(1.0 / refined_length, refined);
    for (&voxel, weight) in core.voxels.iter().zip(&core.weights) {
        filter[voxel] += (weight / refined_length) as f32;
    }
    let length = length_of(course.view());
    *course /= length;
    *filter /= length as f32;
}

/// What is left of `course` by those of the `others` that it resembles least. All have unit length.
fn own_part_among(course: ArrayView1<f64>, others: &Array2<f64>) -> Array1<f64> {
    let likeness = others.dot(&course).abs();
    let mut least_alike_first = crate::math::statistics::descending(&likeness.to_vec());
    least_alike_first.reverse();
    let mut remainder = course.to_owned();
    for direction in orthonormal_rows(others.select(Axis(0), &least_alike_first).view()).rows() {
        let share = direction.dot(&remainder);
        if remainder.dot(&remainder) - share * share < MIN_OWN_VARIANCE {
            break;
        }
        remainder.scaled_add(-share, &direction);
    }
    remainder
}

/// Scales each smoothed course to unit variance.
fn assemble(chosen: &[Chosen], searches: &Unmixing) -> SpatialComponents {
    let (length, voxels) = (chosen[0].own_part.len(), chosen[0].source.filter.len());
    let mut courses = Array2::zeros((chosen.len(), length));
    let mut basis = Array2::zeros((chosen.len(), voxels));
    let mut own_parts = stack_rows(chosen.iter().map(|component| component.own_part.view()));
    for (row, Chosen { source, origin, .. }) in chosen.iter().enumerate() {
        // ICA has turned its maps so that their longer tail is positive. SOBI's signs are arbitrary.
        let is_upside_down = *origin == Origin::Sobi && source.filter.powi(3).sum() < 0.0;
        let sign = if is_upside_down { -1.0 } else { 1.0 };
        let scale = sign * (length as f64).sqrt() / length_of(source.candidate.smoothed.view());
        courses.row_mut(row).assign(&(&source.candidate.smoothed * scale));
        basis.row_mut(row).assign(&(&source.filter * scale as f32));
        own_parts.row_mut(row).mapv_inplace(|value| sign * value);
    }
    let from_sobi = (0..chosen.len()).filter(|&row| chosen[row].origin == Origin::Sobi).collect();
    let stability = |component: &Chosen| match component.origin {
        Origin::Ica { stability } => Some(stability),
        Origin::Sobi => None,
    };
    SpatialComponents {
        courses,
        basis,
        unmixing: Unmixing {
            sweeps: searches.sweeps,
            rotation_converged: searches.rotation_converged,
            ..Unmixing::identity(&[chosen.len()])
        },
        smoothing: chosen.iter().map(|component| component.source.width).collect(),
        traits: Traits { ranked: true, seeks_slow_courses: true, from_sobi, ..Traits::default() },
        own_parts: Some(own_parts),
        stability: chosen.iter().map(stability).collect(),
        variance_kept: None,
    }
}
