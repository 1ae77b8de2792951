//! Stopping long work from another thread.
//!
//! The threads of a pool inherit the flag of whoever started it, so no signature has to carry it. Searches end
//! early when it is set, and whoever would use their result calls [`check`] first.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::error::{Error, ErrorKind, Result};

/// All threads that work on one task share this.
#[derive(Debug, Default)]
pub(crate) struct StopSignal {
    is_requested: AtomicBool,
    /// The size of an allocation that the system has refused, or 0.
    refused_bytes: AtomicUsize,
}

pub(crate) type Flag = Arc<StopSignal>;

impl StopSignal {
    pub fn request(&self) {
        self.is_requested.store(true, Ordering::Relaxed);
    }

    pub fn refused_bytes(&self) -> Option<usize> {
        Some(self.refused_bytes.load(Ordering::Relaxed)).filter(|&bytes| bytes > 0)
    }
}

thread_local! {
    static FLAG: RefCell<Option<Flag>> = const { RefCell::new(None) };
}

/// The flag of this thread.
pub(crate) fn flag() -> Flag {
    FLAG.with_borrow(Option::clone).unwrap_or_default()
}

pub(crate) fn is_requested() -> bool {
    FLAG.with_borrow(|flag| flag.as_ref().is_some_and(|flag| flag.is_requested.load(Ordering::Relaxed)))
}

pub(crate) fn check() -> Result<()> {
    if is_requested() { Err(Error::new(ErrorKind::Interrupted, "interrupted")) } else { Ok(()) }
}

/// Stops the task of this thread, which could not get these `bytes`. Returns whether the thread has a task.
pub(super) fn note_refused_memory(bytes: usize) -> bool {
    let note = |slot: &RefCell<Option<Flag>>| {
        let slot = slot.try_borrow().ok()?;
        let flag = slot.as_ref()?;
        flag.refused_bytes.store(bytes.max(1), Ordering::Relaxed);
        flag.request();
        Some(())
    };
    FLAG.try_with(note).is_ok_and(|noted| noted.is_some())
}

/// Runs `work` in a pool of its own, which `flag` stops.
pub(crate) fn in_pool<T: Send>(threads: usize, flag: Flag, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
    builder.start_handler(move |_| FLAG.set(Some(flag.clone()))).build().map_err(cannot_start)?.install(work)
}

pub(crate) fn cannot_start(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Memory, format!("out of memory or threads: cannot start another thread: {cause}"))
        .help("use fewer threads, or allow more memory")
}
