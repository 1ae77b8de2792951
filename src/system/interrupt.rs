//! Stopping long work from another thread.
//!
//! The threads of a pool inherit the flag of whoever started it, so no signature has to carry it. Searches end
//! early when it is set, and whoever would use their result calls [`check`] first.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::system::error::{Error, ErrorKind, Result};

pub(crate) type Flag = Arc<AtomicBool>;

thread_local! {
    static FLAG: RefCell<Flag> = RefCell::default();
}

/// The flag of this thread.
pub(crate) fn flag() -> Flag {
    FLAG.with_borrow(Arc::clone)
}

pub(crate) fn is_requested() -> bool {
    FLAG.with_borrow(|flag| flag.load(Ordering::Relaxed))
}

pub(crate) fn check() -> Result<()> {
    if is_requested() { Err(Error::new(ErrorKind::Interrupted, "interrupted")) } else { Ok(()) }
}

/// Runs `work` in a pool of its own, which `flag` stops.
pub(crate) fn in_pool<T: Send>(threads: usize, flag: Flag, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).start_handler(move |_| FLAG.set(flag.clone()));
    builder.build().map_err(cannot_start)?.install(work)
}

pub(crate) fn cannot_start(cause: impl std::fmt::Display) -> Error {
    Error::settings(format!("cannot start threads: {cause}")).help("use fewer threads, or allow more memory")
}
