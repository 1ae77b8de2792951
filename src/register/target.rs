//! A head that others are fitted to, and the stages of one fit.

use std::array::from_fn;
use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use rayon::prelude::*;

use super::assessment::{Assessment, Measures};
use super::deform::Deformation;
use super::freedom::Freedom;
use super::head::Head;
use super::interior::interior;
use super::level::{Coarseness, Level};
use super::linear::{AFFINE_TERMS, LinearFit, Points, RIGID_TERMS, about, scaling};
use super::smooth_head::{Appearance, SmoothHead};
use super::warp::Warp;
use crate::math::affine::{Affine, IDENTITY, apply, chain, distance};
use crate::preprocess::realign::Pose;
use crate::system::{Result, interrupt};

/// The levels of the linear fit.
const COARSE: Coarseness = Coarseness { spacing_mm: 8.0, width_mm: 12.0 };
const FINE: Coarseness = Coarseness { spacing_mm: 4.0, width_mm: 6.0 };
/// The levels of the deformation, each with its number of steps.
const DEFORMING: [(Coarseness, usize); 2] =
    [(Coarseness { spacing_mm: 6.0, width_mm: 7.0 }, 30), (Coarseness { spacing_mm: 3.0, width_mm: 3.0 }, 20)];
/// A scan is blurred by its own voxels, so for the deformation it is smoothed by only this share of a level's width.
const SCAN_SMOOTHING: f64 = 0.4;
/// Heads lie in the scanner with their chin raised or lowered, so the search starts from each of these pitches.
const PITCHES_IN_DEGREES: [f64; 3] = [0.0, -25.0, 25.0];
/// Two coarse fits that are closer than this share of the brain's radius have found the same place.
const SAME_PLACE: f64 = 0.05;
const MAX_STEPS: usize = 40;
/// So many coarse steps show which of all orientations are worth refining.
const STEPS_PER_TURN: usize = 8;
/// No more coarse fits than this are refined.
const MAX_REFINED: usize = 3;
/// A fit from another orientation is preferred if it leaves less than this share of the mismatch.
const CLEARLY_BETTER: f64 = 0.9;

pub(crate) struct Target {
    pub head: Head,
    freedom: Freedom,
    centre: [f64; 3],
    radius: f64,
    coarse: LinearLevel,
    fine: LinearLevel,
    deforming: Vec<(Level, usize)>,
}

struct LinearLevel {
    level: Level,
    points: Points,
}

impl LinearLevel {
    fn smoothed(&self, scan: &Head) -> SmoothHead {
        scan.smoothed(self.level.appearance, self.level.coarseness.width_mm)
    }
}

pub(crate) struct Fit {
    pub warp: Warp,
    pub assessment: Assessment,
    /// Whether the two are as alike as two scans of one head are.
    pub is_same_head: bool,
}

impl Target {
    pub fn new(head: Head, freedom: Freedom) -> Self {
        let (centre, radius) = head.centre_and_radius();
        let linear_level = |appearance, coarseness| {
            let level = Level::of(&head, appearance, coarseness);
            LinearLevel { points: Points::of(&level, centre, radius), level }
        };
        let (from_afar, close_up) = match freedom {
            Freedom::SameHead => (Appearance::WholeHead, Appearance::WholeHead),
            _ => (Appearance::Outline, Appearance::Brain),
        };
        let (coarse, fine) = rayon::join(|| linear_level(from_afar, COARSE), || linear_level(close_up, FINE));
        let stages = if freedom == Freedom::Deformable { &DEFORMING[..] } else { &[] };
        let with_level = |&(coarseness, steps)| (Level::of(&head, Appearance::Brain, coarseness), steps);
        let deforming = stages.par_iter().map(with_level).collect();
        Self { head, freedom, centre, radius, coarse, fine, deforming }
    }

    /// Fits the `scan` to this target, and judges the fit.
    pub fn register(&self, scan: &Head) -> Result<Fit> {
        let (smooth, centred) = (self.fine.smoothed(scan), self.centring_on(scan));
        let Some(mut linear) = self.fit_linear(scan, &smooth, &self.starts(&centred), MAX_STEPS) else {
            let assessment = Assessment::failed("no position was found in which it resembles the target");
            return Ok(Fit { warp: Warp::linear(centred(IDENTITY)), assessment, is_same_head: false });
        };
        // A deformation can make a wrong fit look alike, so the fit is judged without it.
        let measure =
            |fit: &LinearFit| Measures::of(&self.head, scan, fit, interior(&self.fine.level, &smooth, &fit.affine));
        let mut measures = measure(&linear);
        if measures.is_poor(self.freedom) {
            // A head that lies back to front fits almost as well as a poor one. That it fits better when turned tells.
            let starts = Vec::from_iter(quarter_turns().map(&centred));
            let turned = self.fit_linear(scan, &smooth, &starts, STEPS_PER_TURN);
            if let Some(better) = turned.filter(|turned| turned.mismatch < CLEARLY_BETTER * linear.mismatch) {
                let of_better = measure(&better);
                if of_better.similarity > measures.similarity {
                    (linear, measures) = (better, of_better);
                }
            }
        }

        let mut warp = Warp::linear(linear.affine);
        for (level, steps) in &self.deforming {
            interrupt::check()?;
            let smooth = scan.smoothed(level.appearance, SCAN_SMOOTHING * level.coarseness.width_mm);
            let mut deformation = Deformation::new(level, &smooth, &warp.affine, warp.deformation.as_deref());
            deformation.take_steps(*steps);
            warp.deformation = Some(Arc::new(deformation.field()));
        }
        Ok(Fit { warp, assessment: measures.assessment(self.freedom), is_same_head: measures.are_of_one_head() })
    }

    /// The `scan` where its header puts it, and the best rigid fit near there.
    pub(super) fn fit_nearby(&self, scan: &Head) -> Option<(LinearFit, LinearFit)> {
        let (smooth, points) = (self.fine.smoothed(scan), &self.fine.points);
        let in_place = points.judge(&smooth, IDENTITY)?;
        // Most runs lie so close that they need no coarse level.
        let close = points.fit(&smooth, IDENTITY, RIGID_TERMS, MAX_STEPS);
        let close = close.filter(|fit| self.distance(&fit.affine, &IDENTITY) < self.head.scale * FINE.width_mm);
        Some((in_place, close.or_else(|| self.fit_linear(scan, &smooth, &[IDENTITY], MAX_STEPS))?))
    }

    /// The best linear fit from any of the `starts`. `smooth` is the `scan` at the fine level.
    fn fit_linear(
        &self,
        scan: &Head,
        smooth: &SmoothHead,
        starts: &[Affine],
        coarse_steps: usize,
    ) -> Option<LinearFit> {
        let (terms, blurred) =
            (if self.freedom.is_rigid() { RIGID_TERMS } else { AFFINE_TERMS }, self.coarse.smoothed(scan));
        let mut rough: Vec<LinearFit> = starts
            .par_iter()
            .filter_map(|&start| self.coarse.points.fit(&blurred, start, terms, coarse_steps))
            .collect();
        rough.sort_by(|a, b| a.mismatch.total_cmp(&b.mismatch));
        // Most starts end in the same place, and each place is refined once.
        let mut distinct: Vec<LinearFit> = Vec::new();
        for fit in rough {
            if distinct.iter().all(|other| self.distance(&fit.affine, &other.affine) > SAME_PLACE * self.radius) {
                distinct.push(fit);
            }
        }
        distinct.truncate(MAX_REFINED);
        let refine = |rough: &LinearFit| self.fine.points.fit(smooth, rough.affine, terms, MAX_STEPS);
        let fits: Vec<LinearFit> = distinct.par_iter().filter_map(refine).collect();
        fits.into_iter().min_by(|a, b| a.mismatch.total_cmp(&b.mismatch))
    }

    fn starts(&self, centred: impl Fn(Affine) -> Affine) -> Vec<Affine> {
        let pitched = |degrees: f64| Pose([0.0, 0.0, 0.0, degrees.to_radians(), 0.0, 0.0]).matrix();
        let mut starts = Vec::from(PITCHES_IN_DEGREES.map(pitched).map(centred));
        if self.freedom == Freedom::SameHead {
            // The centre of a slab is not that of its brain, but the headers of one session agree.
            starts.insert(0, IDENTITY);
        }
        starts
    }

    /// A function from a turn to the transform that then lays this brain over the `scan`'s, with its size if that is free.
    fn centring_on(&self, scan: &Head) -> impl Fn(Affine) -> Affine {
        let (centre, radius) = scan.centre_and_radius();
        let size = if self.freedom.is_rigid() { 1.0 } else { radius / self.radius };
        move |turn| about(self.centre, &chain(&turn, &scaling(size)), centre)
    }

    /// How far apart two transforms put the brain: a mean over six places at its radius from its centre.
    pub(super) fn distance(&self, a: &Affine, b: &Affine) -> f64 {
        let apart = |number: usize| {
            let along = if number < 3 { self.radius } else { -self.radius };
            let place = from_fn(|axis| self.centre[axis] + if axis == number % 3 { along } else { 0.0 });
            distance(apply(a, place), apply(b, place))
        };
        (0..6).map(apart).sum::<f64>() / 6.0
    }
}

/// The 24 ways to turn a cube: each of its six sides to the top, and four turns about that.
fn quarter_turns() -> impl Iterator<Item = Affine> {
    let tops = [[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [3.0, 0.0], [0.0, 1.0], [0.0, 3.0]];
    let turn = |[x, y]: [f64; 2], z: f64| Pose([0.0, 0.0, 0.0, x * FRAC_PI_2, y * FRAC_PI_2, z * FRAC_PI_2]).matrix();
    tops.into_iter().flat_map(move |top| [0.0, 1.0, 2.0, 3.0].map(|z| turn(top, z)))
}
