//! A box within a grid.

use ndarray::{Array2, s};

use crate::math::tensor::unravel;

#[derive(Clone, Debug)]
pub(crate) struct Crop {
    pub full: Vec<usize>,
    pub start: Vec<usize>,
    pub size: Vec<usize>,
}

impl Crop {
    pub fn whole(shape: &[usize]) -> Self {
        Self { full: shape.to_vec(), start: vec![0; shape.len()], size: shape.to_vec() }
    }

    /// The smallest box around `voxels`, which must not be empty.
    pub fn around(shape: &[usize], voxels: &[usize]) -> Self {
        let (mut start, mut end) = (shape.to_vec(), vec![0; shape.len()]);
        for (mode, index) in voxels.iter().flat_map(|&voxel| unravel(voxel, shape).enumerate()) {
            (start[mode], end[mode]) = (start[mode].min(index), end[mode].max(index + 1));
        }
        Self { full: shape.to_vec(), size: end.iter().zip(&start).map(|(end, start)| end - start).collect(), start }
    }

    /// Whether a flat index of the grid lies in the box.
    pub fn contains(&self, voxel: usize) -> bool {
        let mut indices = unravel(voxel, &self.full).enumerate();
        indices.all(|(mode, index)| (self.start[mode]..self.start[mode] + self.size[mode]).contains(&index))
    }

    /// Turns a flat index of the grid into one of the box.
    pub fn inner_index(&self, voxel: usize) -> usize {
        ravel(unravel(voxel, &self.full).zip(&self.start).map(|(index, start)| index - start), &self.size)
    }

    /// Turns a flat index of the box into one of the grid.
    pub fn outer_index(&self, voxel: usize) -> usize {
        ravel(unravel(voxel, &self.size).zip(&self.start).map(|(index, start)| index + start), &self.full)
    }

    pub fn outer_indices(&self, voxels: &[usize]) -> Vec<usize> {
        voxels.iter().map(|&voxel| self.outer_index(voxel)).collect()
    }

    /// Cuts a matrix per mode of the grid down to the columns that lie within the box.
    pub fn cut(&self, matrices: &[Array2<f64>]) -> Vec<Array2<f64>> {
        let within = |(mode, matrix): (usize, &Array2<f64>)| {
            matrix.slice(s![.., self.start[mode]..self.start[mode] + self.size[mode]]).to_owned()
        };
        matrices.iter().enumerate().map(within).collect()
    }

    /// Rows over the box's extent in `mode`, padded with zeros to the grid's.
    pub fn pad(&self, mode: usize, rows: &Array2<f64>) -> Array2<f64> {
        let mut padded = Array2::zeros((rows.nrows(), self.full[mode]));
        padded.slice_mut(s![.., self.start[mode]..self.start[mode] + self.size[mode]]).assign(rows);
        padded
    }
}

fn ravel(indices: impl Iterator<Item = usize>, shape: &[usize]) -> usize {
    let (mut flat, mut stride) = (0, 1);
    for (index, size) in indices.zip(shape) {
        flat += index * stride;
        stride *= size;
    }
    flat
}
