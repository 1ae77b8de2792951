//! Which regression a component's own map shows, and against which null.
//!
//! The usual map is the component's part in the joint fit of all time courses, in deviations from the map's own null.
//! It can hide what a time course comes from, in two ways:
//! - Courses that nearly repeat this one take its source from it.
//! - A source that covers much of the brain widens the map's null, and nothing stands out.

use ndarray::aview1;
use serde::{Deserialize, Serialize};

use super::MapGrid;
use crate::evaluate::{MapKind, MapMetrics, MapNull, Z_THRESHOLD, edge_share};
use crate::math::linalg::position_of_peak;

/// The source of a time course is taken to be this many voxels that follow it best.
const BEST_VOXELS: usize = 10;
/// A map shows its source if it colours this share of those voxels, each weighted by the square of its z-score.
const MIN_SHOWN: f32 = 1.0 / 3.0;
/// A map is nearly blank if its peak is below this, which chance almost reaches in a whole brain...
const CLEAR_PEAK: f32 = 5.0;
/// ...or if it colours less than this share of the mask while its component holds this share of the scan's variance.
const FEW_VOXELS: f64 = 0.005;
const MUCH_VARIANCE: f64 = 0.05;
/// A component is strong if it explains this much more of the scan's variance than noise with its spectrum would...
const STRONG: f64 = 0.02;
/// ...and if this share of the mask follows it, so that the variance is not that of a few voxels.
const WIDESPREAD: f64 = 0.02;

/// What a component's own map is chosen from. The z-scores are those of [`MapGrid::voxels`].
#[derive(Clone, Copy)]
pub(super) struct Regressions<'a> {
    /// The z-scores of the joint fit, if the method has one.
    pub joint: Option<&'a [f32]>,
    pub alone: &'a [f32],
    pub grid: &'a MapGrid,
}

/// How an own map is made from its [`Regressions`], and what it shows.
#[derive(Serialize, Deserialize)]
pub(super) struct OwnMap {
    null: MapNull,
    /// If the map is confined to a window: the first and the last index of the window in each mode.
    region: Option<Vec<[usize; 2]>>,
    is_nearly_blank: bool,
    /// Whether it fails to colour the source of a time course that has to show one.
    misses_source: bool,
    /// The voxel of the grid with the largest |z|.
    pub peak_voxel: usize,
    pub metrics: MapMetrics,
}

impl OwnMap {
    fn shows_too_little(&self) -> bool {
        self.is_nearly_blank || self.misses_source
    }
}

impl Regressions<'_> {
    /// The usual map of a component that was found in `region`, or in the whole scan. If the map `must_show_source`
    /// and does not, this gives the map of the time course alone.
    pub fn own_map(self, region: Option<Vec<[usize; 2]>>, variance_explained: f64, must_show_source: bool) -> OwnMap {
        let (mut usual, z) = self.measure(MapKind::Usual, self.own_null(MapKind::Usual), region, variance_explained);
        usual.misses_source = must_show_source && !self.shows_source(&z);
        if !usual.misses_source {
            return usual;
        }
        let alone = self.map_of_course_alone(variance_explained);
        // Even where nothing stands out, that is better than a window which points to the wrong place.
        if alone.misses_source && usual.region.is_none() { usual } else { alone }
    }

    /// Whether `map` shows too little of a component that may be strong. Only the scan's noise can tell if it is.
    pub fn may_hide_strong_source(self, map: &OwnMap) -> bool {
        map.shows_too_little() && self.is_strong(map.metrics.variance_explained, 1.0)
    }

    /// A map to replace such a `doubtful` one, if its component is strong. Noise gives the z-scores of its time course
    /// the `noise_variance`, and has so many degrees of `freedom`.
    pub fn visible_map(self, doubtful: &OwnMap, noise_variance: f64, freedom: usize) -> Option<OwnMap> {
        let (variance_explained, noise_spread) = (doubtful.metrics.variance_explained, noise_variance.sqrt() as f32);
        if !self.is_strong(variance_explained - noise_variance / freedom as f64, noise_spread) {
            return None;
        }
        // Any other doubtful map is of the time course alone already.
        if self.joint.is_some() && doubtful.metrics.kind == MapKind::Usual {
            let alone = self.map_of_course_alone(variance_explained);
            if !alone.shows_too_little() {
                return Some(alone);
            }
        }
        Some(self.measure(MapKind::BrainWide, MapNull::around_zero(noise_spread), None, variance_explained).0)
    }

    /// The values of an own `map`.
    pub fn values_of(self, map: &OwnMap) -> Vec<f32> {
        self.standardized(map.metrics.kind, map.null, map.region.as_deref())
    }

    fn map_of_course_alone(self, variance_explained: f64) -> OwnMap {
        let (map, z) =
            self.measure(MapKind::CourseAlone, self.own_null(MapKind::CourseAlone), None, variance_explained);
        OwnMap { misses_source: !self.shows_source(&z), ..map }
    }

    /// The z-scores that a map of this `kind` is made from.
    fn z_scores(&self, kind: MapKind) -> &[f32] {
        self.joint.filter(|_| kind == MapKind::Usual).unwrap_or(self.alone)
    }

    fn own_null(self, kind: MapKind) -> MapNull {
        MapNull::of(self.z_scores(kind), &self.grid.is_analysed)
    }

    fn standardized(self, kind: MapKind, null: MapNull, region: Option<&[[usize; 2]]>) -> Vec<f32> {
        let mut z = self.z_scores(kind).to_vec();
        null.standardize(&mut z, &self.grid.is_analysed);
        if let Some(region) = region {
            self.grid.confine(&mut z, region);
        }
        z
    }

    /// A map of this `kind`, and its values.
    fn measure(
        self,
        kind: MapKind,
        null: MapNull,
        region: Option<Vec<[usize; 2]>>,
        variance_explained: f64,
    ) -> (OwnMap, Vec<f32>) {
        let MapGrid { geometry, edge, voxels, .. } = self.grid;
        let z = self.standardized(kind, null, region.as_deref());
        let peak = position_of_peak(&z);
        let metrics = MapMetrics {
            kind,
            variance_explained,
            edge_share: edge_share(aview1(&z), |column| edge[voxels[column]]),
            peak_z: z[peak].into(),
            peak_mm: geometry.position_mm(geometry.index(voxels[peak])),
        };
        let is_nearly_blank = z[peak].abs() < CLEAR_PEAK
            || variance_explained > MUCH_VARIANCE && self.share_above(&z, Z_THRESHOLD) < FEW_VOXELS;
        (OwnMap { null, region, is_nearly_blank, misses_source: false, peak_voxel: voxels[peak], metrics }, z)
    }

    fn is_strong(self, variance_explained: f64, noise_spread: f32) -> bool {
        variance_explained >= STRONG && self.share_above(self.alone, Z_THRESHOLD * noise_spread) >= WIDESPREAD
    }

    fn share_above(self, z: &[f32], threshold: f32) -> f64 {
        z.iter().filter(|z| z.abs() > threshold).count() as f64 / self.grid.analysed_count as f64
    }

    /// Whether `z` colours the source of the time course, with the right sign. A course without one passes.
    fn shows_source(self, z: &[f32]) -> bool {
        let (mut shown, mut all) = (0.0, 0.0);
        for column in self.best_voxels() {
            let weight = self.alone[column].powi(2);
            all += weight;
            if z[column] * self.alone[column].signum() > Z_THRESHOLD {
                shown += weight;
            }
        }
        shown >= MIN_SHOWN * all
    }

    /// Those of the [`BEST_VOXELS`] that pass the threshold.
    fn best_voxels(self) -> Vec<usize> {
        let size = |column: &usize| self.alone[*column].abs();
        let mut columns: Vec<usize> = (0..self.alone.len()).filter(|column| size(column) > Z_THRESHOLD).collect();
        if columns.len() > BEST_VOXELS {
            columns.select_nth_unstable_by(BEST_VOXELS, |a, b| size(b).total_cmp(&size(a)));
            columns.truncate(BEST_VOXELS);
        }
        columns
    }
}
