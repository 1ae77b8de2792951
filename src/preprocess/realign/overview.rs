//! The first pass over a run as it is stored: where it has data, and which of its volumes is the most typical.

use ndarray::{Array2, ArrayView1, Axis};
use xxhash_rust::xxh3::Xxh3;

use crate::math::statistics::{DEVIATION_PER_MAD, median_in_place};
use crate::math::tensor::{Checksums, Sampled, Sink, Volumes, checksum};
use crate::preprocess::head::head_threshold;
use crate::preprocess::resample::gaps::GapFiller;
use crate::system::parallel::ordered_fold;
use crate::system::{Result, interrupt};

pub(crate) struct Overview {
    /// These recognise the run, however it is resampled later.
    pub checksums: Checksums,
    /// Whether each voxel is in the head, by its brightness.
    pub(super) head: Vec<bool>,
    pub(super) gap_filler: GapFiller,
    /// `T` x some voxels from all over the grid.
    sample: Array2<f32>,
}

impl Overview {
    pub fn of(source: &dyn Volumes, shape: [usize; 3]) -> Result<Self> {
        let sampled = Sampled::new(source);
        let (mut brightness, mut hasher, mut first) = (vec![0.0; source.voxels()], Xxh3::new(), 0);
        let read = |(volume, scratch, hash): &mut (Vec<f64>, Vec<u8>, u64), t| {
            interrupt::check()?;
            sampled.read(t, scratch, Sink::Exact(volume))?;
            *hash = checksum(volume);
            Ok(())
        };
        let share = (source.count() as f64).recip();
        let add = |(volume, _, hash): &mut (Vec<f64>, Vec<u8>, u64), t| {
            for (mean, value) in brightness.iter_mut().zip(volume) {
                *mean += if value.is_finite() { share * value.abs() } else { 0.0 };
            }
            hasher.update(&hash.to_le_bytes());
            if t == 0 {
                first = *hash;
            }
        };
        ordered_fold(source.count(), || (vec![0.0; source.voxels()], Vec::new(), 0), read, add)?;
        let with_data = brightness.iter().copied().filter(|&mean| mean > 0.0).collect();
        let threshold = head_threshold(with_data, brightness.len()).unwrap_or(0.0);
        Ok(Self {
            checksums: Checksums { first, series: hasher.digest() },
            gap_filler: GapFiller::new(brightness.iter().map(|&mean| mean > 0.0).collect(), shape),
            head: brightness.iter().map(|&mean| mean > threshold).collect(),
            sample: sampled.into_sample().values,
        })
    }

    /// The volume nearest to the median of all. It is neither odd nor empty, and the head is in its usual place.
    /// Returns `None` if the run shows no anatomy.
    pub(super) fn reference(&self) -> Option<usize> {
        /// A fit needs voxels that differ by at least this many times their noise.
        const MIN_CONTRAST: f32 = 2.0;
        let medians = self.sample.map_axis(Axis(0), |course| median_in_place(&mut course.to_vec()));
        let with_data: Vec<f32> = medians.iter().copied().filter(|median| median.is_normal()).collect();
        let threshold = head_threshold(with_data.iter().map(|&median| median.into()).collect(), medians.len())?;

        let head: Vec<usize> = (0..medians.len()).filter(|&column| f64::from(medians[column]) > threshold).collect();
        let difference = |volume: ArrayView1<f32>| {
            let sum: f32 = head.iter().map(|&column| (volume[column] - medians[column]).abs()).sum();
            if sum.is_nan() { f32::INFINITY } else { sum }
        };
        let differences = self.sample.map_axis(Axis(1), difference);
        let volume = (0..differences.len()).min_by(|&a, &b| differences[a].total_cmp(&differences[b])).unwrap_or(0);

        let mut residuals: Vec<f32> =
            head.iter().map(|&column| (self.sample[[volume, column]] - medians[column]).abs()).collect();
        let noise = DEVIATION_PER_MAD * median_in_place(&mut residuals);
        (ndarray::aview1(&with_data).std(0.0) > MIN_CONTRAST * noise).then_some(volume)
    }
}
