//! Noticing events that are not in seconds, or not of this run.

use crate::math::hrf::Event;

/// A warning about `events` for a run of `volumes` that ends at `end` seconds.
pub(super) fn warning(events: &[Event], volumes: usize, end: f64) -> Option<String> {
    let most = |value: fn(&Event) -> f64| events.iter().map(value).fold(0.0, f64::max);
    let (last_onset, longest) = (most(|event| event.onset), most(|event| event.duration));
    let late = events.iter().filter(|event| event.onset >= end).count();
    let run = format!("the run ends at {end:.1} s");

    if last_onset > 10.0 * end && last_onset < 2000.0 * end {
        return Some(format!("onsets reach {last_onset} and {run}, so they look like milliseconds; give seconds"));
    }
    // A duration of 500 beside onsets a few seconds apart is as telling as one beyond the whole run.
    let overlong = events.iter().filter(|event| event.duration >= 100.0 && event.duration > end / 4.0).count();
    if longest > 2.0 * end || (events.len() >= 6 && 2 * overlong > events.len()) {
        return Some(format!("durations reach {longest} and {run}, so they look like milliseconds; give seconds"));
    }
    if look_like_volume_numbers(events, last_onset, volumes as f64, end) {
        return Some(format!(
            "onsets are whole numbers up to {last_onset}, and the run has {volumes} volumes in {end:.1} s, so they look \
             like volume numbers; give seconds"
        ));
    }
    let total = events.len();
    (late > 0)
        .then(|| format!("{late} of {total} events begin after {run}; check the TR, and that onsets are in seconds"))
}

/// Whether they would fill the run as volume numbers, and as seconds leave a quarter of it empty or overshoot it.
fn look_like_volume_numbers(events: &[Event], last_onset: f64, volumes: f64, end: f64) -> bool {
    let last_end = events.iter().map(|event| event.onset + event.duration).fold(0.0, f64::max);
    let fill_the_volumes = last_onset <= volumes && (0.75 * volumes..=1.1 * volumes).contains(&last_end);
    let misfit_as_seconds = last_end < 0.75 * end || last_onset >= end;
    events.len() >= 3 && events.iter().all(|event| event.onset.fract() == 0.0) && fill_the_volumes && misfit_as_seconds
}
