//! Mode products and mode covariances of volumes where they lie, with no transposed copy.

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use super::split_at_mode;
use crate::linalg::{Real, add_gram, set_product};

fn matrix<T>(values: &[T], columns: usize) -> ArrayView2<'_, T> {
    ArrayView2::from_shape((values.len() / columns, columns), values).expect("whole rows")
}

fn matrix_mut<T>(values: &mut [T], columns: usize) -> ArrayViewMut2<'_, T> {
    ArrayViewMut2::from_shape((values.len() / columns, columns), values).expect("whole rows")
}

/// Adds X X' to the lower triangle of `sum` for the flattening X of each of `volumes` along `mode`.
pub(crate) fn add_mode_gram<T: Real>(sum: &mut Array2<T>, volumes: &[T], shape: &[usize], mode: usize) {
    let (before, size, _) = split_at_mode(shape, mode);
    if before == 1 {
        add_gram(sum.view_mut(), matrix(volumes, size).t());
    } else {
        volumes.chunks(before * size).for_each(|slab| add_gram(sum.view_mut(), matrix(slab, before)));
    }
}

/// Multiplies volumes by one matrix per mode, reusing its buffers.
pub(crate) struct ModeProducts<T> {
    shape: Vec<usize>,
    steps: Vec<(usize, Array2<T>)>,
    buffers: [Vec<T>; 2],
}

impl<T: Real> ModeProducts<T> {
    /// `matrices` pairs a mode with its matrix; other modes stay as they are.
    pub fn new<'a>(shape: &[usize], matrices: impl IntoIterator<Item = (usize, &'a Array2<f64>)>) -> Self {
        let mut steps: Vec<_> = matrices.into_iter().map(|(mode, matrix)| (mode, matrix.mapv(T::narrow))).collect();
        // The mode that shrinks most goes first, which leaves the least for the others.
        steps.sort_by(|(_, a), (_, b)| (a.nrows() * b.ncols()).cmp(&(b.nrows() * a.ncols())));
        Self { shape: shape.to_vec(), steps, buffers: Default::default() }
    }

    /// Computes the products, which are then available from [`Self::result`].
    pub fn apply(&mut self, volumes: &[T]) {
        let mut shape = self.shape.clone();
        let [current, next] = &mut self.buffers;
        if self.steps.is_empty() {
            volumes.clone_into(current);
        }
        for (step, (mode, factor)) in self.steps.iter().enumerate() {
            let input = if step == 0 { volumes } else { &current[..] };
            let (before, size, _) = split_at_mode(&shape, *mode);
            let new_size = factor.nrows();
            next.resize(input.len() / size * new_size, T::narrow(0.0));
            if before == 1 {
                set_product(matrix_mut(next, new_size), matrix(input, size), factor.t());
            } else {
                for (out, slab) in next.chunks_mut(before * new_size).zip(input.chunks(before * size)) {
                    set_product(matrix_mut(out, before), factor.view(), matrix(slab, before));
                }
            }
            shape[*mode] = new_size;
            std::mem::swap(current, next);
        }
    }

    pub fn result(&self) -> &[T] {
        &self.buffers[0]
    }
}

/// W_r (x) ... (x) W_1, which acts on tensors vectorised with the first mode fastest.
pub(crate) fn kronecker(per_mode: &[Array2<f64>]) -> Array2<f64> {
    per_mode.iter().fold(Array2::eye(1), |faster, slower| ndarray::linalg::kron(slower, &faster))
}
