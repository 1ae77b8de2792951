//! How a run tells its user what is happening.

use crate::math::tensor::{Sink, Volumes};
use crate::system::{Error, Message, Result};

pub(crate) trait Progress: Sync {
    fn begin(&self, units: usize);
    fn unit_done(&self);
    fn stage(&self, stage: &str);
    fn volume(&self, t: usize, count: usize);
    fn warning(&self, message: Message);
    fn error(&self, error: &Error);
}

/// A source that reports how far each pass over it has come.
pub(super) struct Watched<'a> {
    pub source: Box<dyn Volumes>,
    pub progress: &'a dyn Progress,
}

impl Volumes for Watched<'_> {
    fn size(&self) -> (&[usize], usize) {
        self.source.size()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        self.progress.volume(t, self.count());
        self.source.read(t, scratch, sink)
    }

    fn release(&self, t: usize) {
        self.source.release(t);
    }
}
