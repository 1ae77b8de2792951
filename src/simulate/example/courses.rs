//! What happens over time in a run of the example study.

use std::f64::consts::TAU;

use ndarray::{Array1, Array2, ArrayView1, s};
use rand::RngExt;

use super::{Random, TR, VOLUMES, normal};
use crate::math::hrf::{Convolver, Event, Hrf};

const RUN_SECONDS: f64 = VOLUMES as f64 * TR;

/// Each participant has rests of their own lengths, so that nothing but the response is in time with the task.
pub(super) fn task_blocks(random: &mut Random) -> Vec<Event> {
    const BLOCK_SECONDS: f64 = 16.0;
    let mut rest_seconds = || f64::from(random.random_range(10..=26));
    let (mut blocks, mut onset) = (Vec::new(), rest_seconds());
    while onset + BLOCK_SECONDS < RUN_SECONDS {
        blocks.push(Event { onset, duration: BLOCK_SECONDS, amplitude: 1.0 });
        onset += BLOCK_SECONDS + rest_seconds();
    }
    blocks
}

/// A source's value in each volume (rows), at the moment that each slice (columns) is taken.
pub(super) type Course = Array2<f64>;

/// The response of the blood flow to `events`, standardised.
pub(super) fn response_to(events: &[Event], slice_times: &[f64]) -> Course {
    let convolver = Convolver::new(Hrf::Spm);
    let mut course = Course::zeros((VOLUMES, slice_times.len()));
    for (mut column, slice_time) in course.columns_mut().into_iter().zip(slice_times) {
        let times = Vec::from_iter((0..VOLUMES).map(|t| t as f64 * TR + slice_time));
        column.assign(&Array1::from(convolver.response(events, &times)));
    }
    standardized(course)
}

/// A network at rest: the response to an impulse of random size in every second, also before the run begins.
pub(super) fn spontaneous_activity(slice_times: &[f64], random: &mut Random) -> Course {
    let impulse = |second: i32| Event { onset: second.into(), duration: 0.0, amplitude: normal(random) };
    response_to(&Vec::from_iter((-30..RUN_SECONDS as i32).map(impulse)), slice_times)
}

/// A rhythm of about this frequency whose phase wanders, as the scanner samples it. It is standardised.
pub(super) fn rhythm(hertz: f64, slice_times: &[f64], random: &mut Random) -> Course {
    const RADIANS_PER_VOLUME: f64 = 0.5;
    let mut phase = TAU * random.random::<f64>();
    let phases = Array1::from_shape_simple_fn(VOLUMES, || {
        phase += TAU * hertz * TR + RADIANS_PER_VOLUME * normal(random);
        phase
    });
    let value = |(t, slice): (usize, usize)| (phases[t] + TAU * hertz * slice_times[slice]).sin();
    standardized(Course::from_shape_fn((VOLUMES, slice_times.len()), value))
}

/// A course that has one value for each whole volume.
pub(super) fn same_in_all_slices(values: ArrayView1<f64>, slices: usize) -> Course {
    Course::from_shape_fn((VOLUMES, slices), |(t, _)| values[t])
}

/// The same values with a mean of 0 and a standard deviation of 1.
pub(super) fn standardized(course: Course) -> Course {
    (&course - course.sum() / course.len() as f64) / course.std(0.0)
}

/// Three shifts in mm and three rotations in radians, a row each. The head wanders, and now and then it jerks.
pub(super) fn head_motion(is_restless: bool, random: &mut Random) -> Array2<f64> {
    const STEP_MM: f64 = 0.02;
    const JERK_MM: f64 = 0.4;
    const JERKS: usize = 4;
    /// A rotation is as large as a shift if it moves a point at this radius as far.
    const RADIUS_MM: f64 = 50.0;

    let mut motion = Array2::zeros((6, VOLUMES));
    for t in 1..VOLUMES {
        let pose = motion.column(t - 1).mapv(|before: f64| before + STEP_MM * normal(random));
        motion.column_mut(t).assign(&pose);
    }
    for _ in 0..JERKS {
        let t = random.random_range(2..VOLUMES - 2);
        motion.column_mut(t).mapv_inplace(|before| before + JERK_MM * normal(random));
    }
    motion.slice_mut(s![3.., ..]).mapv_inplace(|mm| mm / RADIUS_MM);
    if is_restless { 3.0 * motion } else { motion }
}
