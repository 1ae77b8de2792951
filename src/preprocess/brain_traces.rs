//! The global signal and DVARS of a run, measured while it is read for another purpose.

use std::sync::{Arc, Mutex, PoisonError};

use ndarray::{Array1, Array2, ArrayView1};

use crate::math::statistics::{autocorrelation, median_in_place, quantile};
use crate::math::tensor::{Sink, Skipped, Volumes};
use crate::system::Result;
use crate::system::parallel::lock;

/// DVARS is of a scan whose brain has this median, as in fMRIPrep.
const DVARS_BRIGHTNESS: f64 = 1000.0;
/// About this many voxels give the DVARS that is expected without artefacts.
const SAMPLED_VOXELS: usize = 1000;
/// The interquartile range of normal values, in standard deviations.
const QUARTILE_RANGE: f64 = 1.349;

/// A value for each stored volume. The first volume has no DVARS, which is NaN there.
pub(crate) struct BrainTraces {
    /// The mean over the brain.
    pub global_signal: Array1<f64>,
    /// The root mean square over the brain of the change from the volume before.
    pub dvars: Array1<f64>,
    /// The same over what the noise of the voxels would give, so that it is about 1 without artefacts (Nichols, 2013).
    pub standardized_dvars: Array1<f64>,
}

/// The kept volumes of a run, which are measured as they are read.
pub(crate) struct Traced<'a> {
    run: &'a Skipped<'a>,
    brain: Vec<usize>,
    /// The mean image, which stands in for values that are not finite.
    mean: &'a [f64],
    volumes: Mutex<Vec<TracedVolume>>,
}

#[derive(Clone, Default)]
struct TracedVolume {
    is_seen: bool,
    /// Its values in the brain less their means, which are held until both its neighbours have been seen.
    deviations: Option<Arc<Vec<f32>>>,
    sample: Vec<f32>,
    mean_deviation: f64,
    /// The root mean square change from the volume before.
    change: Option<f64>,
}

impl<'a> Traced<'a> {
    /// `brain` has at least one voxel. This reads the skipped volumes, which nothing else does.
    pub fn new(run: &'a Skipped<'a>, brain: Vec<usize>, mean: &'a [f64]) -> Result<Self> {
        let this = Self { run, brain, mean, volumes: Mutex::new(vec![TracedVolume::default(); run.source.count()]) };
        for t in 0..run.skip {
            this.note(t, &Sink::Exact(&mut run.source.volume(t)?));
        }
        Ok(this)
    }

    /// Measures the stored volume `t`, unless that has been done.
    fn note(&self, t: usize, volume: &Sink) {
        let deviation_at =
            |&voxel: &usize| Some((volume.value(voxel) - self.mean[voxel]) as f32).filter(|value| value.is_finite());
        let deviations: Arc<Vec<f32>> =
            Arc::new(self.brain.iter().map(|voxel| deviation_at(voxel).unwrap_or(0.0)).collect());
        let traced = TracedVolume {
            is_seen: true,
            sample: deviations.iter().copied().step_by(self.brain.len().div_ceil(SAMPLED_VOXELS)).collect(),
            mean_deviation: deviations.iter().copied().map(f64::from).sum::<f64>() / self.brain.len() as f64,
            deviations: Some(deviations),
            change: None,
        };
        let mut volumes = lock(&self.volumes);
        if volumes[t].is_seen {
            return;
        }
        volumes[t] = traced;
        let count = volumes.len();
        for later in t.max(1)..count.min(t + 2) {
            if let (Some(before), Some(after)) = (&volumes[later - 1].deviations, &volumes[later].deviations) {
                let squares: f64 = before.iter().zip(after.iter()).map(|(a, b)| f64::from(b - a).powi(2)).sum();
                volumes[later].change = Some((squares / self.brain.len() as f64).sqrt());
            }
        }
        let around = |t: usize| t.saturating_sub(1)..count.min(t + 2);
        for near in around(t) {
            if volumes[around(near)].iter().all(|volume| volume.is_seen) {
                volumes[near].deviations = None;
            }
        }
    }

    /// The traces, once every volume has been read. The stored volumes that are `unused` have no say in the noise.
    pub fn into_traces(self, unused: &[usize]) -> BrainTraces {
        let volumes = self.volumes.into_inner().unwrap_or_else(PoisonError::into_inner);
        let mut means: Vec<f64> = self.brain.iter().map(|&voxel| self.mean[voxel]).collect();
        let level = means.iter().sum::<f64>() / means.len() as f64;
        let changes = Array1::from_iter(volumes.iter().map(|volume| volume.change.unwrap_or(f64::NAN)));

        let used: Vec<&[f32]> =
            (0..volumes.len()).filter(|t| !unused.contains(t)).map(|t| &volumes[t].sample[..]).collect();
        let courses = Array2::from_shape_fn((used[0].len(), used.len()), |(voxel, t)| f64::from(used[t][voxel]));
        let expected = courses.rows().into_iter().map(expected_change).sum::<f64>() / courses.nrows() as f64;
        BrainTraces {
            global_signal: volumes.iter().map(|volume| level + volume.mean_deviation).collect(),
            dvars: &changes * (DVARS_BRIGHTNESS / median_in_place(&mut means)),
            standardized_dvars: changes / expected,
        }
    }
}

/// The standard deviation of the steps of a centred `course`, from its robust spread and its autocorrelation.
fn expected_change(course: ArrayView1<f64>) -> f64 {
    let mut sorted = course.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let deviation = (quantile(&sorted, 0.75) - quantile(&sorted, 0.25)) / QUARTILE_RANGE;
    if deviation > 0.0 { deviation * (2.0 * (1.0 - autocorrelation(course))).sqrt() } else { 0.0 }
}

impl Volumes for Traced<'_> {
    fn size(&self) -> (&[usize], usize) {
        self.run.size()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, mut sink: Sink) -> Result<()> {
        self.run.read(t, scratch, sink.reborrow())?;
        self.note(self.run.skip + t, &sink);
        Ok(())
    }

    fn release(&self, t: usize) {
        self.run.release(t);
    }
}
