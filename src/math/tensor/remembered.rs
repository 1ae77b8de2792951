//! A source that makes each volume only once.

use std::sync::Mutex;

use super::{Sink, Volumes};
use crate::system::parallel::lock;
use crate::system::{Result, memory};

/// It keeps each volume of a costly source from when that is first read until it is released. The values of the
/// source must be exact in single precision.
pub(crate) struct Remembered<'a> {
    source: Box<dyn Volumes + 'a>,
    volumes: Vec<Mutex<Option<Vec<f32>>>>,
    zeros: Vec<f64>,
}

impl<'a> Remembered<'a> {
    /// The `source` as it is if its volumes would take more than `max_bytes`.
    pub fn if_it_fits(source: Box<dyn Volumes + 'a>, max_bytes: u64) -> Box<dyn Volumes + 'a> {
        if (size_of::<f32>() * source.voxels()) as u64 * source.count() as u64 > max_bytes {
            return source;
        }
        let volumes = (0..source.count()).map(|_| Mutex::default()).collect();
        Box::new(Self { zeros: vec![0.0; source.voxels()], volumes, source })
    }
}

impl Volumes for Remembered<'_> {
    fn size(&self) -> (&[usize], usize) {
        self.source.size()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        // The volume is taken out of its place, so that no lock is held while the source works.
        let known = lock(&self.volumes[t]).take();
        let volume = match known {
            Some(volume) => volume,
            None => {
                let mut volume = memory::zeroed(self.voxels());
                self.source.read(t, scratch, Sink::Shifted { origin: &self.zeros, out: &mut volume })?;
                self.source.release(t);
                volume
            }
        };
        sink.fill(volume.iter().map(|&value| value.into()));
        *lock(&self.volumes[t]) = Some(volume);
        Ok(())
    }

    fn release(&self, t: usize) {
        if let Some(volume) = lock(&self.volumes[t]).take() {
            memory::give_back(volume);
        }
    }
}
