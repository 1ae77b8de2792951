//! The quality of a run as it was given, judged from a sample of its voxels.

use ndarray::{Array1, Array2, ArrayView2, Axis, Zip, aview1, s};
use serde::{Deserialize, Serialize};

use crate::math::linalg::{LeastSquares, product};
use crate::math::statistics::{median_in_place, quantile};
use crate::math::tensor::{Sample, Survey, unravel};
use crate::preprocess::realign::Movement;

const MAX_CARPET_ROWS: usize = 200;
/// A head that strays by more than this share of a voxel has not been corrected for motion.
const MAX_MOVEMENT: f64 = 0.2;
/// The radius in mm at which rotations count as displacement (Power and others, 2012).
pub(crate) const HEAD_RADIUS: f64 = 50.0;
/// A volume's change is fitted by three shifts, three rotations, and then a change of brightness, which is no movement.
const RIGID_TERMS: usize = 6;
const BRIGHTNESS_TERM: usize = RIGID_TERMS;
const TERMS: usize = RIGID_TERMS + 1;

#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct Quality {
    /// Some voxels of the head x `T`, each less its linear trend and in standard deviations.
    pub carpet: Array2<f64>,
    /// The voxel of each of its rows, and the standard deviation that the row was divided by.
    carpet_voxels: Vec<(usize, f64)>,
    /// Per volume, the root mean square change from the one before, in percent of the head's brightness.
    pub change: Array1<f64>,
    /// Over the grid: the mean over the standard deviation in time, and 0 outside the head.
    pub snr: Vec<f32>,
    pub figures: QualityFigures,
}

/// What lets runs be compared.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct QualityFigures {
    /// The medians of [`Quality::snr`] and [`Quality::change`].
    pub snr: f64,
    pub change: f64,
    pub censored: usize,
    /// How far in mm the head seems to stray from its mean position, in all but a twentieth of the volumes.
    pub movement: f64,
    pub needs_correction: bool,
    /// The mean, where motion parameters in known units are given.
    pub displacement: Option<f64>,
}

/// What [`Quality::of`] looks at. `survey` has variances.
pub(crate) struct RawRun<'a> {
    pub sample: &'a Sample,
    pub survey: &'a Survey,
    pub head: &'a [bool],
    pub censored: &'a [usize],
    pub shape: [usize; 3],
    pub voxel_mm: [f64; 3],
}

impl Quality {
    /// `None` if the sample misses the head.
    pub fn of(run: &RawRun) -> Option<Self> {
        let RawRun { sample, survey, head, .. } = *run;
        let in_head: Vec<usize> = (0..sample.voxels.len()).filter(|&column| head[sample.voxels[column]]).collect();
        if in_head.is_empty() {
            return None;
        }
        let deviations = deviations(run);
        let (change, movement) = rayon::join(
            || change(run, deviations.view(), &in_head),
            || movement(run, deviations.view()).unwrap_or(0.0),
        );
        let shown: Vec<usize> = in_head.iter().copied().step_by(in_head.len().div_ceil(MAX_CARPET_ROWS)).collect();
        let mut carpet = deviations.select(Axis(1), &shown).reversed_axes().as_standard_layout().into_owned();
        let scales = standardize_rows(&mut carpet, run.censored);
        let carpet_voxels = shown.iter().map(|&column| sample.voxels[column]).zip(scales).collect();

        let snr_at =
            |voxel: usize| if head[voxel] { (survey.mean[voxel] / survey.variances[voxel].sqrt()) as f32 } else { 0.0 };
        let snr: Vec<f32> = (0..head.len()).map(snr_at).collect();
        let mut snr_in_head: Vec<f32> = (0..head.len()).filter(|&voxel| head[voxel]).map(|voxel| snr[voxel]).collect();
        let figures = QualityFigures {
            snr: median_in_place(&mut snr_in_head).into(),
            change: median_in_place(&mut change.to_vec()),
            censored: run.censored.len(),
            movement,
            needs_correction: movement > MAX_MOVEMENT * median_in_place(&mut { run.voxel_mm }),
            displacement: None,
        };
        Some(Self { carpet, carpet_voxels, change, snr, figures })
    }

    /// The carpet on the same scale, after each voxel has lost the time course that `removed_at` gives for it.
    pub fn carpet_without(&self, removed_at: impl Fn(usize) -> Array1<f64>, censored: &[usize]) -> Array2<f64> {
        let (mut carpet, kept) = (self.carpet.clone(), kept_volumes(self.carpet.ncols(), censored));
        for (mut row, &(voxel, scale)) in carpet.rows_mut().into_iter().zip(&self.carpet_voxels) {
            row.scaled_add(-1.0 / scale, &(removed_at(voxel) * &kept));
        }
        carpet
    }
}

/// `T` x sampled voxels: each value less its voxel's mean, or 0 where that is not finite.
fn deviations(run: &RawRun) -> Array2<f64> {
    let means: Vec<f64> = run.sample.voxels.iter().map(|&voxel| run.survey.mean[voxel]).collect();
    Zip::from(&run.sample.values).and_broadcast(aview1(&means)).map_collect(|&value, mean| {
        let deviation = f64::from(value) - mean;
        if deviation.is_finite() { deviation } else { 0.0 }
    })
}

/// Returns [`Quality::change`], from the columns `in_head` of the `deviations`.
fn change(run: &RawRun, deviations: ArrayView2<f64>, in_head: &[usize]) -> Array1<f64> {
    let RawRun { sample, survey, .. } = *run;
    let of_head = deviations.select(Axis(1), in_head);
    let brightness =
        in_head.iter().map(|&column| survey.mean[sample.voxels[column]].abs()).sum::<f64>() / in_head.len() as f64;

    let steps = &of_head.slice(s![1.., ..]) - &of_head.slice(s![..-1, ..]);
    let mut change = (steps.pow2().sum_axis(Axis(1)) / in_head.len() as f64).sqrt().to_vec();
    change.insert(0, change[0]);
    Array1::from(change) * (100.0 / brightness.max(f64::MIN_POSITIVE))
}

/// A 1 for each of `count` volumes, and a 0 for the `censored` ones.
fn kept_volumes(count: usize, censored: &[usize]) -> Array1<f64> {
    Array1::from_shape_fn(count, |t| f64::from(!censored.contains(&t)))
}

/// Takes the trend from each row of `courses`, and returns the standard deviations that it then divides them by. The
/// `censored` volumes have no say in either.
fn standardize_rows(courses: &mut Array2<f64>, censored: &[usize]) -> Vec<f64> {
    let kept = kept_volumes(courses.ncols(), censored);
    let mut time = Array1::range(0.0, courses.ncols() as f64, 1.0);
    time -= time.dot(&kept) / kept.sum();
    let kept_time = &time * &kept;
    let mut scales = Vec::new();
    for mut row in courses.rows_mut() {
        let slope = row.dot(&kept_time) / time.dot(&kept_time);
        row.scaled_add(-slope, &time);
        let scale = (row.pow2().dot(&kept) / kept.sum()).sqrt().max(f64::MIN_POSITIVE);
        row /= scale;
        scales.push(scale);
    }
    scales
}

/// A small rigid movement changes each voxel by the image's gradient times its displacement. Regressing each
/// volume's `deviations` (`T` x sampled voxels) on that gives the movement.
fn movement(run: &RawRun, deviations: ArrayView2<f64>) -> Option<f64> {
    /// A fit must explain this many times what noise would let it.
    const MIN_F: f64 = 5.0;
    /// And this share of the volume's change. In an image without edges, a faint fit would mean a large movement.
    const MIN_SHARE: f64 = 0.05;
    let voxels = &run.sample.voxels;
    let mut design = Array2::zeros((TERMS, voxels.len()));
    let mut displacements = Array2::<f64>::zeros((TERMS, TERMS));
    for (column, &voxel) in voxels.iter().enumerate().filter(|&(_, &voxel)| run.survey.usable[voxel]) {
        let fields = rigid_fields(run, voxel);
        design.column_mut(column).assign(&fields.dot(&gradient(run, voxel)));
        design[[BRIGHTNESS_TERM, column]] = run.survey.mean[voxel];
        if run.head[voxel] {
            displacements += &fields.dot(&fields.t());
        }
    }
    displacements /= displacements[[0, 0]];

    let scales = design.map_axis(Axis(1), |row| row.dot(&row).sqrt()).insert_axis(Axis(1));
    // A single slice cannot show some movements.
    let scales = scales.mapv(|scale| if scale > 0.0 { scale } else { 1.0 });
    design /= &scales;
    let with_volumes = product(design.view(), deviations.t());
    let weights = LeastSquares::on(design.view()).ok()?.with_ridge(1e-6).solve(with_volumes.view());

    let mut sizes = Vec::new();
    for t in (0..deviations.nrows()).filter(|t| !run.censored.contains(t)) {
        let by_brightness = with_volumes[[BRIGHTNESS_TERM, t]].powi(2);
        let explained = weights.column(t).dot(&with_volumes.column(t)) - by_brightness;
        let all = deviations.row(t).dot(&deviations.row(t)) - by_brightness;
        let parameters = &weights.column(t) / &scales.column(0);
        let beats_noise = explained / RIGID_TERMS as f64 > MIN_F * (all - explained) / voxels.len() as f64;
        let is_real = beats_noise && explained > MIN_SHARE * all;
        sizes.push(if is_real { parameters.dot(&displacements.dot(&parameters)).sqrt() } else { 0.0 });
    }
    sizes.sort_by(f64::total_cmp);
    Some(quantile(&sizes, 0.95))
}

/// Terms x 3: how three shifts and three rotations displace a voxel, and a row of zeros.
fn rigid_fields(run: &RawRun, voxel: usize) -> Array2<f64> {
    let from_centre =
        |(axis, index): (usize, usize)| (index as f64 - (run.shape[axis] - 1) as f64 / 2.0) * run.voxel_mm[axis];
    let place: Vec<f64> = unravel(voxel, &run.shape).enumerate().map(from_centre).collect();
    let mut fields = Array2::zeros((TERMS, 3));
    for axis in 0..3 {
        let (next, last) = ((axis + 1) % 3, (axis + 2) % 3);
        fields[[axis, axis]] = 1.0;
        (fields[[3 + axis, next]], fields[[3 + axis, last]]) = (-place[last], place[next]);
    }
    fields
}

/// The gradient of the mean image, per mm. It is 0 along an axis at the edge of the grid, or of a mask that the scan
/// has been cut to.
fn gradient(run: &RawRun, voxel: usize) -> Array1<f64> {
    let (Survey { mean, usable, .. }, mut stride) = (run.survey, 1);
    let mut gradient = Array1::zeros(3);
    for (axis, index) in unravel(voxel, &run.shape).enumerate() {
        if index > 0 && index + 1 < run.shape[axis] && usable[voxel - stride] && usable[voxel + stride] {
            gradient[axis] = (mean[voxel + stride] - mean[voxel - stride]) / (2.0 * run.voxel_mm[axis]);
        }
        stride *= run.shape[axis];
    }
    gradient
}

/// The framewise displacement of a `movement` that voxsep has measured.
///
/// A volume that could not be aligned has a neighbour's pose, which would make the worst volume look the stillest. It
/// gets the largest displacement of the run instead, and no less than any usual limit of scrubbing.
pub(crate) fn measured_displacement(movement: &Movement) -> Array1<f64> {
    const MIN_UNFITTED_MM: f64 = 1.0;
    let mut displacement = framewise_displacement(movement.parameters().view());
    let largest = displacement.fold(MIN_UNFITTED_MM, |largest, &mm| mm.max(largest));
    movement.unfitted.iter().for_each(|&t| displacement[t] = largest);
    displacement
}

/// Per volume. `motion` has three shifts in mm and then three rotations in radians, as rows.
pub(crate) fn framewise_displacement(motion: ArrayView2<f64>) -> Array1<f64> {
    let to_mm = |row: usize| if row < 3 { 1.0 } else { HEAD_RADIUS };
    let at =
        |t: usize| (0..6).map(|row| to_mm(row) * (motion[[row, t]] - motion[[row, t.saturating_sub(1)]]).abs()).sum();
    Array1::from_shape_fn(motion.ncols(), at)
}
