//! How a run tells its user what is happening.

use std::sync::Mutex;

use crate::math::tensor::{Sink, Volumes};
use crate::system::parallel::lock;
use crate::system::{Error, Message, Result, Warnings};

pub(crate) trait Progress: Sync {
    fn begin(&self, units: usize);
    fn unit_done(&self);
    fn stage(&self, stage: &str);
    fn volume(&self, t: usize, count: usize);
    fn warning(&self, message: Message);
    fn error(&self, error: &Error);
}

/// Keeps the warnings and the errors of some work, and shows nothing.
#[derive(Default)]
pub(super) struct Notes(Mutex<Warnings>);

impl Notes {
    pub fn into_warnings(self) -> Warnings {
        lock(&self.0).clone()
    }
}

impl Progress for Notes {
    fn begin(&self, _units: usize) {}
    fn unit_done(&self) {}
    fn stage(&self, _stage: &str) {}
    fn volume(&self, _t: usize, _count: usize) {}

    fn warning(&self, message: Message) {
        lock(&self.0).push(message);
    }

    fn error(&self, error: &Error) {
        self.warning(error.to_message());
    }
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
