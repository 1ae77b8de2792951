//! Which courses of ICA and SOBI make up `recommended`, and in which order. Runs and groups both follow these rules.

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use crate::math::linalg::position_of_peak;
use crate::math::statistics::{descending, length_of};

/// SOBI gets few dimensions, or it would build smooth waves from noise.
const MAX_SOBI_DIMENSIONS: usize = 20;
/// At most one in this many components comes from SOBI. Each makes the courses harder to tell apart.
const SLOW_SHARE: usize = 10;
/// The least autocorrelation of a course that counts as slow.
const SLOW: f64 = 0.5;
/// ICA has a slow course already if one of its own correlates more than this.
const REPEATED: f64 = 0.9;
/// The random starts of ICA agree at least this well on a map that is beyond doubt.
const STABLE: f64 = 0.9;

/// A part of the method that can be left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Part {
    Sobi,
    Refinement,
    TemporalSmoothing,
}

/// A course that may become a component. Its values are over time, or weights on any orthonormal courses.
pub(super) struct Candidate {
    /// The course, scaled to unit length.
    pub course: Array1<f64>,
    /// The course as users will get it, after any smoothing in time.
    pub smoothed: Array1<f64>,
    /// The autocorrelation of `course` at lag 1.
    pub slowness: f64,
    /// How closely its best voxels follow it.
    pub strength: f64,
}

/// A candidate from ICA, with what only ICA knows of it.
pub(super) struct IcaCandidate<'a> {
    pub candidate: &'a Candidate,
    /// The part of its course that ICA's other courses do not share.
    pub own_part: Array1<f64>,
    /// How well the random starts agree on its map.
    pub stability: f64,
}

/// One component of the result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Choice {
    /// The candidate of ICA that the component is, or whose place it takes.
    pub ica: usize,
    /// The candidate of SOBI that takes that place, if one does.
    pub sobi: Option<usize>,
}

/// How many principal components SOBI works on, of the `available` ones. It is 0 if SOBI is not used.
pub(super) fn sobi_dimensions(available: usize, omit: &[Part]) -> usize {
    if omit.contains(&Part::Sobi) || available < 2 { 0 } else { available.min(MAX_SOBI_DIMENSIONS) }
}

/// As many components as ICA has, the best first. Slow courses of SOBI that ICA lacks take the places of weak ones.
pub(super) fn choose(ica: &[IcaCandidate], sobi: &[&Candidate]) -> Vec<Choice> {
    let mut choices: Vec<Choice> = (0..ica.len()).map(|row| Choice { ica: row, sobi: None }).collect();
    let mut replaceable = replaceable_rows(ica);
    for slow in slow_and_lacking(ica, sobi) {
        if replaceable.is_empty() {
            break;
        }
        // A slow course is a mixture of ICA's. Taking the place of the one with the largest weight in it keeps
        // the set furthest from linear dependence, which denoising needs.
        let weights: Vec<f64> = replaceable.iter().map(|&row| ica[row].weight_in(sobi[slow])).collect();
        let row = replaceable.remove(position_of_peak(&weights));
        choices[row].sobi = Some(slow);
    }
    let merit = |choice: &Choice| choice.sobi.map_or(ica[choice.ica].candidate, |slow| sobi[slow]).merit();
    choices.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    choices
}

/// The weaker half of ICA's candidates, without those that are plainly networks: a mixture never displaces one.
fn replaceable_rows(ica: &[IcaCandidate]) -> Vec<usize> {
    let merits: Vec<f64> = ica.iter().map(|component| component.candidate.merit()).collect();
    let mut weaker_half = descending(&merits).split_off((ica.len() / 2).max(1));
    weaker_half.retain(|&row| ica[row].stability < STABLE || ica[row].candidate.slowness < SLOW);
    weaker_half
}

/// Of SOBI's slowest candidates, those that are slow and that no candidate of ICA repeats.
fn slow_and_lacking(ica: &[IcaCandidate], sobi: &[&Candidate]) -> Vec<usize> {
    let slowness: Vec<f64> = sobi.iter().map(|candidate| candidate.slowness).collect();
    let mut rows = descending(&slowness);
    rows.truncate(ica.len().div_ceil(SLOW_SHARE));
    rows.retain(|&row| slowness[row] >= SLOW && !ica.iter().any(|component| component.candidate.repeats(sobi[row])));
    rows
}

impl Candidate {
    /// Its strength, and up to twice that if it is slow, as a haemodynamic response is.
    fn merit(&self) -> f64 {
        self.strength * (1.0 + self.slowness)
    }

    fn repeats(&self, other: &Self) -> bool {
        let lengths = length_of(self.smoothed.view()) * length_of(other.smoothed.view());
        self.smoothed.dot(&other.smoothed).abs() > REPEATED * lengths
    }
}

impl IcaCandidate<'_> {
    /// The coefficient of this time course when `mixture` is written as a sum of those of ICA.
    pub fn weight_in(&self, mixture: &Candidate) -> f64 {
        self.own_part.dot(&mixture.course) / self.own_part.dot(&self.candidate.course)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    /// SOBI offers a mixture of the last two of four orthogonal courses, which have these stabilities.
    fn row_that_is_replaced(stabilities: [f64; 2]) -> Option<usize> {
        let candidate =
            |course: Array1<f64>, strength| Candidate { smoothed: course.clone(), course, slowness: 0.8, strength };
        let axes: Vec<Candidate> =
            (0..4).map(|row| candidate(Array1::from_shape_fn(4, |t| f64::from(t == row)), 4.0 - row as f64)).collect();
        let stability = [1.0, 1.0, stabilities[0], stabilities[1]];
        let ica: Vec<IcaCandidate> = (0..4)
            .map(|row| IcaCandidate {
                candidate: &axes[row],
                own_part: axes[row].course.clone(),
                stability: stability[row],
            })
            .collect();
        let choices = choose(&ica, &[&candidate(array![0.0, 0.0, 0.8, 0.6], 3.5)]);
        choices.iter().find(|choice| choice.sobi.is_some()).map(|choice| choice.ica)
    }

    #[test]
    fn a_mixture_takes_the_place_of_its_main_ingredient_unless_that_is_a_network() {
        assert_eq!(row_that_is_replaced([0.5, 0.5]), Some(2));
        assert_eq!(row_that_is_replaced([1.0, 0.5]), Some(3));
        assert_eq!(row_that_is_replaced([1.0, 1.0]), None);
    }
}
