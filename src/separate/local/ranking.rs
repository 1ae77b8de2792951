//! Which of the many components of all windows are worth keeping. Signals have no say in it.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};
use serde::{Deserialize, Serialize};

use crate::math::linalg::product;
use crate::math::statistics::{autocorrelation, kurtosis, length_of};

/// So many leading principal components hold what spatial ICA finds, and most structured noise...
const MAX_LEADING: usize = 30;
/// ...but they may take no more than one in this many dimensions in time.
const LEADING_SHARE: usize = 4;

/// How components that were found in windows are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Ranking {
    /// Mostly those that are slow in a way that the series' leading principal components do not explain.
    #[default]
    Autocorrelation,
    /// Those of highest and of lowest kurtosis in equal parts, as in the paper's video example.
    Kurtosis,
}

pub(super) struct Scorer<'a> {
    ranking: Ranking,
    /// Orthonormal rows.
    leading: ArrayView2<'a, f64>,
}

impl<'a> Scorer<'a> {
    pub fn new(ranking: Ranking, principal_courses: ArrayView2<'a, f64>) -> Self {
        let count = MAX_LEADING.min(principal_courses.nrows() / LEADING_SHARE);
        Self { ranking, leading: principal_courses.slice_move(s![..count, ..]) }
    }

    /// The part of each row that lies outside the leading principal components.
    pub fn unexplained(&self, courses: ArrayView2<f64>) -> Array2<f64> {
        &courses - &product(product(courses, self.leading.t()).view(), self.leading)
    }

    /// Two scores for each row, which has unit length. Higher is better.
    pub fn scores(&self, courses: ArrayView2<f64>) -> Vec<[f64; 2]> {
        match self.ranking {
            Ranking::Kurtosis => courses.rows().into_iter().map(kurtosis).map(|value| [value, -value]).collect(),
            // A strong source lies within the leading components, and is found by the second score.
            Ranking::Autocorrelation => {
                let unexplained = self.unexplained(courses);
                let rows = unexplained.rows().into_iter().zip(courses.rows());
                rows.map(|(rest, whole)| [merit(rest), autocorrelation(whole)]).collect()
            }
        }
    }

    /// How many of `count` components are chosen by the first score.
    pub fn share_of_first(&self, count: usize) -> usize {
        match self.ranking {
            Ranking::Autocorrelation => count - count / 5,
            Ranking::Kurtosis => count.div_ceil(2),
        }
    }
}

/// Scores the unexplained part of a course, which should be slow and not too small.
pub(super) fn merit(unexplained: ArrayView1<f64>) -> f64 {
    let length = length_of(unexplained);
    if length > 0.0 { autocorrelation(unexplained) * length.sqrt() } else { 0.0 }
}

/// Adds items until there are `most`, skipping those whose unit-length course correlates above `limit` with a chosen one.
pub(super) fn add_distinct<T>(
    chosen: &mut Vec<T>,
    items: impl IntoIterator<Item = T>,
    most: usize,
    limit: f64,
    course_of: impl Fn(&T) -> &Array1<f64>,
) {
    let mut items = items.into_iter();
    while chosen.len() < most
        && let Some(item) = items.next()
    {
        if chosen.iter().all(|other| course_of(other).dot(course_of(&item)).abs() < limit) {
            chosen.push(item);
        }
    }
}
