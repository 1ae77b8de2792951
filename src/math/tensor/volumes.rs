//! The seam between data and mathematics: anything that yields volumes in time order.

use crate::system::Result;

/// A file, a folder of frames, an array or a simulation.
pub(crate) trait Volumes: Send + Sync {
    /// The shape of one volume, and the number of volumes.
    fn size(&self) -> (&[usize], usize);

    /// Writes volume `t` to `sink`. Threads call this at the same time; a compressed stream is
    /// efficient as long as they ask in roughly ascending order. `scratch` is theirs to reuse.
    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()>;

    /// Says that volume `t` is unlikely to be read again, so that a source can free what it kept of it.
    fn release(&self, _t: usize) {}

    fn shape(&self) -> &[usize] {
        self.size().0
    }

    fn count(&self) -> usize {
        self.size().1
    }

    fn voxels(&self) -> usize {
        self.shape().iter().product()
    }

    fn volume(&self, t: usize) -> Result<Vec<f64>> {
        let mut values = crate::system::memory::zeroed(self.voxels());
        self.read(t, &mut Vec::new(), Sink::Exact(&mut values))?;
        Ok(values)
    }
}

/// Where a volume goes. Sources decode straight into it, so nothing is copied twice.
pub(crate) enum Sink<'a> {
    Exact(&'a mut [f64]),
    /// The difference from `origin`, taken before rounding so that a large baseline costs no digits.
    Shifted {
        origin: &'a [f64],
        out: &'a mut [f32],
    },
}

impl Sink<'_> {
    /// Lends the sink to a reader, so that its values can be used afterwards.
    pub fn reborrow(&mut self) -> Sink<'_> {
        match self {
            Self::Exact(out) => Sink::Exact(out),
            Self::Shifted { origin, out } => Sink::Shifted { origin, out },
        }
    }

    /// What it was filled with at `voxel`.
    pub fn value(&self, voxel: usize) -> f64 {
        match self {
            Self::Exact(out) => out[voxel],
            Self::Shifted { origin, out } => origin[voxel] + f64::from(out[voxel]),
        }
    }

    #[inline(always)]
    pub fn fill(self, values: impl Iterator<Item = f64>) {
        crate::math::linalg::vectorized(
            #[inline(always)]
            || match self {
                Self::Exact(out) => out.iter_mut().zip(values).for_each(|(out, value)| *out = value),
                Self::Shifted { origin, out } => {
                    for ((out, origin), value) in out.iter_mut().zip(origin).zip(values) {
                        *out = (value - origin) as f32;
                    }
                }
            },
        );
    }
}

/// A source without its first volumes.
pub(crate) struct Skipped<'a> {
    pub source: Box<dyn Volumes + 'a>,
    pub skip: usize,
}

impl Volumes for Skipped<'_> {
    fn size(&self) -> (&[usize], usize) {
        (self.source.shape(), self.source.count() - self.skip)
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        self.source.read(t + self.skip, scratch, sink)
    }

    fn release(&self, t: usize) {
        self.source.release(t + self.skip);
    }
}

/// A source that will be read again afterwards, and so is not told to free anything.
pub(crate) struct Borrowed<'a>(pub &'a dyn Volumes);

impl Volumes for Borrowed<'_> {
    fn size(&self) -> (&[usize], usize) {
        self.0.size()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        self.0.read(t, scratch, sink)
    }
}

/// The same volumes with their voxels in another order, as after swapping or flipping axes.
pub(crate) struct Reordered {
    pub source: Box<dyn Volumes>,
    pub shape: Vec<usize>,
    /// For each voxel of `shape`, the voxel of the source.
    pub source_voxels: Vec<usize>,
}

impl Volumes for Reordered {
    fn size(&self) -> (&[usize], usize) {
        (&self.shape, self.source.count())
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        let mut stored = crate::system::memory::zeroed(self.source.voxels());
        self.source.read(t, scratch, Sink::Exact(&mut stored))?;
        sink.fill(self.source_voxels.iter().map(|&voxel| stored[voxel]));
        Ok(())
    }

    fn release(&self, t: usize) {
        self.source.release(t);
    }
}

/// The same volumes with a single mode.
pub(super) struct Vectorized<'a> {
    pub source: &'a dyn Volumes,
    pub shape: [usize; 1],
}

impl Volumes for Vectorized<'_> {
    fn size(&self) -> (&[usize], usize) {
        (&self.shape, self.source.count())
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        self.source.read(t, scratch, sink)
    }
}
