//! Files that are no plain series of magnitude images. They are named with their likely cause, and never repaired.

use ndarray::{ArrayView1, ArrayView2, Axis, Zip, s};
use rayon::prelude::*;

use super::Skip;
use crate::math::statistics::{extremes, median_in_place};

/// A volume whose values run off one end of their range, and come back at the other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Wrapping {
    Phase,
    /// Its brightest values did not fit a signed integer.
    Overflow,
}

impl Wrapping {
    /// Judges one `volume`, whose rows have this `length`.
    pub fn of(volume: &[f64], length: usize) -> Option<Self> {
        let (least, most) = extremes(volume);
        if has_overflowed(volume, least, most) {
            return Some(Self::Overflow);
        }
        is_phase(volume, length, least, most).then_some(Self::Phase)
    }

    pub fn warning(self) -> &'static str {
        match self {
            Self::Phase => "this seems to be a phase image, whose values wrap round; analyse the magnitude instead",
            Self::Overflow => {
                "the brightest voxels seem to have wrapped round to negative values, as when unsigned integers are \
                 stored as int16. That spoils the mask and all results; convert the scan again"
            }
        }
    }
}

/// Values that have wrapped lie at the far negative end, whereas those of a demeaned scan gather around 0.
fn has_overflowed(volume: &[f64], least: f64, most: f64) -> bool {
    const MIN_VOXELS: usize = 10;
    if !(most > 0.0 && (least + most).abs() < 0.1 * most) {
        return false;
    }
    let count = |from: f64, to: f64| volume.iter().filter(|&&value| (from..to).contains(&(value / most))).count();
    let (far, near) = (count(-1.1, -0.6), count(-0.4, -0.02));
    far >= MIN_VOXELS && far > 3 * near && count(0.02, 0.6) > far / 10
}

/// A phase fills one of the ranges that scanners use for it, and neighbours often lie at its opposite ends.
fn is_phase(volume: &[f64], length: usize, least: f64, most: f64) -> bool {
    use std::f64::consts::{PI, TAU};
    const USUAL_MAXIMA: [f64; 7] = [PI, TAU, 180.0, 360.0, 2047.0, 1000.0 * PI, 4095.0];
    const MIN_JUMP: f64 = 0.8;
    const MIN_SHARE_OF_JUMPS: f64 = 0.002;
    /// A phase takes all values, so it has about this share of them or more in each third of its range.
    const MIN_SHARE_OF_A_THIRD: f64 = 0.08;
    if !USUAL_MAXIMA.iter().any(|maximum| (most / maximum - 1.0).abs() < 0.01) {
        return false;
    }
    // A mask leaves zeros, whose edge is no jump.
    let (range, mut thirds, mut jumps) = (most - least, [0_usize; 3], 0);
    for (voxel, &value) in volume.iter().enumerate().filter(|(_, value)| value.is_normal()) {
        thirds[((3.0 * (value - least) / range) as usize).min(2)] += 1;
        let is_jump = |step: usize| {
            volume.get(voxel + step).is_some_and(|next| next.is_normal() && (next - value).abs() > MIN_JUMP * range)
        };
        jumps += usize::from(is_jump(1) || is_jump(length));
    }
    let count = thirds.iter().sum::<usize>() as f64;
    jumps as f64 > MIN_SHARE_OF_JUMPS * count && thirds.iter().all(|&third| third as f64 > MIN_SHARE_OF_A_THIRD * count)
}

/// Volumes of one kind differ by less than this share of their brightness...
const MAX_WITHIN_KIND: f32 = 0.1;
/// ...and those of two kinds by more than this, and by so many times as much.
const MIN_BETWEEN_KINDS: f32 = 0.1;
const MIN_RATIO: f32 = 3.0;
const MAX_KINDS: usize = 8;

/// A warning if the volumes are of several kinds. `sample` is the volumes after the `skip` x some voxels from all over the grid.
pub(crate) fn warning_about_mixed_volumes(sample: ArrayView2<f32>, skip: Skip) -> Option<String> {
    let remedy = "or the magnitude and the phase. They are treated as one run, which makes the results meaningless; \
                  split the file";
    if let Some(kinds) = kinds_in_turn(sample) {
        return Some(format!("{kinds} kinds of volume take turns in this file, probably interleaved echoes, {remedy}"));
    }
    let count = sample.nrows();
    let first_part =
        first_of_two_kinds(sample).or_else(|| Some(count - first_of_two_kinds(sample.slice(s![..;-1, ..]))?))?;
    Some(format!(
        "this file has two kinds of volume, the second from volume {} on: probably two echoes or runs, {remedy}",
        skip.number_of(first_part)
    ))
}

/// The mean absolute difference of two volumes, as a share of the brightness of the brighter one.
fn difference(first: ArrayView1<f32>, second: ArrayView1<f32>) -> f32 {
    let (mut difference, mut brightness) = (0.0, 0.0);
    Zip::from(first).and(second).for_each(|a, b| {
        if a.is_finite() && b.is_finite() {
            difference += (a - b).abs();
            brightness += a.abs().max(b.abs());
        }
    });
    if brightness > 0.0 { difference / brightness } else { 1.0 }
}

fn are_two_kinds(within: f32, between: f32) -> bool {
    within < MAX_WITHIN_KIND && between > MIN_BETWEEN_KINDS.max(MIN_RATIO * within)
}

/// The number of kinds, if volumes are much more like those some steps away than like those in between.
fn kinds_in_turn(sample: ArrayView2<f32>) -> Option<usize> {
    /// So many first volumes are enough to see it.
    const FIRST_VOLUMES: usize = 48;
    let count = sample.nrows().min(FIRST_VOLUMES);
    // The lower quartile is still that of two magnitudes where phases, with their random air, lie between them.
    let at_lag = |lag: usize| {
        let mut differences: Vec<f32> = (lag..count).map(|t| difference(sample.row(t), sample.row(t - lag))).collect();
        *differences.select_nth_unstable_by((count - lag) / 4, f32::total_cmp).1
    };
    let max_lag = MAX_KINDS.min(count / 3);
    let from_lag_1: Vec<f32> = (1..=max_lag).into_par_iter().map(at_lag).collect();
    // Neighbouring echoes can be much alike, so those half a turn apart are compared.
    (2..=max_lag).find(|&lag| are_two_kinds(from_lag_1[lag - 1], from_lag_1[lag / 2 - 1]))
}

/// The number of first volumes, if those are alike and the rest, which is at least a third, is unlike them.
fn first_of_two_kinds(sample: ArrayView2<f32>) -> Option<usize> {
    let (count, shortest) = (sample.nrows(), (sample.nrows() / 6).max(3));
    let start = sample.slice(s![..shortest.min(count), ..]);
    let usual = start.map_axis(Axis(0), |course| median_in_place(&mut course.to_vec()));
    let from_usual = |t: usize| difference(sample.row(t), usual.view());
    let within = median_in_place(&mut Vec::from_iter((0..start.nrows()).map(from_usual)));
    let boundary = (0..count).rfind(|&t| !are_two_kinds(within, from_usual(t)))? + 1;
    // A head that drifts away also ends far from its start, but not in one step.
    let is_abrupt = || are_two_kinds(within, difference(sample.row(boundary - 1), sample.row(boundary)));
    (boundary >= shortest && 3 * (count - boundary) >= count && is_abrupt()).then_some(boundary)
}
