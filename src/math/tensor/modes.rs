//! Mode products and mode covariances of volumes where they lie, with no transposed copy.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};

use super::split_at_mode;
use crate::math::linalg::{GramPanel, MAX_PANEL_ROWS, Real, add_gram, set_product};

fn matrix<T>(values: &[T], columns: usize) -> ArrayView2<'_, T> {
    ArrayView2::from_shape((values.len() / columns, columns), values).expect("whole rows")
}

fn matrix_mut<T>(values: &mut [T], columns: usize) -> ArrayViewMut2<'_, T> {
    ArrayViewMut2::from_shape((values.len() / columns, columns), values).expect("whole rows")
}

/// Adds X X' to the lower triangle of `sum` for the flattening X of each of `volumes` along `mode`.
pub(crate) fn add_mode_gram<T: Real>(
    sum: &mut Array2<T>,
    volumes: &[T],
    shape: &[usize],
    mode: usize,
    scratch: &mut Vec<T>,
) {
    let (before, size, _) = split_at_mode(shape, mode);
    match (size <= MAX_PANEL_ROWS, before) {
        (true, 1) => GramPanel::new(sum, scratch).add_columns(volumes),
        (true, _) => GramPanel::new(sum, scratch).add_matrices(volumes, before),
        (false, 1) => add_gram(sum.view_mut(), matrix(volumes, size).t()),
        (false, _) => volumes.chunks(before * size).for_each(|slab| add_gram(sum.view_mut(), matrix(slab, before))),
    }
}

/// Multiplies volumes by one matrix per mode, reusing its buffers.
pub(crate) struct ModeProducts<T> {
    shape: Vec<usize>,
    factors: Vec<Factor<T>>,
    buffers: [Vec<T>; 2],
}

impl<T: Real> ModeProducts<T> {
    /// `matrices` pairs a mode with its matrix; other modes stay as they are.
    pub fn new<'a>(shape: &[usize], matrices: impl IntoIterator<Item = (usize, &'a Array2<f64>)>) -> Self {
        let mut matrices: Vec<_> = matrices.into_iter().collect();
        // The mode that shrinks most goes first, which leaves the least for the others.
        matrices.sort_by(|(_, a), (_, b)| (a.nrows() * b.ncols()).cmp(&(b.nrows() * a.ncols())));
        let factors = matrices.into_iter().map(|(mode, matrix)| Factor::new(mode, matrix)).collect();
        Self { shape: shape.to_vec(), factors, buffers: Default::default() }
    }

    /// Computes the products, which are then available from [`Self::result`].
    pub fn apply(&mut self, volumes: &[T]) {
        let mut shape = self.shape.clone();
        let [current, next] = &mut self.buffers;
        if self.factors.is_empty() {
            volumes.clone_into(current);
        }
        for (step, factor) in self.factors.iter().enumerate() {
            let input = if step == 0 { volumes } else { &current[..] };
            let (before, size, _) = split_at_mode(&shape, factor.mode);
            let new_size = factor.matrix.nrows();
            next.resize(input.len() / size * new_size, T::narrow(0.0));
            if before == 1 {
                factor.multiply_rows(matrix_mut(next, new_size), matrix(input, size));
            } else {
                for (out, slab) in next.chunks_mut(before * new_size).zip(input.chunks(before * size)) {
                    factor.multiply_columns(matrix_mut(out, before), matrix(slab, before));
                }
            }
            shape[factor.mode] = new_size;
            std::mem::swap(current, next);
        }
    }

    pub fn result(&self) -> &[T] {
        &self.buffers[0]
    }
}

/// The matrix of one mode.
struct Factor<T> {
    mode: usize,
    matrix: Array2<T>,
    /// Outside these blocks the matrix is 0, as most of a smoothing kernel is.
    blocks: Vec<Block>,
}

struct Block {
    rows: Range<usize>,
    columns: Range<usize>,
}

impl<T: Real> Factor<T> {
    fn new(mode: usize, matrix: &Array2<f64>) -> Self {
        const ROWS_PER_BLOCK: usize = 8;
        let mut blocks = Vec::new();
        for (number, part) in matrix.axis_chunks_iter(Axis(0), ROWS_PER_BLOCK).enumerate() {
            let is_used = |&column: &usize| part.column(column).iter().any(|&value| value != 0.0);
            let first = (0..part.ncols()).find(is_used).unwrap_or(0);
            let last = (0..part.ncols()).rfind(is_used).unwrap_or(0);
            let first_row = number * ROWS_PER_BLOCK;
            blocks.push(Block { rows: first_row..first_row + part.nrows(), columns: first..last + 1 });
        }
        let area: usize = blocks.iter().map(|block| block.rows.len() * block.columns.len()).sum();
        if 2 * area > matrix.len() {
            blocks = vec![Block { rows: 0..matrix.nrows(), columns: 0..matrix.ncols() }];
        }
        Self { mode, matrix: matrix.mapv(T::narrow), blocks }
    }

    /// `out = matrix input`
    fn multiply_columns(&self, mut out: ArrayViewMut2<T>, input: ArrayView2<T>) {
        for Block { rows, columns } in &self.blocks {
            let block = self.matrix.slice(s![rows.clone(), columns.clone()]);
            set_product(out.slice_mut(s![rows.clone(), ..]), block, input.slice(s![columns.clone(), ..]));
        }
    }

    /// `out = input matrix'`
    fn multiply_rows(&self, mut out: ArrayViewMut2<T>, input: ArrayView2<T>) {
        // Several blocks take turns on rows that stay in the cache.
        let step = if self.blocks.len() > 1 { 256 } else { input.nrows() };
        for (out, input) in out.axis_chunks_iter_mut(Axis(0), step).zip(input.axis_chunks_iter(Axis(0), step)) {
            self.multiply_columns(out.reversed_axes(), input.t());
        }
    }
}

/// W_r (x) ... (x) W_1, which acts on tensors vectorised with the first mode fastest.
pub(crate) fn kronecker(per_mode: &[Array2<f64>]) -> Array2<f64> {
    per_mode.iter().fold(Array2::eye(1), |faster, slower| ndarray::linalg::kron(slower, &faster))
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;

    /// Stored with the first mode fastest, so its axes are the modes in reverse.
    fn volume() -> Array3<f64> {
        Array3::from_shape_fn((41, 130, 37), |(z, y, x)| ((x * x + 3 * y * z + z) as f64).sin())
    }

    fn flattening(volume: &Array3<f64>, mode: usize) -> Array2<f64> {
        let rows: Vec<Vec<f64>> =
            volume.axis_iter(Axis(2 - mode)).map(|slice| slice.iter().copied().collect()).collect();
        Array2::from_shape_vec((rows.len(), rows[0].len()), rows.concat()).unwrap()
    }

    #[test]
    fn mode_grams_are_those_of_the_flattenings() {
        let (volume, shape) = (volume(), [37, 130, 41]);
        for mode in 0..3 {
            let mut sum = Array2::zeros((shape[mode], shape[mode]));
            add_mode_gram(&mut sum, volume.as_slice().unwrap(), &shape, mode, &mut Vec::new());
            crate::math::linalg::mirror_lower(&mut sum);
            let flat = flattening(&volume, mode);
            assert!((&sum - flat.dot(&flat.t())).iter().all(|error| error.abs() < 1e-9), "mode {mode}");

            let mut single = Array2::zeros(sum.dim());
            add_mode_gram(
                &mut single,
                volume.mapv(|value| value as f32).as_slice().unwrap(),
                &shape,
                mode,
                &mut Vec::new(),
            );
            let mut widened = single.mapv(f64::from);
            crate::math::linalg::mirror_lower(&mut widened);
            assert!((widened - &sum).iter().all(|error| error.abs() < 1e-5 * sum[[0, 0]]), "mode {mode}");
        }
    }

    #[test]
    fn banded_products_are_those_of_the_flattenings() {
        let (volume, shape) = (volume(), [37, 130, 41]);
        for mode in 0..3 {
            let band = |(i, j): (usize, usize)| if (i + 2).abs_diff(j) < 3 { (i + 2 * j) as f64 } else { 0.0 };
            let factor = Array2::from_shape_fn((shape[mode] - 3, shape[mode]), band);
            let mut products = ModeProducts::new(&shape, [(mode, &factor)]);
            assert!(products.factors[0].blocks.len() > 1);
            products.apply(volume.as_slice().unwrap());
            let mut stored = [41, 130, 37];
            stored[2 - mode] -= 3;
            let found = flattening(&Array3::from_shape_vec(stored, products.result().to_vec()).unwrap(), mode);
            assert!((found - factor.dot(&flattening(&volume, mode))).iter().all(|error| error.abs() < 1e-9));
        }
    }
}
