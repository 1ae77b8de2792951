//! The `recommended` method: spatial ICA, refined once, with SOBI's slow courses where ICA lacks them.
//! `docs/analyze.md` gives the reason for each part and what it contributes.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::ica::{ICA_STOPPING, Ica};
use super::refine::Core;
use super::smoothing::{best_width, smooth_in_time};
use super::{SpatialComponents, SpatialInput};
use crate::error::Result;
use crate::linalg::{orthonormal_rows, position_of_peak, product, stack_rows, wide_product};
use crate::separate::{Method, Separator, Traits, Unmixing};
use crate::statistics::{autocorrelation, length_of, unit_rows};

/// SOBI gets few dimensions, at most one in this many, or it would build smooth waves from noise.
const SOBI_SHARE: usize = 3;
pub(super) const SOBI_DIMENSIONS: usize = 20;
/// At most one in this many components comes from SOBI. Each makes the courses harder to tell apart.
pub(super) const SLOW_SHARE: usize = 10;
/// The least autocorrelation of a course that counts as slow.
pub(super) const SLOW: f64 = 0.5;
/// ICA has a slow course already if one of its own correlates more than this.
pub(super) const REPEATED: f64 = 0.9;
/// The map of a slow course is fitted among as many of ICA's as leave it this share of its variance.
const LEAST_OWN_VARIANCE: f64 = 0.5;

/// A part of the method that can be left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Part {
    Sobi,
    Refinement,
    TemporalSmoothing,
}

/// A component on its way into the result.
struct Source {
    /// Of unit length.
    course: Array1<f64>,
    /// `course` smoothed in time by `width` volumes.
    smoothed: Array1<f64>,
    width: f64,
    /// The weights over voxels that give `course`.
    filter: Array1<f32>,
    /// The part of its course that the other sources do not share.
    own_part: Array1<f64>,
    /// How closely its best voxels follow it, and up to twice that if it is slow, as a haemodynamic response is.
    merit: f64,
    /// Only ICA's have one.
    stability: Option<f64>,
}

/// Finds `count` components.
pub(super) fn fit(input: SpatialInput, count: usize, omit: &[Part]) -> Result<SpatialComponents> {
    let SpatialInput { data, pca, seed, .. } = input;
    // Without a TR nothing is smoothed.
    let input = SpatialInput { tr: input.tr.filter(|_| !omit.contains(&Part::TemporalSmoothing)), ..input };
    let sobi_dimensions = if omit.contains(&Part::Sobi) { 0 } else { SOBI_DIMENSIONS.min(pca.rank() / SOBI_SHARE) };
    let basis = pca.basis(data, count.max(sobi_dimensions));

    let ica = Ica::fit(basis.slice(s![..count, ..]), pca.leading_squares(count), data.nrows(), ICA_STOPPING, seed)?;
    let mut searches = ica.unmixing;
    let ica_courses = unit_rows(pca.scores(count).multiply(&searches.matrices).data.view());
    // Row k of the pseudo-inverse is what the other courses leave of course k.
    let own_parts = product(searches.inverses[0].t(), pca.volume_weights(count).view());
    let refine = !omit.contains(&Part::Refinement);
    let mut sources = sources_of(input, &basis, &searches.matrices[0], refine);
    for (row, source) in sources.iter_mut().enumerate() {
        source.own_part = own_parts.row(row).to_owned();
        source.stability = Some(ica.stability[row]);
    }

    if sobi_dimensions >= 2 && count >= 2 {
        let mut sobi = Separator::new(Method::Sobi);
        sobi.lags.truncate((data.nrows() / 4).max(1));
        let temporal = sobi.fit(&pca.scores(sobi_dimensions))?;
        searches.rotation_converged &= temporal.rotation_converged;
        let candidates = sources_of(input, &basis, &temporal.matrices[0], false);
        let slow = slow_and_lacking(candidates, count.div_ceil(SLOW_SHARE), &sources);
        sources.sort_by(|a, b| b.merit.total_cmp(&a.merit));
        let mut weaker_half = sources.split_off(count / 2);
        for mut source in slow {
            source.own_part = own_part_among(source.course.view(), &ica_courses);
            weaker_half.remove(most_drawn_on(&source, &weaker_half));
            sources.push(source);
        }
        sources.extend(weaker_half);
    }
    sources.sort_by(|a, b| b.merit.total_cmp(&a.merit));
    Ok(assemble(&sources, &searches))
}

/// A source for each row of `unmixing`, which applies to the leading rows of the principal `basis`.
fn sources_of(input: SpatialInput, basis: &Array2<f32>, unmixing: &Array2<f64>, refine: bool) -> Vec<Source> {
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
        let mut source = Source {
            course: courses.row(row).to_owned(),
            smoothed: Array1::zeros(0),
            width: 0.0,
            filter: filters.row(row).to_owned(),
            own_part: courses.row(row).to_owned(),
            merit: 0.0,
            stability: None,
        };
        if refine {
            source.average_with(&core, &core.course(input.data));
        }
        source.width = input.tr.map_or(0.0, |tr| best_width(source.course.view(), tr));
        // Smoothing brings back a little of what the filter removed.
        source.smoothed = input.filter.course(smooth_in_time(source.course.view(), source.width));
        source.merit = core.strength * (1.0 + autocorrelation(source.course.view()));
        source
    };
    (0..count).into_par_iter().map(source).collect()
}

impl Source {
    fn repeats(&self, other: &Self) -> bool {
        let lengths = length_of(self.smoothed.view()) * length_of(other.smoothed.view());
        self.smoothed.dot(&other.smoothed).abs() > REPEATED * lengths
    }

    /// Moves halfway to the course of `core`.
    fn average_with(&mut self, core: &Core, refined: &Array1<f64>) {
        let refined_length = length_of(refined.view());
        if refined_length == 0.0 {
            return;
        }
        self.course.scaled_add(1.0 / refined_length, refined);
        for (&voxel, weight) in core.voxels.iter().zip(&core.weights) {
            self.filter[voxel] += (weight / refined_length) as f32;
        }
        let length = length_of(self.course.view());
        self.course /= length;
        self.filter /= length as f32;
    }
}

/// Of the `most` slowest candidates, those that are slow and that no known source repeats.
fn slow_and_lacking(mut candidates: Vec<Source>, most: usize, known: &[Source]) -> Vec<Source> {
    let slowness = |source: &Source| autocorrelation(source.course.view());
    candidates.sort_by(|a, b| slowness(b).total_cmp(&slowness(a)));
    candidates.truncate(most);
    candidates.retain(|candidate| slowness(candidate) >= SLOW && !known.iter().any(|source| source.repeats(candidate)));
    candidates
}

/// A slow course is a mixture of ICA's. Taking the place of the one with the largest weight in it keeps
/// the set furthest from linear dependence, which denoising needs.
fn most_drawn_on(slow: &Source, candidates: &[Source]) -> usize {
    let weight = |ica: &Source| ica.own_part.dot(&slow.course) / ica.own_part.dot(&ica.course);
    position_of_peak(&candidates.iter().map(weight).collect::<Vec<f64>>())
}

/// What is left of `course` by those of the `others` that it resembles least. All have unit length.
fn own_part_among(course: ArrayView1<f64>, others: &Array2<f64>) -> Array1<f64> {
    let likeness = others.dot(&course).abs();
    let mut least_alike_first = crate::statistics::descending(&likeness.to_vec());
    least_alike_first.reverse();
    let mut own = course.to_owned();
    for direction in orthonormal_rows(others.select(Axis(0), &least_alike_first).view()).rows() {
        let share = direction.dot(&own);
        if own.dot(&own) - share * share < LEAST_OWN_VARIANCE {
            break;
        }
        own.scaled_add(-share, &direction);
    }
    own
}

/// Scales each smoothed course to unit variance.
fn assemble(sources: &[Source], searches: &Unmixing) -> SpatialComponents {
    let (length, voxels) = (sources[0].course.len(), sources[0].filter.len());
    let mut courses = Array2::zeros((sources.len(), length));
    let mut basis = Array2::zeros((sources.len(), voxels));
    let mut own_parts = stack_rows(sources.iter().map(|source| source.own_part.view()));
    for (row, source) in sources.iter().enumerate() {
        // ICA has turned its maps so that their longer tail is positive. SOBI's signs are arbitrary.
        let is_upside_down = source.stability.is_none() && source.filter.powi(3).sum() < 0.0;
        let sign = if is_upside_down { -1.0 } else { 1.0 };
        let scale = sign * (length as f64).sqrt() / length_of(source.smoothed.view());
        courses.row_mut(row).assign(&(&source.smoothed * scale));
        basis.row_mut(row).assign(&(&source.filter * scale as f32));
        own_parts.row_mut(row).mapv_inplace(|value| sign * value);
    }
    let from_sobi = (0..sources.len()).filter(|&row| sources[row].stability.is_none()).collect();
    SpatialComponents {
        courses,
        basis,
        unmixing: Unmixing {
            sweeps: searches.sweeps,
            rotation_converged: searches.rotation_converged,
            ..Unmixing::identity(&[sources.len()])
        },
        smoothing: sources.iter().map(|source| source.width).collect(),
        traits: Traits { ranked: true, seeks_slow_courses: true, tuned: from_sobi, ..Traits::default() },
        own_parts: Some(own_parts),
        stability: sources.iter().map(|source| source.stability).collect(),
        variance_kept: None,
    }
}
