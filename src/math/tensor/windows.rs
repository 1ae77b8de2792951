//! Overlapping boxes of a masked scan.

use ndarray::{Array2, ArrayView2};

use super::{Stretches, VoxelMatrix, unravel};

#[derive(Clone)]
pub(crate) struct Window {
    pub start: Vec<usize>,
    pub size: Vec<usize>,
}

pub(crate) struct WindowGrid<'a> {
    shape: &'a [usize],
    /// `T` x the voxels inside the mask.
    pub data: ArrayView2<'a, f32>,
    /// The column of the matrix for each voxel of the grid, if it has one.
    column_of: Vec<Option<u32>>,
    size: Vec<usize>,
}

impl<'a> WindowGrid<'a> {
    /// `size` must fit the grid.
    pub fn new(matrix: &'a VoxelMatrix, size: Vec<usize>) -> Self {
        let mut column_of = vec![None; matrix.shape.iter().product()];
        for (column, &voxel) in (0..).zip(&matrix.columns) {
            column_of[voxel] = Some(column);
        }
        Self { shape: &matrix.shape, data: matrix.data.view(), column_of, size }
    }

    /// The windows that have at least the share `min_inside` of their voxels in the mask. For thin masks, keeps the
    /// best-covered windows. From one to the next is the share `step` of their size.
    pub fn windows(&self, step: f64, min_inside: f64) -> Vec<Window> {
        let mut starts: Vec<Vec<usize>> = Vec::new();
        for (&extent, &size) in self.shape.iter().zip(&self.size) {
            let stride = ((step * size as f64).round() as usize).max(1);
            let mut along: Vec<usize> = (0..extent - size).step_by(stride).collect();
            along.push(extent - size);
            starts.push(along);
        }
        let counts: Vec<usize> = starts.iter().map(Vec::len).collect();
        let mut with_shares = Vec::new();
        for number in 0..counts.iter().product() {
            let start = unravel(number, &counts).zip(&starts).map(|(index, along)| along[index]).collect();
            let window = Window { start, size: self.size.clone() };
            let columns = self.columns(&window);
            with_shares.push((window, columns.iter().flatten().count() as f64 / columns.len() as f64));
        }
        let fullest = with_shares.iter().map(|(_, share)| *share).fold(0.0, f64::max);
        let least = min_inside.min(fullest / 2.0);
        with_shares.into_iter().filter(|(_, share)| *share >= least).map(|(window, _)| window).collect()
    }

    /// The `window` with a third of its size added around it, as far as the grid goes.
    pub fn widened(&self, window: &Window) -> Window {
        let mut wide = window.clone();
        for (mode, &extent) in self.shape.iter().enumerate() {
            let margin = ((window.size[mode] + 1) / 3).max(2);
            wide.start[mode] = window.start[mode].saturating_sub(margin);
            wide.size[mode] = extent.min(window.start[mode] + window.size[mode] + margin) - wide.start[mode];
        }
        wide
    }

    /// The column of each of its voxels that is inside the mask, with the first mode fastest.
    pub fn columns(&self, window: &Window) -> Vec<Option<usize>> {
        let (mut voxels, mut stride) = (vec![0], 1);
        for (mode, &extent) in self.shape.iter().enumerate() {
            let indices = window.start[mode]..window.start[mode] + window.size[mode];
            voxels = indices.flat_map(|index| voxels.iter().map(move |voxel| voxel + index * stride)).collect();
            stride *= extent;
        }
        voxels.into_iter().map(|voxel| self.column_of[voxel].map(|column| column as usize)).collect()
    }

    /// `T` x these `columns` of the data.
    pub fn values_of(&self, columns: &[usize]) -> Array2<f32> {
        Stretches::of(columns).pick_columns(self.data)
    }

    /// Sets `courses` (the window's voxels x `T`) to its values, and to 0 outside the mask.
    pub fn read(&self, window: &Window, courses: &mut Array2<f32>) {
        /// Volumes at a time: a cache line of each course.
        const BLOCK: usize = 16;
        let (columns, (count, width)) = (self.columns(window), self.data.dim());
        let values = self.data.as_slice().expect("a contiguous matrix");
        let courses = courses.as_slice_mut().expect("a contiguous matrix");
        for (block, volumes) in values.chunks(BLOCK * width).enumerate() {
            let times = block * BLOCK..count.min((block + 1) * BLOCK);
            for (course, column) in courses.chunks_exact_mut(count).zip(&columns) {
                let stretch = &mut course[times.clone()];
                match *column {
                    Some(column) => {
                        for (t, value) in stretch.iter_mut().enumerate() {
                            *value = volumes[t * width + column];
                        }
                    }
                    None => stretch.fill(0.0),
                }
            }
        }
    }
}
