//! How much of a run is left to analyse, and whether its head moved too much.

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::{Preparation, PreparedScan, displacement_in};

/// A run has high motion if its mean framewise displacement exceeds this many mm...
const HIGH_MEAN_MM: f64 = 0.5;
/// ...if that of one volume exceeds this many...
const HIGH_PEAK_MM: f64 = 5.0;
/// ...or if more than this share of its volumes is censored for their displacement.
const HIGH_SHARE_MOVED: f64 = 0.25;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Retained {
    /// The volumes that are neither skipped nor censored.
    pub volumes: usize,
    pub censored: usize,
    /// The degrees of freedom in time: those volumes less the mean, the high-pass's cosines, the confounds, and what
    /// was removed from a scan that came denoised.
    pub freedom: usize,
    pub displacement: Option<Displacement>,
    /// Whether that is what voxsep has measured in a still head, which may be only what an earlier realigning has left.
    #[serde(default)]
    pub is_displacement_of_still_head: bool,
}

/// The framewise displacement over all volumes that are not skipped.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Displacement {
    pub mean_mm: f64,
    pub peak_mm: f64,
    /// The share of the volumes that are censored for it.
    share_moved: f64,
}

impl Displacement {
    /// Sums up the displacement of each volume, of which so many were censored for having `moved`.
    pub fn of(mm: &Array1<f64>, moved: usize) -> Self {
        let (count, peak_mm) = (mm.len() as f64, mm.iter().copied().fold(0.0, f64::max));
        Self { mean_mm: mm.sum() / count, peak_mm, share_moved: moved as f64 / count }
    }
}

impl Retained {
    pub fn of(scan: &PreparedScan) -> Self {
        let (count, censored) = (scan.filter.count(), scan.censored.len());
        let moved = scan.preparation.corrections.scrubbing.moved.as_ref().map_or(0, Vec::len);
        let displacement = displacement_in(scan.motion.as_ref()).map(|mm| Displacement::of(mm, moved));
        let Preparation { corrections, preprocessing, tr, .. } = &scan.preparation;
        let denoising = corrections.earlier_denoising.as_ref();
        let lost_earlier =
            denoising.map_or(0, |earlier| earlier.freedom_lost_beside(preprocessing.as_ref(), count, *tr));
        let freedom = scan.filter.freedom().saturating_sub(lost_earlier);
        let is_displacement_of_still_head =
            scan.motion.as_ref().is_some_and(|motion| motion.is_only_measured && !motion.is_given);
        Self { volumes: count - censored, censored, freedom, displacement, is_displacement_of_still_head }
    }

    /// This is `None` if the motion is not known.
    pub fn has_high_motion(&self) -> Option<bool> {
        self.displacement.map(|_| self.remark_on_motion().is_some())
    }

    /// If the run has high motion, the words that say so after its name.
    pub fn remark_on_motion(&self) -> Option<String> {
        let Displacement { mean_mm, peak_mm, share_moved } = self.displacement?;
        let evidence = if mean_mm > HIGH_MEAN_MM {
            format!("its mean framewise displacement is {mean_mm:.2} mm")
        } else if peak_mm > HIGH_PEAK_MM {
            format!("its framewise displacement reaches {peak_mm:.1} mm")
        } else if share_moved > HIGH_SHARE_MOVED {
            format!("{:.0}% of its volumes are censored for their framewise displacement", 100.0 * share_moved)
        } else {
            return None;
        };
        Some(format!("has high motion ({evidence})"))
    }
}
