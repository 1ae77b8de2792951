//! A run whose slices are each shifted in time as it is read. It holds only a few volumes at once.

use std::array::from_fn;
use std::sync::{Arc, Mutex};

use super::interpolation::{REACH, WINDOW, between, weights, without_gaps};
use crate::math::tensor::{Sink, Volumes};
use crate::system::parallel::lock;
use crate::system::{Result, memory};

/// A realigned voxel mixes neighbouring slices, and so their times. Its place is rounded to so many steps per slice.
const STEPS_PER_SLICE: usize = 16;

pub(super) struct Shifted<'a> {
    source: Box<dyn Volumes + 'a>,
    /// For each volume, the slice that a voxel was taken from: a slope for each of its indices, and the intercept.
    slices: Vec<[f64; 4]>,
    /// The weights of a whole window, for each slice and for the steps between them.
    weights: Vec<[f64; WINDOW]>,
    is_usable: Vec<bool>,
    /// Each volume of the source is read once per pass, and held until its neighbours are done.
    held: Vec<Mutex<Option<Held>>>,
    zeros: Vec<f64>,
}

struct Held {
    values: Arc<Vec<f32>>,
    /// Which volumes of its window have yet to use it.
    is_awaited: [bool; WINDOW],
}

impl<'a> Shifted<'a> {
    /// Each of the `slices` gets the values that it would have had so many volumes later as its entry in `shifts`.
    pub fn new(source: Box<dyn Volumes + 'a>, slices: Vec<[f64; 4]>, shifts: &[f64], unused: &[usize]) -> Self {
        let weights_at = |step: usize| weights(between(shifts, step as f64 / STEPS_PER_SLICE as f64));
        Self {
            slices,
            weights: (0..=STEPS_PER_SLICE * (shifts.len() - 1)).map(weights_at).collect(),
            is_usable: (0..source.count()).map(|t| !unused.contains(&t)).collect(),
            held: (0..source.count()).map(|_| Mutex::default()).collect(),
            zeros: memory::zeroed(source.voxels()),
            source,
        }
    }

    /// Whether each place of the window around `t` has a usable volume.
    fn window_of(&self, t: usize) -> [bool; WINDOW] {
        from_fn(|place| (t + place).checked_sub(REACH).is_some_and(|other| self.is_usable.get(other) == Some(&true)))
    }

    /// The source's volume at this `place` of the window around `t`.
    fn neighbour(&self, t: usize, place: usize, scratch: &mut Vec<u8>) -> Result<Arc<Vec<f32>>> {
        let neighbour = t + place - REACH;
        let mut slot = lock(&self.held[neighbour]);
        let mut held = match slot.take() {
            Some(held) => held,
            None => {
                let mut values = memory::zeroed(self.voxels());
                self.source.read(neighbour, scratch, Sink::Shifted { origin: &self.zeros, out: &mut values })?;
                Held { values: Arc::new(values), is_awaited: self.window_of(neighbour) }
            }
        };
        held.is_awaited[WINDOW - 1 - place] = false;
        let values = held.values.clone();
        *slot = Some(held).filter(|held| held.is_awaited.contains(&true));
        Ok(values)
    }

    /// What interpolation adds to the `middle` of the `window` around volume `t`. As a weighted sum of differences from
    /// the middle, it keeps a constant voxel exactly constant.
    fn changes(&self, t: usize, middle: &[f32], window: &[Option<Arc<Vec<f32>>>; WINDOW]) -> Vec<f32> {
        let is_usable = self.window_of(t);
        let narrowed = |&weights: &[f64; WINDOW]| without_gaps(weights, is_usable).map(|weight| weight as f32);
        let weights: Vec<[f32; WINDOW]> = self.weights.iter().map(narrowed).collect();
        // The middle stands in for a missing volume, and adds nothing.
        let window: [&[f32]; WINDOW] = from_fn(|place| window[place].as_ref().map_or(middle, |volume| volume));

        let [per_x, per_y, per_z, intercept] = self.slices[t].map(|term| term * STEPS_PER_SLICE as f64);
        let (width, height) = (self.shape()[0], self.shape()[1]);
        // Many rows in turn start at the same step, and share the weights of their voxels.
        let (mut row_weights, mut their_start) = (from_fn::<_, WINDOW, _>(|_| vec![0.0; width]), f64::NAN);
        let mut changes = vec![0.0; middle.len()];
        for (row, changes) in changes.chunks_mut(width).enumerate() {
            let start = (intercept + per_y * (row % height) as f64 + per_z * (row / height) as f64).round();
            if start != their_start {
                for x in 0..width {
                    let step = ((start + per_x * x as f64 + 0.5) as usize).min(weights.len() - 1);
                    row_weights.iter_mut().zip(weights[step]).for_each(|(row, weight)| row[x] = weight);
                }
                their_start = start;
            }
            for (volume, weights) in window.iter().zip(&row_weights) {
                add_weighted_differences(changes, &volume[row * width..], &middle[row * width..], weights);
            }
        }
        changes
    }
}

fn add_weighted_differences(sums: &mut [f32], values: &[f32], origins: &[f32], weights: &[f32]) {
    for ((sum, weight), (value, origin)) in sums.iter_mut().zip(weights).zip(values.iter().zip(origins)) {
        *sum += weight * (value - origin);
    }
}

impl Volumes for Shifted<'_> {
    fn size(&self) -> (&[usize], usize) {
        self.source.size()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        if !self.is_usable[t] {
            return self.source.read(t, scratch, sink);
        }
        let (is_usable, mut volumes) = (self.window_of(t), [const { None }; WINDOW]);
        // The latest volume comes first, because no other thread is reading that one yet.
        for place in (0..WINDOW).rev().filter(|&place| is_usable[place]) {
            volumes[place] = Some(self.neighbour(t, place, scratch)?);
        }
        let middle = volumes[REACH].take().expect("a usable volume");
        let changes = self.changes(t, &middle, &volumes);
        // A passing NaN does not spread to the volumes around it.
        let changed = |(&value, &change): (&f32, &f32)| if change.is_finite() { value + change } else { value };
        sink.fill(middle.iter().zip(&changes).map(changed).map(f64::from));
        Ok(())
    }

    fn release(&self, t: usize) {
        self.source.release(t);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array4;

    use super::*;
    use crate::math::tensor::{ArrayVolumes, Survey, SurveyOptions, unravel};

    const SHAPE: [usize; 3] = [3, 4, 5];
    const COUNT: usize = 60;

    fn shifts(axis: usize) -> Vec<f64> {
        (0..SHAPE[axis]).map(|slice| 0.5 - slice as f64 / (SHAPE[axis] - 1) as f64).collect()
    }

    fn shifted(axis: usize, unused: &[usize], value: impl Fn([usize; 3], usize) -> f64) -> Shifted<'static> {
        let values = Array4::from_shape_fn((3, 4, 5, COUNT), |(x, y, z, t)| value([x, y, z], t));
        let slices = vec![from_fn(|index| f64::from(index == axis)); COUNT];
        Shifted::new(Box::new(ArrayVolumes::new(values.into_dyn())), slices, &shifts(axis), unused)
    }

    fn wave(time: f64) -> f64 {
        100.0 + (0.9 * time).sin()
    }

    #[test]
    fn a_wave_is_found_at_the_shifted_times_along_any_axis() {
        for axis in 0..3 {
            let run = shifted(axis, &[], |index, t| wave(t as f64 - shifts(axis)[index[axis]]));
            for t in REACH..COUNT - REACH {
                assert!(run.volume(t).unwrap().iter().all(|value| (value - wave(t as f64)).abs() < 0.01));
            }
        }
    }

    #[test]
    fn unused_volumes_stay_as_they_are_and_reach_no_other() {
        let unused = [0, 1, 10, 20, 21, 22, 23, 24, 25, 27, COUNT - 1];
        let with = |spoilt: f64| shifted(2, &unused, |_, t| if unused.contains(&t) { spoilt } else { wave(t as f64) });
        let (dark, bright) = (with(0.0), with(1e6));
        for t in 0..COUNT {
            let expected = if unused.contains(&t) { vec![1e6; 60] } else { dark.volume(t).unwrap() };
            assert_eq!(bright.volume(t).unwrap(), expected);
        }
    }

    #[test]
    fn a_short_gap_is_bridged_and_a_passing_nan_stays_one() {
        let run = shifted(2, &[30, 31], |index, t| if (index, t) == ([0; 3], 10) { f64::NAN } else { t as f64 });
        for (voxel, value) in run.volume(29).unwrap().into_iter().enumerate() {
            assert!((value - 29.0 - shifts(2)[unravel(voxel, &SHAPE).last().unwrap()]).abs() < 0.03);
        }
        assert_eq!(Vec::from_iter((0..COUNT).filter(|&t| run.volume(t).unwrap()[0].is_nan())), [10]);
    }

    #[test]
    fn a_pass_holds_one_window_at_a_time_and_leaves_nothing() {
        let run = shifted(2, &[7, 8], |_, t| wave(t as f64));
        let held = || run.held.iter().filter(|slot| lock(slot).is_some()).count();
        for t in 0..COUNT {
            run.volume(t).unwrap();
            assert!(held() < WINDOW);
        }
        Survey::of(&run, SurveyOptions::default()).unwrap();
        assert_eq!(held(), 0);
    }
}
