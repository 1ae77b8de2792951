//! How strongly connectivity depends on head motion across participants, which is known as QC-FC.

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use super::mean::{fisher_z, pairs};
use crate::evaluate::{SIGNIFICANT, correlate_rows};
use crate::math::affine::distance;
use crate::math::linalg::{product, stack_rows};
use crate::math::statistics::{is_constant, median_in_place};

/// A correlation across fewer participants says nearly nothing.
pub(crate) const MIN_PARTICIPANTS: usize = 10;
/// So many pairs of regions settle the median. More would only take memory for each participant.
const MAX_PAIRS: usize = 5000;
const SHUFFLES: usize = 499;

/// The connectivity of some pairs of regions in each participant of one task, with their motion.
pub(crate) struct MotionSample {
    pairs: Vec<(usize, usize)>,
    /// Per participant: Fisher's z of those pairs, and the mean framewise displacement.
    z: Vec<Array1<f64>>,
    displacements: Vec<f64>,
}

pub(crate) struct MotionDependence {
    pub participants: usize,
    /// Per pair of regions: their distance in mm, and the correlation of their connectivity with the motion.
    pub pairs: Vec<(f64, f64)>,
    /// The median size of those correlations, and what it typically is when the participants' motion is shuffled.
    pub median: f64,
    pub median_by_chance: f64,
    /// The share of shuffles that reach the median. The pairs depend on each other, so no formula gives it.
    pub p_value: f64,
    /// The correlation of those correlations with the distance, if there are enough pairs.
    pub with_distance: Option<f64>,
}

impl MotionDependence {
    pub fn is_beyond_chance(&self) -> bool {
        self.p_value < SIGNIFICANT
    }
}

impl MotionSample {
    pub fn new(regions: usize) -> Self {
        let step = pairs(regions).count().div_ceil(MAX_PAIRS).max(1);
        Self { pairs: pairs(regions).step_by(step).collect(), z: Vec::new(), displacements: Vec::new() }
    }

    pub fn add(&mut self, correlations: ArrayView2<f64>, mean_displacement: f64) {
        self.z.push(self.pairs.iter().map(|&pair| fisher_z(correlations[pair])).collect());
        self.displacements.push(mean_displacement);
    }

    /// Returns `None` unless enough participants have some pair, and differ in their motion. `centres` are those of the
    /// regions.
    pub fn dependence(&self, centres: &[[f64; 3]], seed: u64) -> Option<MotionDependence> {
        const MIN_PAIRS_FOR_DISTANCE: usize = 10;
        if self.z.len() < MIN_PARTICIPANTS || is_constant(aview1(&self.displacements)) {
            return None;
        }
        let z = stack_rows(self.z.iter().map(|of_participant| of_participant.view()));
        let is_known = |&pair: &usize| z.column(pair).iter().filter(|z| !z.is_nan()).count() >= MIN_PARTICIPANTS;
        let known = Vec::from_iter((0..self.pairs.len()).filter(is_known));
        if known.is_empty() {
            return None;
        }

        let correlations = correlations_with_gaps(&self.as_given_and_shuffled(seed), z.select(Axis(1), &known));
        let medians = correlations.map_axis(Axis(1), |row| median_in_place(&mut row.abs().to_vec())).to_vec();
        let reached = medians.iter().filter(|&&median| median >= medians[0]).count();
        let apart = |&pair: &usize| distance(centres[self.pairs[pair].0], centres[self.pairs[pair].1]);
        let mut pairs = Vec::from_iter(known.iter().map(apart).zip(correlations.row(0).iter().copied()));
        pairs.retain(|(mm, correlation)| mm.is_finite() && correlation.is_finite());
        let (distances, observed): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
        let as_row = |values| aview1(values).insert_axis(Axis(0));
        let with_distance = || correlate_rows(as_row(&distances), as_row(&observed))[[0, 0]];
        medians[0].is_finite().then(|| MotionDependence {
            participants: self.z.len(),
            median: medians[0],
            median_by_chance: median_in_place(&mut medians[1..].to_vec()),
            p_value: reached as f64 / medians.len() as f64,
            with_distance: (pairs.len() >= MIN_PAIRS_FOR_DISTANCE).then(with_distance),
            pairs,
        })
    }

    /// The displacements in the first row, and in another order in each further one.
    fn as_given_and_shuffled(&self, seed: u64) -> Array2<f64> {
        let (mut random, mut order) = (Xoshiro256PlusPlus::seed_from_u64(seed), self.displacements.clone());
        let mut rows = Array2::zeros((1 + SHUFFLES, order.len()));
        for mut row in rows.rows_mut() {
            row.assign(&aview1(&order));
            order.shuffle(&mut random);
        }
        rows
    }
}

/// The correlation of each row of `motion` with each column of `z`, over the participants for whom that is not NaN.
fn correlations_with_gaps(motion: &Array2<f64>, mut z: Array2<f64>) -> Array2<f64> {
    let is_known = z.mapv(|value| f64::from(!value.is_nan()));
    let counts = is_known.sum_axis(Axis(0));
    z.mapv_inplace(|value| if value.is_nan() { 0.0 } else { value });
    let centred = (&z - z.sum_axis(Axis(0)) / &counts) * &is_known;

    let sums = product(motion.view(), is_known.view());
    let motion_squares = product(motion.pow2().view(), is_known.view()) - sums.pow2() / &counts;
    product(motion.view(), centred.view()) / (motion_squares * centred.pow2().sum_axis(Axis(0))).sqrt()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;

    /// Twelve regions in a row. Each participant has a level that all pairs share, and motion adds `effect` to near pairs.
    fn study(seed: u64, effect: f64) -> MotionDependence {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut normal = || random.sample::<f64, _>(StandardNormal);
        let mut sample = MotionSample::new(12);
        for participant in 0..20 {
            let (level, mm) = (0.1 * normal(), 0.15 * (0.5 * normal()).exp());
            let correlation = |(a, b): (usize, usize)| match (a, participant) {
                (0, 0..5) => f64::NAN,
                _ => (level + 0.1 * normal() + effect * mm * (1.0 - a.abs_diff(b) as f64 / 12.0)).tanh(),
            };
            sample.add(Array2::from_shape_fn((12, 12), correlation).view(), mm);
        }
        sample.dependence(&Vec::from_iter((0..12).map(|x| [10.0 * f64::from(x), 0.0, 0.0])), seed).unwrap()
    }

    #[test]
    fn motion_that_does_nothing_is_rarely_blamed_although_the_pairs_depend_on_each_other() {
        let blamed = (0..400).filter(|&seed| study(seed, 0.0).p_value < 0.05).count();
        assert!((10..=32).contains(&blamed), "{blamed} of 400");
    }

    #[test]
    fn motion_that_couples_near_regions_is_found() {
        let found = study(1, 3.0);
        assert!(found.p_value < 0.01 && found.median > 3.0 * found.median_by_chance);
        assert!(found.with_distance.unwrap() < -0.5 && found.pairs.len() == 66);
    }
}
