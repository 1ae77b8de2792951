//! A scan held in memory as volumes by voxels, for the steps that need whole time courses.

use std::ops::Range;

use ndarray::Array2;

use super::{Centred, Sink, Volumes};
use crate::error::Result;
use crate::memory;

/// The centred values of some voxels of a grid. As a source, it is 0 at all other voxels.
#[derive(Debug)]
pub(crate) struct VoxelMatrix {
    pub shape: Vec<usize>,
    /// The flat index in `shape` of each column, ascending.
    pub columns: Vec<usize>,
    /// A row per volume.
    pub data: Array2<f32>,
}

impl VoxelMatrix {
    pub fn zeros(shape: &[usize], columns: Vec<usize>, count: usize) -> Result<Self> {
        let what = format!("holding {} voxels x {count} volumes", columns.len());
        memory::require(4.0 * columns.len() as f64 * count as f64, &what, "use a mask, or a machine with more memory")?;
        let data = memory::zeroed_matrix(count, columns.len());
        Ok(Self { shape: shape.to_vec(), columns, data })
    }

    /// Subtracts each voxel's mean over time.
    pub fn centre(&mut self) {
        for mut block in self.data.axis_chunks_iter_mut(ndarray::Axis(1), 1024) {
            let mut sums = ndarray::Array1::<f64>::zeros(block.ncols());
            block.rows().into_iter().for_each(|row| sums.zip_mut_with(&row, |sum, &value| *sum += f64::from(value)));
            block -= &sums.mapv(|sum| (sum / block.nrows() as f64) as f32);
        }
    }

    /// Reads the voxels where `keep` holds.
    pub fn load(centred: Centred, keep: &[bool]) -> Result<Self> {
        let mut matrix = Self::zeros_where(keep, centred.source)?;
        centred.pass(1, || (), |(), _, _: &mut [f32]| (), |(), times, volumes| matrix.set_rows(times, volumes))?;
        Ok(matrix)
    }

    /// For the voxels of `source` where `keep` holds.
    pub fn zeros_where(keep: &[bool], source: &dyn Volumes) -> Result<Self> {
        Self::zeros(source.shape(), (0..keep.len()).filter(|&voxel| keep[voxel]).collect(), source.count())
    }

    /// `volumes` are whole, and lie end to end.
    pub fn set_rows(&mut self, times: Range<usize>, volumes: &[f32]) {
        for (t, volume) in times.zip(volumes.chunks(self.voxels())) {
            let row = self.data.row_mut(t).into_slice().expect("contiguous rows");
            row.iter_mut().zip(&self.columns).for_each(|(out, &voxel)| *out = volume[voxel]);
        }
    }
}

impl Volumes for VoxelMatrix {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn count(&self) -> usize {
        self.data.nrows()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        let row = self.data.row(t).to_slice().expect("contiguous rows");
        if row.len() == self.voxels() {
            sink.fill(row.iter().map(|&value| value.into()));
            return Ok(());
        }
        scratch.clear();
        scratch.resize(4 * self.voxels(), 0);
        let (volume, _) = scratch.as_chunks_mut::<4>();
        self.columns.iter().zip(row).for_each(|(&voxel, value)| volume[voxel] = value.to_ne_bytes());
        sink.fill(volume.iter().map(|&bytes| f32::from_ne_bytes(bytes).into()));
        Ok(())
    }
}
