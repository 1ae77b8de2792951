//! The weights that interpolate a time course by a cubic spline, from the volumes near the wanted moment.

use std::array::from_fn;

/// A volume is interpolated from so many on each side. The weights fall by a factor of 3.7 with each.
pub(super) const REACH: usize = 4;
/// The length of a window, whose middle is the volume that is interpolated.
pub(super) const WINDOW: usize = 2 * REACH + 1;

/// The weights that give the value `shift` volumes after the middle of a window. They sum to 1.
pub(super) fn weights(shift: f64) -> [f64; WINDOW] {
    let weights: [f64; WINDOW] = from_fn(|place| cardinal_spline(place as f64 - REACH as f64 - shift));
    let sum: f64 = weights.iter().sum();
    weights.map(|weight| weight / sum)
}

/// The spline through the `values` at a fractional `position` among them. The first and the last hold beyond the ends.
pub(super) fn between(values: &[f64], position: f64) -> f64 {
    let nearest = position.round();
    let value_at = |place: usize| values[(nearest as usize + place).saturating_sub(REACH).min(values.len() - 1)];
    weights(position - nearest).iter().enumerate().map(|(place, weight)| weight * value_at(place)).sum()
}

/// The cubic spline that is 1 at 0, and 0 at every other whole number (Unser, 1999).
fn cardinal_spline(x: f64) -> f64 {
    let (root, nearest) = (3.0_f64.sqrt(), x.round() as i32);
    let term = |knot: i32| root * (root - 2.0).powi(knot.abs()) * b_spline(x - f64::from(knot));
    (nearest - 2..=nearest + 2).map(term).sum()
}

fn b_spline(x: f64) -> f64 {
    ((2.0 - x.abs()).max(0.0).powi(3) - 4.0 * (1.0 - x.abs()).max(0.0).powi(3)) / 6.0
}

/// The `weights` for a window in which only some volumes are usable, the middle one among them.
///
/// A gap is bridged by a straight line, and the last usable value holds beyond an end. A spline through the usable
/// volumes alone would follow their slope into a long gap, and so magnify their noise.
pub(super) fn without_gaps(mut weights: [f64; WINDOW], is_usable: [bool; WINDOW]) -> [f64; WINDOW] {
    for gap in (0..WINDOW).filter(|&place| !is_usable[place]) {
        let weight = std::mem::take(&mut weights[gap]);
        let (before, after) =
            ((0..gap).rfind(|&place| is_usable[place]), (gap..WINDOW).find(|&place| is_usable[place]));
        if let (Some(before), Some(after)) = (before, after) {
            let share_of_after = (gap - before) as f64 / (after - before) as f64;
            weights[before] += weight * (1.0 - share_of_after);
            weights[after] += weight * share_of_after;
        } else {
            weights[before.or(after).expect("the middle volume is usable")] += weight;
        }
    }
    weights
}
