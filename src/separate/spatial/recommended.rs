//! The `recommended` method: a pool of candidates from spatial ICA and SOBI, refined, and thinned to
//! distinct ones. `docs/analyze.md` gives the reason for each part and what it contributes.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, concatenate, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::refine::{self, Support};
use super::{Contrast, FastIca};
use crate::error::Result;
use crate::linalg::{Stopping, wide_product};
use crate::reduce::Pca;
use crate::separate::{Method, Separator, Unmixing};
use crate::statistics::{autocorrelation, unit_rows};
use crate::tensor::Series;

pub(crate) const MOST_COMPONENTS: usize = 30;
/// SOBI gets few dimensions, at most this share of the rank, or it would build smooth waves from noise.
const SOBI_SHARE: usize = 3;
const SOBI_DIMENSIONS: usize = 20;
const SLOW_KEPT: usize = 4;
const REFINEMENT_ROUNDS: usize = 3;
/// Candidates of one kind that correlate more than this are the same source.
const SAME_SOURCE: f64 = 0.8;
/// No two components in the result correlate more than this.
const DISTINCT: f64 = 0.9;
/// A little narrower than the haemodynamic response, so that it removes noise and little else.
const SMOOTHING_SECONDS: f64 = 4.0;

/// A part of the method that can be left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Part {
    Sobi,
    Refinement,
    TemporalSmoothing,
}

pub(crate) struct Recommended {
    /// A row per component, best first, with unit variance.
    pub courses: Array2<f64>,
    /// The weights over voxels that give each course before its smoothing.
    pub weights: Array2<f32>,
    /// Per component, the argument of [`smooth_in_time`] that completes it.
    pub smoothing: Vec<f64>,
    /// The rows that are SOBI's own courses.
    pub from_sobi: Vec<usize>,
    /// The identity, with the convergence of the searches.
    pub unmixing: Unmixing,
}

struct Candidate {
    /// Of unit length.
    course: Array1<f64>,
    /// The voxels it sums, with weights that give `course`; otherwise it lies in the principal subspace.
    support: Option<Support>,
    autocorrelation: f64,
    /// How closely its best voxels follow it, times its autocorrelation. Noise can have either, but rarely both.
    merit: f64,
    from_sobi: bool,
}

struct Finished {
    /// Smoothed, filtered and divided by the `length` that this left.
    course: Array1<f64>,
    length: f64,
    smoothing: f64,
    candidate: Candidate,
}

impl Recommended {
    /// `data` has a row per volume, and `pca` is its decomposition. `filter` removes from a course
    /// what was removed from the data, some of which smoothing brings back.
    pub fn fit(
        data: ArrayView2<f32>,
        pca: &Pca,
        tr: Option<f64>,
        omit: &[Part],
        seed: u64,
        filter: impl Fn(Array1<f64>) -> Array1<f64>,
    ) -> Result<Self> {
        let width = tr.filter(|_| !omit.contains(&Part::TemporalSmoothing)).map_or(0.0, |tr| SMOOTHING_SECONDS / tr);
        let dimensions = MOST_COMPONENTS.min(pca.rank()).min((data.ncols() / 2).max(1));
        let ica =
            FastIca { contrast: Contrast::Skewness, stopping: Stopping { tolerance: 1e-4, max_sweeps: 500 }, seed };
        let spatial = ica.fit(pca.basis(data, dimensions))?;
        let independent = candidates(data, pca.scores(dimensions).multiply(&spatial.matrices).data.view(), None);

        let (mut unmixing, mut slow) = (spatial, Vec::new());
        if !omit.contains(&Part::Sobi) && pca.rank() >= 2 * SOBI_SHARE {
            let scores: Series = pca.scores(SOBI_DIMENSIONS.min(pca.rank() / SOBI_SHARE));
            let mut sobi = Separator::new(Method::Sobi);
            sobi.lags.truncate(scores.len() / 4);
            let temporal = sobi.fit(&scores)?;
            slow = candidates(data, scores.multiply(&temporal.matrices).data.view(), None);
            slow.iter_mut().for_each(|candidate| candidate.from_sobi = true);
            slow.sort_by(|a, b| b.autocorrelation.total_cmp(&a.autocorrelation));
            slow.truncate(scores.elements() / 2);
            unmixing.rotation_converged &= temporal.rotation_converged;
            unmixing.sweeps = unmixing.sweeps.max(temporal.sweeps);
        }

        let seeds = stack(independent.iter().chain(&slow).map(|candidate| candidate.course.view()));
        let refined = if omit.contains(&Part::Refinement) { Vec::new() } else { by_merit(refine(data, seeds)) };
        let pool = by_merit(distinct(refined.into_iter().chain(independent), SAME_SOURCE, |candidate| {
            candidate.course.view()
        }));

        let finished = slow.into_iter().take(SLOW_KEPT).chain(pool).map(|candidate| {
            // A course that is white or spiky is an artefact, and has to keep its shape to be removed.
            let smoothing = width * (2.0 * candidate.autocorrelation).clamp(0.0, 1.0);
            let course = filter(smooth_in_time(candidate.course.view(), smoothing));
            let length = course.dot(&course).sqrt();
            Finished { course: course / length, length, smoothing, candidate }
        });
        let mut kept = distinct(finished, DISTINCT, |finished| finished.course.view());
        kept.truncate(MOST_COMPONENTS.min(pca.rank()));
        kept.sort_by(|a, b| b.candidate.merit.total_cmp(&a.candidate.merit));
        Ok(Self::assemble(data, pca, &kept, unmixing))
    }

    fn assemble(data: ArrayView2<f32>, pca: &Pca, kept: &[Finished], searches: Unmixing) -> Self {
        let raw = stack(kept.iter().map(|finished| finished.candidate.course.view()));
        let (mut weights, scale) = (wide_product(pca.filters(raw.view()).view(), data), (data.nrows() as f64).sqrt());
        for (mut weights, Finished { length, candidate, .. }) in weights.rows_mut().into_iter().zip(kept) {
            if let Some(support) = &candidate.support {
                weights.fill(0.0);
                support.iter().for_each(|&(voxel, weight)| weights[voxel] = weight as f32);
            }
            weights *= (scale / length) as f32;
        }
        Self {
            courses: stack(kept.iter().map(|finished| finished.course.view())) * scale,
            weights,
            from_sobi: (0..kept.len()).filter(|&row| kept[row].candidate.from_sobi).collect(),
            smoothing: kept.iter().map(|finished| finished.smoothing).collect(),
            unmixing: Unmixing {
                sweeps: searches.sweeps,
                rotation_converged: searches.rotation_converged,
                ..Unmixing::identity(&[kept.len()])
            },
        }
    }
}

fn stack<'a>(rows: impl Iterator<Item = ArrayView1<'a, f64>>) -> Array2<f64> {
    concatenate(Axis(0), &rows.map(|row| row.insert_axis(Axis(0))).collect::<Vec<_>>()).expect("rows of one length")
}

/// Each course is turned so that its best voxels follow it, rather than its opposite.
fn candidates(data: ArrayView2<f32>, courses: ArrayView2<f64>, supports: Option<Vec<Support>>) -> Vec<Candidate> {
    let maps = wide_product(unit_rows(courses).view(), data);
    let candidate = |row: usize| {
        let (course, best) = (courses.row(row), refine::strongest(maps.row(row)));
        let coherence =
            best.iter().map(|&(voxel, _)| f64::from(maps[[row, voxel]])).sum::<f64>() / best.len().max(1) as f64;
        let (scale, autocorrelation) = (coherence.signum() / course.dot(&course).sqrt(), autocorrelation(course));
        let support = supports
            .as_ref()
            .map(|supports| supports[row].iter().map(|&(voxel, weight)| (voxel, weight * scale)).collect());
        scale.is_finite().then(|| Candidate {
            course: &course * scale,
            support,
            autocorrelation,
            merit: coherence.abs() * autocorrelation,
            from_sobi: false,
        })
    };
    (0..courses.nrows()).into_par_iter().filter_map(candidate).collect()
}

fn by_merit(mut candidates: Vec<Candidate>) -> Vec<Candidate> {
    candidates.sort_by(|a, b| b.merit.total_cmp(&a.merit));
    candidates
}

/// Keeps each item unless its unit-length course correlates more than `limit` with an earlier one's.
fn distinct<T>(items: impl Iterator<Item = T>, limit: f64, course: impl Fn(&T) -> ArrayView1<f64>) -> Vec<T> {
    items.fold(Vec::new(), |mut kept, item| {
        if kept.iter().all(|earlier| course(earlier).dot(&course(&item)).abs() <= limit) {
            kept.push(item);
        }
        kept
    })
}

fn refine(data: ArrayView2<f32>, mut courses: Array2<f64>) -> Vec<Candidate> {
    let mut supports = Vec::new();
    for _ in 0..REFINEMENT_ROUNDS {
        let maps = wide_product(unit_rows(courses.view()).view(), data);
        supports = (0..maps.nrows()).into_par_iter().map(|row| refine::strongest(maps.row(row))).collect();
        courses = refine::courses(data, &supports);
    }
    candidates(data, courses.view(), Some(supports))
}

/// A Gaussian moving average with a full width at half maximum of `width`  volumes.
pub(crate) fn smooth_in_time(course: ArrayView1<f64>, width: f64) -> Array1<f64> {
    if width < 0.1 {
        return course.to_owned();
    }
    let reach = (1.5 * width).ceil() as usize;
    let at = |t: usize| {
        let window = t.saturating_sub(reach)..course.len().min(t + reach + 1);
        let weights: Array1<f64> =
            window.clone().map(|other| 0.5_f64.powf((2.0 * other.abs_diff(t) as f64 / width).powi(2))).collect();
        weights.dot(&course.slice(s![window])) / weights.sum()
    };
    Array1::from_shape_fn(course.len(), at)
}
