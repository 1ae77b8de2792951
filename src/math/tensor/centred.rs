//! Streaming passes over a source less its mean.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, s};
use rayon::prelude::*;

use super::volumes::Vectorized;
use super::{ModeProducts, Series, Sink, Volumes};
use crate::math::linalg::Real;
use crate::system::Result;
use crate::system::parallel::ordered_fold;

/// Small volumes are read in batches of about this many values.
const BATCH_VALUES: usize = 1 << 16;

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

/// A source less its mean.
#[derive(Clone, Copy)]
pub(crate) struct Centred<'a> {
    pub source: &'a dyn Volumes,
    pub(super) origin: &'a [f64],
    /// Whether `origin` is the first volume, which then need not be read again.
    pub(super) origin_is_first_volume: bool,
    /// These voxels read as 0.
    pub(super) non_finite: &'a [usize],
    /// Whether products use single precision.
    pub(super) single: bool,
}

impl<'a> Centred<'a> {
    /// `source` less `origin`, in double precision.
    pub fn about(source: &'a dyn Volumes, origin: &'a [f64]) -> Self {
        Self { source, origin, origin_is_first_volume: false, non_finite: &[], single: false }
    }

    /// What is subtracted from each voxel, and NaN for the voxels that read as 0.
    pub fn origin_with_gaps(&self) -> Vec<f64> {
        let mut origin = self.origin.to_vec();
        self.non_finite.iter().for_each(|&voxel| origin[voxel] = f64::NAN);
        origin
    }

    pub(super) fn read<T: Precision>(&self, t: usize, scratch: &mut Vec<u8>, volume: &mut [T]) -> Result<()> {
        if t == 0 && self.origin_is_first_volume {
            volume.fill(T::narrow(0.0));
            return Ok(());
        }
        T::read(self.source, t, self.origin, scratch, volume)?;
        for &voxel in self.non_finite {
            volume[voxel] = T::narrow(0.0);
        }
        Ok(())
    }

    /// One pass in batches of at least `least` volumes: `work` runs in parallel and `fold` in time
    /// order. Both see the batch's times and its volumes, end to end.
    pub fn pass<T: Precision, W: Send>(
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
            || (workspace(), crate::system::memory::zeroed::<T>(batch * voxels), Vec::new()),
            |(space, volumes, scratch), item| {
                crate::system::interrupt::check()?;
                for (t, volume) in times(item).zip(volumes.chunks_mut(voxels)) {
                    self.read(t, scratch, volume)?;
                }
                work(space, times(item), &mut volumes[..times(item).len() * voxels]);
                Ok(())
            },
            |(space, volumes, _), item| fold(space, times(item), &volumes[..times(item).len() * voxels]),
        )
    }

    /// The series with every mode multiplied by its basis: `d_m` x `p_m` each, or a single one over all voxels.
    pub fn reduce(&self, bases: &[Array2<f64>]) -> Result<Series> {
        let matrices: Vec<_> = bases.iter().enumerate().collect();
        if bases.len() == self.source.shape().len() {
            return self.project(&matrices);
        }
        let source = &Vectorized { source: self.source, shape: [self.source.voxels()] };
        Centred { source, ..*self }.project(&matrices)
    }

    /// The whole series in memory.
    pub fn load(&self) -> Result<Series> {
        self.project(&[])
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
        // Otherwise the first fold would wait alone for every page.
        let values = series.data.as_slice_mut().expect("a new series");
        values.par_chunks_mut(1 << 18).for_each(|values| values.fill(0.0));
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
