//! Sources that wrap another, to find its odd volumes and to do without them.

use std::sync::{Mutex, PoisonError};

use ndarray::Array2;

use super::{Sink, Volumes};
use crate::system::Result;
use crate::system::parallel::lock;

/// Some voxels from all over a run.
pub(crate) struct Sample {
    /// Flat indices, ascending.
    pub voxels: Vec<usize>,
    /// `T` x those voxels.
    pub values: Array2<f32>,
}

/// A source that keeps some voxels of each volume that is read.
pub(crate) struct Sampled<'a> {
    source: &'a dyn Volumes,
    voxels: Vec<usize>,
    /// `T` x those voxels.
    sample: Mutex<Array2<f32>>,
}

impl<'a> Sampled<'a> {
    pub fn new(source: &'a dyn Volumes) -> Self {
        const MAX_VALUES: usize = 1 << 20;
        /// Steps of the golden ratio spread evenly, and fall in with no row or slice.
        const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
        let (total, wanted) = (source.voxels(), (MAX_VALUES / source.count()).clamp(512, 4096));
        let spread = |index: usize| ((index as f64 * GOLDEN_RATIO).fract() * total as f64) as usize;
        let mut voxels: Vec<usize> =
            if total <= wanted { (0..total).collect() } else { (0..wanted).map(spread).collect() };
        voxels.sort_unstable();
        voxels.dedup();
        Self { source, sample: Mutex::new(Array2::zeros((source.count(), voxels.len()))), voxels }
    }

    /// The sample is complete once every volume has been read.
    pub fn into_sample(self) -> Sample {
        Sample { voxels: self.voxels, values: self.sample.into_inner().unwrap_or_else(PoisonError::into_inner) }
    }
}

impl Volumes for Sampled<'_> {
    fn size(&self) -> (&[usize], usize) {
        self.source.size()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, mut sink: Sink) -> Result<()> {
        self.source.read(t, scratch, sink.reborrow())?;
        let mut sample = lock(&self.sample);
        for (value, &voxel) in sample.row_mut(t).iter_mut().zip(&self.voxels) {
            *value = sink.value(voxel) as f32;
        }
        Ok(())
    }
}

/// A source in which some volumes read as the first of the others, so that they spoil neither its mean
/// nor its mask. A filter then removes whatever those volumes hold.
pub(crate) struct Censored<'a> {
    source: &'a dyn Volumes,
    censored: &'a [usize],
    stand_in: Vec<f64>,
}

impl<'a> Censored<'a> {
    /// `censored` must leave at least one volume.
    pub fn new(source: &'a dyn Volumes, censored: &'a [usize]) -> Result<Self> {
        let first_kept = (0..source.count()).find(|t| !censored.contains(t)).unwrap_or(0);
        let stand_in = if censored.is_empty() { Vec::new() } else { source.volume(first_kept)? };
        Ok(Self { source, censored, stand_in })
    }
}

impl Volumes for Censored<'_> {
    fn size(&self) -> (&[usize], usize) {
        self.source.size()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, mut sink: Sink) -> Result<()> {
        // Also a censored one is read, since a compressed stream has to get past it.
        self.source.read(t, scratch, sink.reborrow())?;
        if self.censored.contains(&t) {
            sink.fill(self.stand_in.iter().copied());
        }
        Ok(())
    }

    fn release(&self, t: usize) {
        self.source.release(t);
    }
}
