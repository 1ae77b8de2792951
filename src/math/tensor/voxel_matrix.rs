//! A scan held in memory as volumes by voxels, for the steps that need whole time courses.

use std::ops::Range;
use std::sync::Mutex;

use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

use super::{Centred, Sink, Stretches, Volumes};
use crate::math::regions::voxels_of;
use crate::math::statistics::column_squares;
use crate::system::parallel::lock;
use crate::system::{Result, memory};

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
        let data = memory::zeroed_array((count, columns.len()));
        Ok(Self { shape: shape.to_vec(), columns, data })
    }

    /// Subtracts each voxel's mean over time.
    pub fn centre(&mut self) {
        for mut block in self.data.axis_chunks_iter_mut(Axis(1), 1024) {
            let mut sums = Array1::<f64>::zeros(block.ncols());
            block.rows().into_iter().for_each(|row| sums.zip_mut_with(&row, |sum, &value| *sum += f64::from(value)));
            block -= &sums.mapv(|sum| (sum / block.nrows() as f64) as f32);
        }
    }

    /// The sum of squares of each voxel.
    pub fn squares(&self) -> Array1<f64> {
        let blocks: Vec<_> = self.data.axis_chunks_iter(Axis(1), 2048).collect();
        let parts: Vec<Array1<f64>> = blocks.into_par_iter().map(column_squares).collect();
        parts.into_iter().flatten().collect()
    }

    /// Reads the voxels where `keep` holds.
    pub fn load(centred: Centred, keep: &[bool]) -> Result<Self> {
        let voxels = voxels_of(keep);
        let mut matrix = Self::zeros(centred.source.shape(), voxels.clone(), centred.source.count())?;
        let rows = matrix.row_writer(&voxels);
        centred.pass(1, || (), |(), times, volumes: &mut [f32]| rows.set(times, volumes), |(), _, _| ())?;
        Ok(matrix)
    }

    /// Each column is taken from its place among `voxels` in the volumes that the writer is given.
    pub fn row_writer<'a>(&'a mut self, voxels: &[usize]) -> RowWriter<'a> {
        let rows = self.data.rows_mut().into_iter().map(|row| Mutex::new(row.into_slice().expect("contiguous rows")));
        RowWriter { voxels: Stretches::of(voxels), rows: rows.collect() }
    }
}

/// Lets several threads fill the rows of a matrix.
pub(crate) struct RowWriter<'a> {
    voxels: Stretches,
    rows: Vec<Mutex<&'a mut [f32]>>,
}

impl RowWriter<'_> {
    /// `volumes` are whole, and lie end to end.
    pub fn set(&self, times: Range<usize>, volumes: &[f32]) {
        for (row, volume) in self.rows[times.clone()].iter().zip(volumes.chunks(volumes.len() / times.len())) {
            self.voxels.pick(volume, &mut lock(row));
        }
    }
}

impl Volumes for VoxelMatrix {
    fn size(&self) -> (&[usize], usize) {
        (&self.shape, self.data.nrows())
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
