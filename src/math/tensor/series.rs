//! A tensor series in memory, in double precision: what separation works on.

use std::ops::Range;

use ndarray::{Array2, ArrayD, ArrayView2, ArrayView3, ArrayView4, Axis, s};
use rayon::prelude::*;

use super::{Sink, Volumes, split_at_mode, unravel};
use crate::math::linalg::{add_dots, gram_of_all, set_product};
use crate::system::memory;

/// Time is innermost, so every moment is a product of long contiguous rows however small the tensor.
#[derive(Clone, Debug)]
pub(crate) struct Series {
    pub shape: Vec<usize>,
    /// The lengths of the runs that lie end to end. Lagged products never cross from one to the next.
    pub runs: Vec<usize>,
    /// A row per element, a column per time point.
    pub data: Array2<f64>,
}

impl Series {
    pub fn zeros(shape: Vec<usize>, runs: Vec<usize>) -> Self {
        let data = memory::zeroed_array((shape.iter().product(), runs.iter().sum()));
        Self { shape, runs, data }
    }

    /// One run, from a row per element.
    pub fn new(shape: Vec<usize>, data: Array2<f64>) -> Self {
        let data = if data.is_standard_layout() { data } else { data.as_standard_layout().into_owned() };
        Self { shape, runs: vec![data.ncols()], data }
    }

    /// Runs end to end, each with a row per element.
    pub fn joined(shape: Vec<usize>, runs: &[Array2<f64>]) -> Self {
        let data = ndarray::concatenate(Axis(1), &runs.iter().map(|run| run.view()).collect::<Vec<_>>())
            .expect("runs of one shape");
        Self { runs: runs.iter().map(Array2::ncols).collect(), ..Self::new(shape, data) }
    }

    pub fn elements(&self) -> usize {
        self.data.nrows()
    }

    pub fn len(&self) -> usize {
        self.data.ncols()
    }

    /// The paper's rho_m: the number of mode vectors in one tensor.
    pub fn fibre_count(&self, mode: usize) -> usize {
        self.elements() / self.shape[mode]
    }

    pub fn vectorized(mut self) -> Self {
        self.shape = vec![self.elements()];
        self
    }

    /// The array with the tensor's axes and then time.
    pub fn into_array(self) -> ArrayD<f64> {
        let order = self.shape.len();
        let stored: Vec<usize> = self.shape.iter().rev().copied().chain([self.len()]).collect();
        let axes: Vec<usize> = (0..order).rev().chain([order]).collect();
        self.data.into_shape_with_order(stored).expect("as many elements").permuted_axes(axes)
    }

    /// The first `dims[m]` indices of each mode.
    pub fn corner(&self, dims: &[usize]) -> Self {
        let inside = |&flat: &usize| unravel(flat, &self.shape).zip(dims).all(|(index, &dim)| index < dim);
        let rows: Vec<usize> = (0..self.elements()).filter(inside).collect();
        Self { runs: self.runs.clone(), ..Self::new(dims.to_vec(), self.data.select(Axis(0), &rows)) }
    }

    /// Part `index` of `count` nearly equal parts of every run, each centred by its own mean.
    pub fn block(&self, index: usize, count: usize) -> Self {
        let part = |run: Range<usize>| {
            let values = self
                .data
                .slice(s![.., run.start + run.len() * index / count..run.start + run.len() * (index + 1) / count]);
            &values - &(values.sum_axis(Axis(1)) / values.ncols() as f64).insert_axis(Axis(1))
        };
        Self::joined(self.shape.clone(), &self.lagged_times(0).map(part).collect::<Vec<_>>())
    }

    /// The times `t` of each run for which `t + lag` lies in the same run.
    pub fn lagged_times(&self, lag: usize) -> impl Iterator<Item = Range<usize>> + Clone {
        let ranges = self.runs.iter().scan(0, move |end, &run| {
            *end += run;
            Some(*end - run..*end - run.min(lag))
        });
        ranges.filter(|times| !times.is_empty())
    }

    pub fn lagged_count(&self, lag: usize) -> usize {
        self.lagged_times(lag).map(|times| times.len()).sum()
    }

    /// Each column of the flattening along `mode`, as a matrix of mode index by time.
    pub fn fibres(&self, mode: usize) -> Vec<ArrayView2<'_, f64>> {
        let (before, size, after) = split_at_mode(&self.shape, mode);
        let values: ArrayView4<f64> =
            self.data.view().into_shape_with_order((after, size, before, self.len())).expect("as many elements");
        (0..after * before).map(|fibre| values.slice_move(s![fibre / before, .., fibre % before, ..])).collect()
    }

    /// The paper's Sigma_tau^m = E[X_t X_(t+tau)'] / rho_m for each lag.
    pub fn autocovariances(&self, mode: usize, lags: &[usize]) -> Vec<Array2<f64>> {
        // Groups of a fixed size keep the order of summation independent of the thread count.
        let group = self.fibre_count(mode).div_ceil(16).max(16);
        let zeros = || vec![Array2::zeros((self.shape[mode], self.shape[mode])); lags.len()];
        let sum_group = |fibres: &[ArrayView2<f64>]| {
            let mut sums = zeros();
            for fibre in fibres {
                for (sum, &lag) in sums.iter_mut().zip(lags) {
                    for Range { start, end } in self.lagged_times(lag) {
                        add_dots(
                            sum.view_mut(),
                            fibre.slice(s![.., start..end]),
                            fibre.slice(s![.., start + lag..end + lag]),
                        );
                    }
                }
            }
            sums
        };
        let mut moments = zeros();
        for sums in self.fibres(mode).par_chunks(group).map(sum_group).collect::<Vec<_>>() {
            for ((moment, sum), &lag) in moments.iter_mut().zip(sums).zip(lags) {
                moment.scaled_add(1.0 / (self.fibre_count(mode) * self.lagged_count(lag)) as f64, &sum);
            }
        }
        moments
    }

    pub fn covariance(&self, mode: usize) -> Array2<f64> {
        /// From this size, a blocked product gains from symmetry.
        const LARGE_MODE: usize = 96;
        let (before, size, after) = split_at_mode(&self.shape, mode);
        if size < LARGE_MODE {
            return self.autocovariances(mode, &[0]).remove(0);
        }
        let slabs =
            self.data.view().into_shape_with_order((after, size, before * self.len())).expect("as many elements");
        gram_of_all(slabs.into_outer_iter()) / (before * after * self.len()) as f64
    }

    /// The mode product: every mode vector multiplied by `matrix`.
    pub fn multiply_mode(&self, mode: usize, matrix: ArrayView2<f64>) -> Self {
        const COLUMNS_PER_TASK: usize = 1 << 14;
        let (before, size, after) = split_at_mode(&self.shape, mode);
        let columns = before * self.len();
        let mut shape = self.shape.clone();
        shape[mode] = matrix.nrows();
        let mut out = Self::zeros(shape, self.runs.clone());
        let input: ArrayView3<f64> =
            self.data.view().into_shape_with_order((after, size, columns)).expect("as many elements");
        let mut output =
            out.data.view_mut().into_shape_with_order((after, matrix.nrows(), columns)).expect("as many elements");
        let tasks = output.outer_iter_mut().zip(input.outer_iter()).flat_map(|(out, slab)| {
            out.into_axis_chunks_iter_mut(Axis(1), COLUMNS_PER_TASK)
                .zip(slab.into_axis_chunks_iter(Axis(1), COLUMNS_PER_TASK))
        });
        tasks.collect::<Vec<_>>().into_par_iter().for_each(|(out, block)| set_product(out, matrix, block));
        out
    }

    /// As [`Self::multiply_mode`] for a square `matrix`, with no second series in memory.
    pub fn multiply_mode_in_place(&mut self, mode: usize, matrix: ArrayView2<f64>) {
        /// A block of about this many values stays in the cache.
        const BLOCK_VALUES: usize = 1 << 15;
        let (before, size, after) = split_at_mode(&self.shape, mode);
        let (columns, width) = (before * self.len(), (BLOCK_VALUES / size).next_multiple_of(48).max(48));
        let mut values = self.data.view_mut().into_shape_with_order((after, size, columns)).expect("as many elements");
        let blocks: Vec<_> =
            values.outer_iter_mut().flat_map(|slab| slab.into_axis_chunks_iter_mut(Axis(1), width)).collect();
        let buffer = || Array2::zeros((size, width.min(columns)));
        blocks.into_par_iter().for_each_init(buffer, |buffer, block| {
            let mut copy = buffer.slice_mut(s![.., ..block.ncols()]);
            copy.assign(&block);
            set_product(block, matrix, copy.view());
        });
    }

    /// The product with one matrix per mode.
    pub fn multiply(&self, matrices: &[Array2<f64>]) -> Self {
        let mut series = self.multiply_mode(0, matrices[0].view());
        for (mode, matrix) in matrices.iter().enumerate().skip(1) {
            if matrix.is_square() {
                series.multiply_mode_in_place(mode, matrix.view());
            } else {
                series = series.multiply_mode(mode, matrix.view());
            }
        }
        series
    }
}

impl Volumes for Series {
    fn size(&self) -> (&[usize], usize) {
        (&self.shape, self.len())
    }

    fn read(&self, t: usize, _: &mut Vec<u8>, sink: Sink) -> crate::system::Result<()> {
        sink.fill(self.data.column(t).iter().copied());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_forms_for_large_modes_agree_with_the_plain_ones() {
        let irregular = |shape| Array2::from_shape_fn(shape, |(i, j)| ((i * i + 3 * j * j + i * j) as f64).sin());
        let series = Series::new(vec![3, 100, 2], irregular((600, 150)));
        let is_close = |a: &Array2<f64>, b: &Array2<f64>| (a - b).iter().all(|error| error.abs() < 1e-12);
        assert!(is_close(&series.covariance(1), &series.autocovariances(1, &[0])[0]));

        let (matrix, mut in_place) = (irregular((100, 100)), series.clone());
        in_place.multiply_mode_in_place(1, matrix.view());
        assert!(is_close(&in_place.data, &series.multiply_mode(1, matrix.view()).data));
    }
}
