//! The threads that work runs on, and a way to stop it.

use crate::system::interrupt::{self, Flag};
use crate::system::{Error, ErrorKind, Result, memory};

/// Threads of their own for any of this crate's functions, which otherwise use rayon's global pool.
/// A clone can stop the work from another thread.
#[derive(Clone, Debug, Default)]
pub struct Workers {
    threads: usize,
    flag: Flag,
}

impl Workers {
    /// With 0 `threads`, there are as many as Slurm grants or the machine has. Results do not depend on it.
    pub fn new(threads: usize) -> Self {
        Self { threads, ..Self::default() }
    }

    /// Runs `work` on them, and waits for it.
    ///
    /// # Errors
    /// Those of `work`, which include [`ErrorKind::Interrupted`](crate::ErrorKind::Interrupted) after [`stop`](Self::stop).
    pub fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        memory::forget_what_was_available();
        let threads = if self.threads == 0 { crate::system::lanes::default_threads() } else { self.threads };
        memory::require_room_for_threads(threads)?;
        interrupt::in_pool(threads, self.flag.clone(), || {
            let outcome = work();
            interrupt::check().and(outcome)
        })
    }

    /// Makes their work end soon, now and from now on. Finished results in a folder are kept.
    pub fn stop(&self) {
        self.flag.request();
    }

    /// With voxsep's allocator: the error if the system has refused memory to their work, which then never returns.
    #[doc(hidden)]
    pub fn shortage(&self) -> Option<Error> {
        let refused = memory::describe(self.flag.refused_bytes()? as f64);
        Some(Error::new(ErrorKind::Memory, format!("out of memory: the system refused another {refused}")).help(
            "allow more, or use fewer threads; what the unfinished work had taken stays in use until the program ends",
        ))
    }
}
