//! A tensor method in small overlapping windows, where its model fits and a small source is a large part.
//! `docs/analyze.md` gives the reason for each step, and `docs/validation.md` what it contributes.

mod candidates;
mod options;
mod ranking;
mod refine;

use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;

pub(crate) use options::{DEFAULT_LOCAL_DIM, Local, WindowSize};
pub use ranking::Ranking;

use super::spatial::{Part, SpatialComponents, best_width, smooth_in_time};
use super::{Traits, Unmixing};
use crate::math::linalg::{Eigen, gram, position_of_peak, wide_product};
use crate::math::statistics::length_of;
use crate::math::tensor::{VoxelMatrix, WindowGrid};
use crate::preprocess::TemporalFilter;
use crate::system::{Error, Result};
use candidates::Candidate;
use ranking::{Scorer, add_distinct};
use refine::WindowComponent;

/// This many times as many candidates are refined as are kept.
const SHORTLIST: usize = 4;
/// Courses that correlate more than this are one source. Refinement may still tell them apart, so it sees more.
const REPEATED: f64 = 0.6;
const REPEATED_BEFORE_REFINING: f64 = 0.7;

pub(crate) struct LocalInput<'a> {
    /// The prepared scan without smoothing in space.
    pub matrix: &'a VoxelMatrix,
    /// Rank x `T`: the principal components of the whole scan, if [`Ranking::Autocorrelation`] is used.
    pub principal_courses: ArrayView2<'a, f64>,
    /// What has been removed from `matrix`.
    pub filter: &'a TemporalFilter,
    pub tr: Option<f64>,
    pub voxel_mm: Option<[f64; 3]>,
}

pub(crate) struct LocalComponents {
    /// The components, whose basis has orthonormal rows.
    pub found: SpatialComponents,
    /// The column of the matrix for each column of that basis.
    pub columns: Vec<usize>,
    /// Per component, the columns of the matrix that its filter weighs.
    pub supports: Vec<Vec<usize>>,
}

impl Local {
    pub fn fit(&self, input: &LocalInput) -> Result<LocalComponents> {
        let grid = WindowGrid::new(input.matrix, self.window.in_elements(&input.matrix.shape, input.voxel_mm)?);
        let scorer = Scorer::new(self.ranking, input.principal_courses);
        let separator = self.separator_for(input.tr, input.matrix.data.nrows());
        let candidates = candidates::find(&grid, &separator, self, &scorer)?;
        let is_slow = self.ranking == Ranking::Autocorrelation;
        let refines = is_slow && !self.omit.contains(&Part::Refinement);
        let sources = choose(&candidates, &grid, &scorer, self.keep, refines);
        let tr = input.tr.filter(|_| is_slow && !self.omit.contains(&Part::TemporalSmoothing));
        assemble(&sources, input.filter, tr, is_slow)
    }
}

/// The best by the first score, as far as their share goes, and then the best by the second.
fn choose(
    candidates: &[Candidate],
    grid: &WindowGrid,
    scorer: &Scorer,
    keep: usize,
    refines: bool,
) -> Vec<WindowComponent> {
    let shortlist = |score: usize| {
        let mut ranked: Vec<&Candidate> = candidates.iter().collect();
        ranked.sort_by(|a, b| b.scores[score].total_cmp(&a.scores[score]));
        let mut distinct = Vec::new();
        let most = SHORTLIST.saturating_mul(keep);
        add_distinct(&mut distinct, ranked, most, REPEATED_BEFORE_REFINING, |candidate| &candidate.course);
        distinct
    };
    let source_of = |candidate: &Candidate| {
        let refined = if refines { WindowComponent::refined(candidate, grid, scorer) } else { None };
        refined.unwrap_or_else(|| WindowComponent::plain(candidate, grid))
    };
    let mut first: Vec<WindowComponent> = shortlist(0).into_par_iter().with_max_len(1).map(source_of).collect();
    if refines {
        first.sort_by(|a, b| b.merit.total_cmp(&a.merit));
    }
    let second = shortlist(1).into_iter().map(|candidate| WindowComponent::plain(candidate, grid));

    let (mut chosen, mut first) = (Vec::new(), first.into_iter());
    add_distinct(&mut chosen, &mut first, scorer.share_of_first(keep), REPEATED, |source| &source.course);
    add_distinct(&mut chosen, second.chain(first), keep, REPEATED, |source| &source.course);
    chosen
}

/// Smooths each course in time if there is a `tr`, and scales it to unit variance.
fn assemble(
    sources: &[WindowComponent],
    filter: &TemporalFilter,
    tr: Option<f64>,
    is_slow: bool,
) -> Result<LocalComponents> {
    let mut columns: Vec<usize> = sources.iter().flat_map(|source| source.columns.iter().copied()).collect();
    columns.sort_unstable();
    columns.dedup();
    let mut courses = Array2::zeros((sources.len(), filter.count()));
    let mut filters = Array2::<f64>::zeros((sources.len(), columns.len()));
    let mut smoothing = Vec::new();
    for (row, source) in sources.iter().enumerate() {
        let width = tr.map_or(0.0, |tr| best_width(source.course.view(), tr));
        let smoothed = filter.course(smooth_in_time(source.course.view(), width));
        let sign = source.weights[position_of_peak(&source.weights)].signum();
        let scale = sign * (filter.count() as f64).sqrt() / length_of(smoothed.view());
        courses.row_mut(row).assign(&(smoothed * scale));
        for (column, weight) in source.columns.iter().zip(&source.weights) {
            filters[[row, columns.partition_point(|other| other < column)]] = weight * scale;
        }
        smoothing.push(width);
    }
    if !courses.iter().all(|value| value.is_finite()) {
        return Err(Error::data("a component of a window is constant").help("use a larger `window`"));
    }

    // filters = G^(1/2) G^(-1/2) filters, where G is their Gram matrix, splits them into an unmixing and a basis.
    let mut products = Eigen::of(gram(filters.view()).view())?;
    let floor = 1e-10 * products.values[0];
    products.values.mapv_inplace(|value| value.max(floor));
    let found = SpatialComponents {
        courses,
        basis: wide_product(products.power(-0.5).view(), filters.view()).mapv(|weight| weight as f32),
        unmixing: Unmixing {
            matrices: vec![products.power(0.5)],
            inverses: vec![products.power(-0.5)],
            sweeps: sources.iter().map(|source| source.sweeps).max().unwrap_or(0),
            ..Unmixing::identity(&[])
        },
        smoothing,
        traits: Traits { ranked: true, seeks_slow_courses: is_slow, unsmoothed: true, ..Traits::default() },
        own_parts: None,
        stability: vec![None; sources.len()],
        variance_kept: None,
    };
    Ok(LocalComponents { found, columns, supports: sources.iter().map(|source| source.columns.clone()).collect() })
}
