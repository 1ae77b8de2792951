//! Correction of slice timing: each slice is interpolated in time to one moment within its volume.

mod interpolation;
mod shifted;

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::math::affine::{Affine, chain, invert};
use crate::math::geometry::Geometry;
use crate::math::statistics::extremes;
use crate::math::tensor::Volumes;
use crate::system::{Error, Result};
use shifted::Shifted;

/// When to correct the slice timing of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum SliceTiming {
    #[default]
    Never,
    /// The analysis is corrected if the times are known. The scans that voxsep writes keep their timing.
    IfKnown,
    /// The times have to be known, and the scans that voxsep writes are corrected too.
    Always,
}

impl From<bool> for SliceTiming {
    fn from(correct: bool) -> Self {
        if correct { Self::Always } else { Self::Never }
    }
}

/// The index of a slice as a linear function of three coordinates: a slope for each, and then the intercept.
type SliceIndex = [f64; 4];

/// The same function of the coordinates that `map` starts from.
fn through(slice_at: SliceIndex, map: &Affine) -> SliceIndex {
    chain(map, &[slice_at; 3])[0]
}

/// When each slice of a volume was taken.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SliceTimes {
    /// The index of the slice at a place in the world. Unlike an axis, it survives a reordering of the voxels.
    slice_at: SliceIndex,
    /// The seconds from the beginning of the volume, for each slice.
    seconds: Vec<f64>,
}

impl SliceTimes {
    /// There are `seconds` for each index along the `axis` of this `geometry`.
    pub fn new(geometry: &Geometry, axis: usize, seconds: Vec<f64>) -> Self {
        Self { slice_at: invert(&geometry.affine_mm())[axis], seconds }
    }

    /// The inverse of [`Self::new`], for the same voxels in any order.
    pub fn on(&self, geometry: &Geometry) -> (usize, Vec<f64>) {
        let slopes = through(self.slice_at, &geometry.affine_mm());
        let axis = (0..3).max_by(|&a, &b| slopes[a].abs().total_cmp(&slopes[b].abs())).expect("three axes");
        let mut seconds = self.seconds.clone();
        if slopes[axis] < 0.0 {
            seconds.reverse();
        }
        (axis, seconds)
    }

    /// The seconds from the slice that was taken first to the last.
    pub fn span(&self) -> f64 {
        let (first, last) = extremes(&self.seconds);
        last - first
    }

    /// The middle of the acquisition.
    pub fn middle(&self) -> f64 {
        let (first, last) = extremes(&self.seconds);
        (first + last) / 2.0
    }
}

/// All that is needed to correct a run in the same way again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SliceCorrection {
    pub times: SliceTimes,
    /// Every slice is brought to this many seconds after the beginning of its volume.
    pub target_time: f64,
    pub tr: f64,
    /// Whether the scans that voxsep writes are corrected as well as the analysis.
    pub in_written_scans: bool,
    /// In a realigned run, for each volume: the slice that each place was taken from. It is empty otherwise.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    moved_slices: Vec<SliceIndex>,
}

/// The moment that each slice of some volumes stands for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SliceMoment {
    AsAcquired,
    TargetTime,
}

impl SliceCorrection {
    pub fn new(times: SliceTimes, target_time: f64, tr: f64, in_written_scans: bool) -> Self {
        Self { times, target_time, tr, in_written_scans, moved_slices: Vec::new() }
    }

    /// Follows a run that is realigned on this `geometry`. Each of the `maps` takes a voxel to where it was in one volume.
    ///
    /// The slices stay with the scanner. Once the head has moved by one of them, an interleaved voxel is half a TR off.
    pub fn follow_movement(&mut self, geometry: &Geometry, maps: &[Affine]) {
        let (to_world, to_voxels) = (geometry.affine_mm(), invert(&geometry.affine_mm()));
        let in_world = |map: &Affine| chain(&chain(&to_voxels, map), &to_world);
        self.moved_slices = maps.iter().map(|map| through(self.times.slice_at, &in_world(map))).collect();
    }

    /// Brings the slices of `source` from the other moment to the `wanted` one. The `unused` volumes stay as they are,
    /// and have no part in their neighbours.
    pub fn shift<'a>(
        &self,
        source: Box<dyn Volumes + 'a>,
        geometry: &Geometry,
        unused: &[usize],
        wanted: SliceMoment,
    ) -> Result<Box<dyn Volumes + 'a>> {
        let (axis, seconds) = self.times.on(geometry);
        if seconds.len() != geometry.shape[axis] || ![0, source.count()].contains(&self.moved_slices.len()) {
            let problem = "this has changed since its slice timing was corrected";
            return Err(Error::data(problem).help("restore it, or analyse it again"));
        }
        let sign = if wanted == SliceMoment::TargetTime { 1.0 } else { -1.0 };
        let shifts: Vec<f64> =
            self.times.seconds.iter().map(|taken| sign * (self.target_time - taken) / self.tr).collect();
        let in_volume = |t: usize| *self.moved_slices.get(t).unwrap_or(&self.times.slice_at);
        let slices = (0..source.count()).map(|t| through(in_volume(t), &geometry.affine_mm())).collect();
        Ok(Box::new(Shifted::new(source, slices, &shifts, unused)))
    }
}

/// Why the slice timing of a run was not corrected, although that was asked for or allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum NotSliceCorrected {
    NoTimes,
    FaultyTimes,
    Simultaneous,
    Corrected,
    PerhapsCorrected,
    Resampled,
    NoTr,
    UnevenVolumes,
}

impl fmt::Display for NotSliceCorrected {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::NoTimes => "the times of the slices are not known",
            Self::FaultyTimes => "the sidecar's times do not fit the scan",
            Self::Simultaneous => "all slices have the same time",
            Self::Corrected => "the sidecar says that it has been corrected",
            Self::PerhapsCorrected => "another program has processed the scan, and may have corrected it",
            Self::Resampled => "the scan has been resampled into another space",
            Self::NoTr => "the TR is not known",
            Self::UnevenVolumes => "the volumes are unevenly spaced",
        })
    }
}
