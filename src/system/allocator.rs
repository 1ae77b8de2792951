//! What happens when the system refuses memory. Rust would abort the process, and Python's interpreter with it.
//!
//! Large buffers are checked before they are asked for, by `memory::require`. This is the last resort for the rest.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::interrupt;

static IS_A_COMMAND: AtomicBool = AtomicBool::new(false);

/// From now on, running out of memory ends the process with an error message and the exit status 1.
pub(crate) fn exit_when_out_of_memory() {
    IS_A_COMMAND.store(true, Ordering::Relaxed);
}

/// The system's allocator, for the command and the Python package.
#[doc(hidden)]
pub struct Allocator;

// SAFETY: every call goes to the system's allocator as it is, and a refusal never unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unless_refused(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unless_refused(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        unless_refused(unsafe { System.realloc(block, layout, bytes) }, bytes)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn unless_refused(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() {
        give_up(bytes);
    }
    block
}

/// Nothing here allocates. It only returns on a thread that does no work of voxsep's.
#[cold]
fn give_up(bytes: usize) {
    if IS_A_COMMAND.load(Ordering::Relaxed) {
        let _ = writeln!(
            std::io::stderr(),
            "error: out of memory: the system refused another {} MiB\n  help: --dry-run tells what one input needs; \
             allow that much, or lower --threads or --memory. Finished results are kept",
            bytes.div_ceil(1 << 20)
        );
        std::process::exit(1);
    }
    // An allocator may not unwind, so the thread stops here for good. Whoever waits for its work sees the flag.
    if interrupt::note_refused_memory(bytes) {
        loop {
            std::thread::sleep(Duration::from_secs(3600));
        }
    }
}
