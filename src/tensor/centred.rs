//! Streaming passes over a source: one to find its mean and mode covariances, then any number
//! over the centred volumes.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, s};

use super::{ModeProducts, Series, Sink, Volumes, add_mode_gram};
use crate::error::{Error, Result};
use crate::linalg::{Real, mirror_lower};
use crate::parallel::ordered_fold;

/// Small volumes are read in batches of about this many values.
const BATCH_VALUES: usize = 1 << 16;
/// Below this many values in all, single precision would save no noticeable time.
const LARGE_SERIES: usize = 1 << 22;

/// A precision that volumes can be read in.
pub(crate) trait Precision: Real {
    fn read(source: &dyn Volumes, t: usize, origin: &[f64], scratch: &mut Vec<u8>, out: &mut [Self]) -> Result<()>;
}

impl Precision for f32 {
    fn read(source: &dyn Volumes, t: usize, origin: &[f64], scratch: &mut Vec<u8>, out: &mut [f32]) -> Result<()> {
        source.read(t, scratch, Sink::Shifted { origin, out })
    }
}

impl Precision for f64 {
    fn read(source: &dyn Volumes, t: usize, origin: &[f64], scratch: &mut Vec<u8>, out: &mut [f64]) -> Result<()> {
        source.read(t, scratch, Sink::Exact(out))?;
        out.iter_mut().zip(origin).for_each(|(value, origin)| *value -= origin);
        Ok(())
    }
}

/// What the first pass learns.
#[derive(Clone)]
pub(crate) struct Survey {
    /// The mean over time; 0 where a voxel is not finite.
    pub mean: Vec<f64>,
    /// Voxels that are NaN or infinite at some time. They read as 0.
    pub non_finite: Vec<usize>,
    /// Whether a voxel is finite and changes over time.
    pub usable: Vec<bool>,
    /// The paper's Sigma_0^m for each mode, if asked for.
    pub covariances: Vec<Array2<f64>>,
    /// Whether products over this source use single precision.
    pub single: bool,
}

impl Survey {
    /// `exact` forbids single precision, which is otherwise used for large series.
    pub fn of(source: &dyn Volumes, with_covariances: bool, exact: bool) -> Result<Self> {
        // Moments are taken about the first volume and corrected afterwards, which saves a pass.
        let mut origin = source.volume(0)?;
        let peak = origin.iter().filter(|x| x.is_finite()).fold(0.0_f64, |peak, x| peak.max(x.abs()));
        let squares_fit = peak == 0.0 || (1e-6..1e12).contains(&peak);
        let single = !exact && squares_fit && source.voxels() * source.count() >= LARGE_SERIES;
        let modes = if with_covariances { source.shape().len() } else { 0 };
        let mut non_finite = Vec::new();
        loop {
            non_finite.extend((0..origin.len()).filter(|&voxel| !origin[voxel].is_finite()));
            non_finite.iter().for_each(|&voxel| origin[voxel] = 0.0);
            let shifted = Centred { source, origin: &origin, non_finite: &non_finite, single };
            let Sums { values: mut mean, varies, grams } =
                if single { shifted.sums::<f32>(modes) } else { shifted.sums::<f64>(modes) }?;
            if mean.iter().any(|sum| !sum.is_finite()) {
                // A voxel that went bad after the first volume has spoilt the sums: go again without it.
                origin
                    .iter_mut()
                    .zip(&mean)
                    .filter(|(_, sum)| !sum.is_finite())
                    .for_each(|(origin, _)| *origin = f64::NAN);
                continue;
            }
            if !varies.contains(&true) {
                return Err(Error::data("no voxel is finite and changes over time")
                    .help("check that this is a time series, not a mask or a repeated image"));
            }
            let count = source.count() as f64;
            mean.iter_mut().for_each(|sum| *sum /= count);
            let covariances = grams.into_iter().enumerate().map(|(mode, gram)| {
                let mut correction = Array2::zeros(gram.dim());
                add_mode_gram(&mut correction, &mean, source.shape(), mode);
                let mut covariance = (gram / count - correction) / (source.voxels() / source.shape()[mode]) as f64;
                mirror_lower(&mut covariance);
                covariance
            });
            let covariances = covariances.collect();
            mean.iter_mut().zip(&origin).for_each(|(mean, origin)| *mean += origin);
            return Ok(Self { mean, non_finite, usable: varies, covariances, single });
        }
    }

    pub fn centre<'a>(&'a self, source: &'a dyn Volumes) -> Centred<'a> {
        Centred { source, origin: &self.mean, non_finite: &self.non_finite, single: self.single }
    }
}

struct Sums {
    values: Vec<f64>,
    varies: Vec<bool>,
    grams: Vec<Array2<f64>>,
}

/// A source less its mean.
#[derive(Clone, Copy)]
pub(crate) struct Centred<'a> {
    pub source: &'a dyn Volumes,
    origin: &'a [f64],
    non_finite: &'a [usize],
    single: bool,
}

impl<'a> Centred<'a> {
    /// `source` less `origin`, in double precision.
    pub fn about(source: &'a dyn Volumes, origin: &'a [f64]) -> Self {
        Self { source, origin, non_finite: &[], single: false }
    }

    /// One pass in batches of at least `least` volumes: `work` runs in parallel and `fold` in time
    /// order. Both see the batch's times and its volumes, end to end.
    pub fn pass<T: Precision, W>(
        &self,
        least: usize,
        workspace: impl Fn() -> W + Sync,
        work: impl Fn(&mut W, Range<usize>, &mut [T]) + Sync,
        mut fold: impl FnMut(&mut W, Range<usize>, &[T]) + Send,
    ) -> Result<()> {
        let (voxels, count) = (self.source.voxels(), self.source.count());
        let batch = (BATCH_VALUES / voxels).max(least).min(count);
        let times = |item: usize| item * batch..count.min((item + 1) * batch);
        ordered_fold(
            count.div_ceil(batch),
            || (workspace(), crate::memory::zeroed::<T>(batch * voxels), Vec::new()),
            |(space, volumes, scratch), item| {
                for (t, volume) in times(item).zip(volumes.chunks_mut(voxels)) {
                    T::read(self.source, t, self.origin, scratch, volume)?;
                    self.non_finite.iter().for_each(|&voxel| volume[voxel] = T::narrow(0.0));
                }
                work(space, times(item), &mut volumes[..times(item).len() * voxels]);
                Ok(())
            },
            |(space, volumes, _), item| fold(space, times(item), &volumes[..times(item).len() * voxels]),
        )
    }

    fn sums<T: Precision>(&self, modes: usize) -> Result<Sums> {
        let (shape, voxels) = (self.source.shape(), self.source.voxels());
        let mut sums =
            Sums { values: vec![0.0; voxels], varies: vec![false; voxels], grams: square_zeros(&shape[..modes]) };
        let work = |grams: &mut Vec<Array2<T>>, _, volumes: &mut [T]| {
            for (mode, gram) in grams.iter_mut().enumerate() {
                gram.fill(T::narrow(0.0));
                add_mode_gram(gram, volumes, shape, mode);
            }
        };
        let fold = |grams: &mut Vec<Array2<T>>, _, volumes: &[T]| {
            for (sum, gram) in sums.grams.iter_mut().zip(grams) {
                sum.zip_mut_with(gram, |sum, &part| *sum += part.into());
            }
            for volume in volumes.chunks(voxels) {
                add_volume(&mut sums.values, &mut sums.varies, volume);
            }
        };
        self.pass(1, || square_zeros(&shape[..modes]), work, fold)?;
        Ok(sums)
    }

    /// The series with each listed mode multiplied by its matrix.
    pub fn project(&self, matrices: &[(usize, &Array2<f64>)]) -> Result<Series> {
        if self.single && !matrices.is_empty() {
            self.project_in::<f32>(matrices)
        } else {
            self.project_in::<f64>(matrices)
        }
    }

    fn project_in<T: Precision>(&self, matrices: &[(usize, &Array2<f64>)]) -> Result<Series> {
        let mut shape = self.source.shape().to_vec();
        matrices.iter().for_each(|&(mode, matrix)| shape[mode] = matrix.nrows());
        let mut series = Series::zeros(shape, vec![self.source.count()]);
        let elements = series.elements();
        // An unreduced series is transposed into place, best a cache line at a time.
        let least = if matrices.is_empty() { 8 } else { 1 };
        self.pass(
            least,
            || ModeProducts::<T>::new(self.source.shape(), matrices.iter().copied()),
            |products, _, volumes| products.apply(volumes),
            |products, times, _| {
                let batch = ArrayView2::from_shape((times.len(), elements), products.result()).expect("whole volumes");
                series.data.slice_mut(s![.., times]).zip_mut_with(&batch.t(), |out, &value| *out = value.into());
            },
        )?;
        Ok(series)
    }
}

fn square_zeros<T: Real>(sizes: &[usize]) -> Vec<Array2<T>> {
    sizes.iter().map(|&size| Array2::zeros((size, size))).collect()
}

fn add_volume<T: Real>(sums: &mut [f64], varies: &mut [bool], volume: &[T]) {
    crate::linalg::vectorized(
        #[inline(always)]
        || {
            for ((sum, varies), &value) in sums.iter_mut().zip(varies).zip(volume) {
                *sum += value.into();
                *varies |= value != T::narrow(0.0);
            }
        },
    );
}
