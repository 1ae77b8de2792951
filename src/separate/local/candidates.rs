//! Reducing and separating each window, and keeping its best components.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis};
use rayon::prelude::*;

use super::ranking::Scorer;
use super::{Local, SHORTLIST};
use crate::math::linalg::{Eigen, mirror_lower};
use crate::math::statistics::{descending, length_of};
use crate::math::tensor::{ModeProducts, Series, Window, WindowGrid, add_mode_gram, kronecker};
use crate::separate::{Separator, Unmixing};
use crate::system::{Error, Result, Setting, message};

/// From one window to the next is this share of their size.
const WINDOW_STEP: f64 = 2.0 / 3.0;
/// A window with less of itself inside the mask is skipped.
const MIN_INSIDE: f64 = 0.3;
/// A window seldom holds more sources than this, and the others would only take memory.
const BEST_PER_WINDOW: usize = 4;
/// An eigenvalue below this share of the largest is that of an empty slice, in single precision.
const EMPTY: f64 = 1e-5;

/// One component of one window.
pub(super) struct Candidate {
    /// The time course, scaled to unit length.
    pub course: Array1<f64>,
    pub scores: [f64; 2],
    pub fit: Arc<WindowFit>,
    /// The candidate's flat index in the window's component tensor.
    index: usize,
    /// The length of the time course before it was scaled.
    length: f64,
}

pub(super) struct WindowFit {
    pub window: Window,
    /// A `d_m` x `p_m` matrix per mode.
    bases: Vec<Array2<f64>>,
    pub unmixing: Unmixing,
}

impl Candidate {
    /// The weights over the window's voxels that give its course.
    pub fn weights(&self) -> Array1<f64> {
        let WindowFit { bases, unmixing, .. } = &*self.fit;
        let in_core = kronecker(&unmixing.matrices).row(self.index).insert_axis(Axis(1)).to_owned() / self.length;
        let backwards: Vec<Array2<f64>> = bases.iter().map(|basis| basis.t().to_owned()).collect();
        Series::new(bases.iter().map(Array2::nrows).collect(), in_core).multiply(&backwards).data.remove_axis(Axis(1))
    }
}

/// At least one, in the order of the windows. Those that are singular or do not converge are skipped.
pub(super) fn find(
    grid: &WindowGrid,
    separator: &Separator,
    options: &Local,
    scorer: &Scorer,
) -> Result<Vec<Candidate>> {
    let windows = grid.windows(WINDOW_STEP, MIN_INSIDE);
    let per_window = SHORTLIST.saturating_mul(options.keep).div_ceil(windows.len()).max(BEST_PER_WINDOW);
    let buffer = || Array2::zeros((windows[0].size.iter().product(), grid.data.nrows()));
    let separate = |courses: &mut Array2<f32>, window: &Window| {
        crate::system::interrupt::check()?;
        grid.read(window, courses);
        let (bases, reduced) = reduce(courses.view(), &window.size, options)?;
        let reduced = if separator.method.is_tensor() { reduced } else { reduced.vectorized() };
        let unmixing = separator.fit(&reduced)?;
        if !unmixing.converged() {
            return Err(Error::data("it did not converge").help(message!("raise ", Setting::MAX_SWEEPS)));
        }
        let components = reduced.multiply(&unmixing.matrices).data;
        Ok(best_of(components, Arc::new(WindowFit { window: window.clone(), bases, unmixing }), scorer, per_window))
    };
    let fits: Vec<Result<Vec<Candidate>>> =
        windows.par_iter().with_min_len(8).with_max_len(16).map_init(buffer, separate).collect();

    let first_error = fits.iter().find_map(|fit| fit.as_ref().err()).cloned();
    let candidates: Vec<Candidate> = fits.into_iter().flatten().flatten().collect();
    if candidates.is_empty() {
        let cause = first_error.unwrap_or_else(|| Error::data("nothing in them varies"));
        return Err(cause.at("no window can be separated"));
    }
    Ok(candidates)
}

/// Tensorial PCA of `courses` (voxels x `T`), which form a tensor of `size`.
fn reduce(courses: ArrayView2<f32>, size: &[usize], options: &Local) -> Result<(Vec<Array2<f64>>, Series)> {
    // Stored like this, time is one more mode, and the fastest.
    let with_time = [&[courses.ncols()], size].concat();
    let values = courses.as_slice().expect("a contiguous matrix");
    let (mut bases, mut scratch) = (Vec::new(), Vec::new());
    for (mode, &extent) in size.iter().enumerate() {
        let mut products = Array2::zeros((extent, extent));
        add_mode_gram(&mut products, values, &with_time, mode + 1, &mut scratch);
        let mut covariance = products.mapv(f64::from);
        mirror_lower(&mut covariance);
        let eigen = Eigen::of(covariance.view())?;
        bases.push(eigen.leading(options.dim(mode).min(eigen.rank(EMPTY)).max(1)));
    }
    let mut products = ModeProducts::new(&with_time, (1..).zip(&bases));
    products.apply(values);
    let mut reduced = Series::zeros(bases.iter().map(Array2::nrows).collect(), vec![courses.ncols()]);
    for (out, &value) in reduced.data.iter_mut().zip(products.result()) {
        *out = value.into();
    }
    Ok((bases, reduced))
}

/// The `count` best of `components` (a row each) by the first score, and half as many by the second.
fn best_of(mut components: Array2<f64>, fit: Arc<WindowFit>, scorer: &Scorer, count: usize) -> Vec<Candidate> {
    let lengths = components.map_axis(Axis(1), length_of);
    let shortest = 1e-4 * lengths.fold(0.0, |most: f64, &length| most.max(length));
    components /= &lengths.mapv(|length| length.max(f64::MIN_POSITIVE)).insert_axis(Axis(1));
    let scores = scorer.scores(components.view());

    let mut rows = Vec::new();
    for (score, count) in [(0, count), (1, count.div_ceil(2))] {
        let values: Vec<f64> = scores.iter().map(|scores| scores[score]).collect();
        rows.extend(descending(&values).into_iter().filter(|&row| lengths[row] > shortest).take(count));
    }
    rows.sort_unstable();
    rows.dedup();
    let candidate = |index: usize| Candidate {
        course: components.row(index).to_owned(),
        scores: scores[index],
        fit: fit.clone(),
        index,
        length: lengths[index],
    };
    rows.into_iter().map(candidate).collect()
}
