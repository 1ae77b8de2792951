//! Storing a scan as 16-bit whole numbers, which the header scales back.

use std::io::{self, Write};
use std::str::FromStr;

use ndarray::{ArrayView1, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use super::write::{ImageKind, write_image};
use crate::math::geometry::Geometry;
use crate::math::linalg::vectorized;
use crate::math::statistics::{DEVIATION_PER_MAD, median_in_place};
use crate::math::tensor::{Sampled, Sink, Volumes};
use crate::system::parallel::ordered_fold;
use crate::system::{Error, Result, interrupt};

/// The root mean square error of rounding may be this share of a scan's noise, which adds 0.04% to its variance.
const MAX_ERROR_PER_NOISE: f32 = 0.02;

/// The type of number that cleaned and registered scans are stored in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ScanDatatype {
    /// Single precision.
    #[default]
    Float32,
    /// Whole numbers with a scale in the header, in half the space. A voxel without data is 0.
    Int16,
}

impl FromStr for ScanDatatype {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        match word.to_lowercase().as_str() {
            "float32" => Ok(Self::Float32),
            "int16" => Ok(Self::Int16),
            _ => Err(Error::settings(format!("scans cannot be written as `{word}`")).help("give float32 or int16")),
        }
    }
}

/// How the values of one scan become whole numbers. There is no intercept, so that 0 stays exactly 0.
pub(crate) struct Scaling {
    step: f32,
    /// The voxels that are NaN at some time. They are 0 throughout, since zeros that came and went would pass for signal.
    gaps: Vec<usize>,
}

impl Scaling {
    /// Takes a pass over the `volumes`, of which the `unused` ones have no say in the gaps and the noise. Returns `None`
    /// if their range is so wide that rounding would not lie far below their noise.
    pub fn of(volumes: &dyn Volumes, unused: &[usize]) -> Result<Option<Self>> {
        let (sampled, zeros) = (Sampled::new(volumes), vec![0.0; volumes.voxels()]);
        let (mut peaks, mut has_gap) = (vec![0.0_f32; volumes.voxels()], vec![false; volumes.voxels()]);
        let read = |(volume, scratch): &mut (Vec<f32>, Vec<u8>), t| {
            interrupt::check()?;
            sampled.read(t, scratch, Sink::Shifted { origin: &zeros, out: volume })
        };
        let add = |(volume, _): &mut (Vec<f32>, Vec<u8>), t| {
            note_volume(volume, !unused.contains(&t), &mut peaks, &mut has_gap);
        };
        ordered_fold(volumes.count(), || (vec![0.0; volumes.voxels()], Vec::new()), read, add)?;

        let step = (peaks.into_iter().fold(0.0, f32::max) / f32::from(i16::MAX)).next_up();
        let used = Vec::from_iter((0..volumes.count()).filter(|t| !unused.contains(t)));
        let noise = typical_noise(sampled.into_sample().values.select(Axis(0), &used).view());
        let gaps = (0..has_gap.len()).filter(|&voxel| has_gap[voxel]).collect();
        // The error is spread evenly over one step.
        Ok((step / 12_f32.sqrt() < MAX_ERROR_PER_NOISE * noise).then_some(Self { step, gaps }))
    }

    /// Streams the `volumes` that it was made for to `out`, gzipped.
    pub fn write(
        &self,
        out: &mut dyn Write,
        geometry: &Geometry,
        kind: ImageKind,
        volumes: &dyn Volumes,
    ) -> io::Result<()> {
        let zeros = vec![0.0; volumes.voxels()];
        write_image(out, true, geometry, kind.scaled_by(self.step), |t, whole: &mut [i16]| {
            let mut values = vec![0.0; whole.len()];
            volumes
                .read(t, &mut Vec::new(), Sink::Shifted { origin: &zeros, out: &mut values })
                .map_err(io::Error::other)?;
            // The cast turns NaN into 0.
            vectorized(
                #[inline(always)]
                || {
                    whole
                        .iter_mut()
                        .zip(values)
                        .for_each(|(whole, value)| *whole = (value / self.step).round_ties_even() as i16)
                },
            );
            self.gaps.iter().for_each(|&voxel| whole[voxel] = 0);
            Ok(())
        })
    }
}

/// Raises each voxel's peak to its size in the `volume`, and notes its gaps if it `is_used`.
fn note_volume(volume: &[f32], is_used: bool, peaks: &mut [f32], has_gap: &mut [bool]) {
    vectorized(
        #[inline(always)]
        || {
            for ((&value, peak), has_gap) in volume.iter().zip(peaks).zip(has_gap) {
                *peak = peak.max(if value.is_finite() { value.abs() } else { 0.0 });
                *has_gap |= is_used & !value.is_finite();
            }
        },
    );
}

/// The median noise of the brighter voxels of a `sample`, which has a row per volume. Steps in time leave out drift.
fn typical_noise(sample: ArrayView2<f32>) -> f32 {
    let brightness_and_noise = |course: ArrayView1<f32>| {
        let mut steps = Vec::from_iter(course.windows(2).into_iter().map(|pair| (pair[1] - pair[0]).abs()));
        (course[0].abs(), DEVIATION_PER_MAD * median_in_place(&mut steps) / 2_f32.sqrt())
    };
    let mut voxels = Vec::from_iter(sample.columns().into_iter().map(brightness_and_noise));
    voxels.retain(|&(brightness, noise)| brightness.is_finite() && noise > 0.0);
    let usual = voxels.iter().map(|voxel| voxel.0).sum::<f32>() / voxels.len() as f32;
    median_in_place(&mut Vec::from_iter(voxels.iter().filter(|voxel| voxel.0 >= usual).map(|voxel| voxel.1)))
}
