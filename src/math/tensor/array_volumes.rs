//! An array whose last axis is time, as a source of volumes: of any number type and in any memory order.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock};

use ndarray::{ArrayBase, ArrayView2, ArrayViewD, Axis, Data, IxDyn, Slice};

use super::{Sink, Volumes};
use crate::system::Result;
use crate::system::parallel::lock;

/// Values are reordered in squares of this side, whose rows are about a cache line.
const TILE: usize = 16;
/// The block that is in use, the one before, and the one that another thread prepares.
const MAX_BLOCKS: usize = 3;

/// Some consecutive volumes end to end, each with the first mode fastest.
type Block<T> = Arc<OnceLock<Vec<T>>>;

pub(crate) struct ArrayVolumes<S: Data> {
    array: ArrayBase<S, IxDyn>,
    /// The blocks with their numbers. They are only needed if a volume does not lie in one piece.
    blocks: Mutex<VecDeque<(usize, Block<S::Elem>)>>,
}

impl<T: Copy + Default + Into<f64> + Send + Sync + 'static, S: Data<Elem = T>> ArrayVolumes<S> {
    /// The `array` has at least two axes.
    pub fn new(array: ArrayBase<S, IxDyn>) -> Self {
        Self { array, blocks: Mutex::default() }
    }

    fn time(&self) -> Axis {
        Axis(self.array.ndim() - 1)
    }

    /// The blocks together stay well below half of the array.
    fn block_length(&self) -> usize {
        (self.array.len_of(self.time()) / 14).clamp(1, TILE)
    }

    /// Also returns whether the caller is the first to ask for it.
    fn claim(&self, number: usize) -> (Block<T>, bool) {
        let mut blocks = lock(&self.blocks);
        if let Some((_, block)) = blocks.iter().find(|(other, _)| *other == number) {
            return (block.clone(), false);
        }
        if blocks.len() == MAX_BLOCKS {
            blocks.pop_front();
        }
        let block = Block::default();
        blocks.push_back((number, block.clone()));
        (block, true)
    }

    fn reordered_block(&self, number: usize) -> Vec<T> {
        let (first, count) = (number * self.block_length(), self.array.len_of(self.time()));
        reordered(self.array.slice_axis(self.time(), Slice::from(first..count.min(first + self.block_length()))))
    }
}

/// The values of `volumes` with the first axis fastest and the last one slowest.
fn reordered<T: Copy + Default>(volumes: ArrayViewD<T>) -> Vec<T> {
    let (width, count) = (volumes.shape()[0], volumes.shape()[volumes.ndim() - 1]);
    let voxels = volumes.len() / count;
    let mut out = vec![T::default(); volumes.len()];
    let mut tile = [[T::default(); TILE]; TILE];
    for_each_plane(volumes, 0, width, &mut |plane, offset| {
        for (number, part) in plane.axis_chunks_iter(Axis(0), TILE).enumerate() {
            for (x, course) in part.outer_iter().enumerate() {
                tile.iter_mut().zip(course).for_each(|(row, &value)| row[x] = value);
            }
            for (t, row) in tile.iter().enumerate().take(count) {
                out[t * voxels + offset + number * TILE..][..part.nrows()].copy_from_slice(&row[..part.nrows()]);
            }
        }
    });
    out
}

/// Shows `visit` each matrix of the first axis by time, with the flat index at which it starts in a volume.
fn for_each_plane<T>(view: ArrayViewD<T>, offset: usize, stride: usize, visit: &mut impl FnMut(ArrayView2<T>, usize)) {
    if view.ndim() == 2 {
        return visit(view.into_dimensionality().expect("two axes"), offset);
    }
    for (index, part) in view.axis_iter(Axis(1)).enumerate() {
        for_each_plane(part, offset + index * stride, stride * view.shape()[1], visit);
    }
}

impl<T: Copy + Default + Into<f64> + Send + Sync + 'static, S: Data<Elem = T> + Send + Sync> Volumes
    for ArrayVolumes<S>
{
    fn size(&self) -> (&[usize], usize) {
        (&self.array.shape()[..self.time().0], self.array.len_of(self.time()))
    }

    fn read(&self, t: usize, _: &mut Vec<u8>, sink: Sink) -> Result<()> {
        if let Some(values) = self.array.index_axis(self.time(), t).t().as_slice() {
            sink.fill(values.iter().map(|&value| value.into()));
            return Ok(());
        }
        let (length, number) = (self.block_length(), t / self.block_length());
        let (block, is_own) = self.claim(number);
        // Rather than wait for the thread that reorders this block, do the next one.
        if !is_own && block.get().is_none() && (number + 1) * length < self.count() {
            let (next, is_own) = self.claim(number + 1);
            if is_own {
                next.get_or_init(|| self.reordered_block(number + 1));
            }
        }
        let values = &block.get_or_init(|| self.reordered_block(number))[t % length * self.voxels()..][..self.voxels()];
        sink.fill(values.iter().map(|&value| value.into()));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_memory_order_gives_the_same_volumes() {
        let array =
            ndarray::Array4::from_shape_fn((19, 3, 2, 45), |(x, y, z, t)| (x + 19 * (y + 3 * (z + 2 * t))) as u16);
        let reversed = array.slice(ndarray::s![..;-1, .., .., ..]).to_owned();
        for view in [array.view(), reversed.slice(ndarray::s![..;-1, .., .., ..])] {
            let volumes = ArrayVolumes::new(view.into_dyn());
            for t in [0, 44, 17] {
                assert!(volumes.volume(t).unwrap().into_iter().eq((114 * t..114 * (t + 1)).map(|value| value as f64)));
            }
        }
    }
}
