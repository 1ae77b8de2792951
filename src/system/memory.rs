//! How much memory this process may use, and allocation of large buffers.

use std::sync::Mutex;

use ndarray::{Array, Dimension, IntoDimension};

use super::error::{Error, ErrorKind, Result};
use super::memory_limits::{self, MIB};
use super::message::{Message, message};
use super::parallel::lock;
use super::setting::Setting;

/// What users have said there is, for as long as their work lasts.
static GRANTS: Mutex<Vec<u64>> = Mutex::new(Vec::new());
/// What the system had left when the current work began.
static DETECTED: Mutex<Option<u64>> = Mutex::new(None);

/// While this lives, the amount of memory that the user has stated overrules what the system says.
pub(crate) struct Grant(Option<u64>);

/// Notes that there are at least so many `bytes`, if the user has stated an amount.
#[must_use]
pub(crate) fn grant(bytes: Option<u64>) -> Grant {
    lock(&GRANTS).extend(bytes);
    Grant(bytes)
}

impl Drop for Grant {
    fn drop(&mut self) {
        let mut grants = lock(&GRANTS);
        if let Some(position) = grants.iter().position(|&bytes| Some(bytes) == self.0) {
            grants.swap_remove(position);
        }
    }
}

/// Makes the next question go to the system again. A program that lives long has less, or more, for each new call.
pub(crate) fn forget_what_was_available() {
    *lock(&DETECTED) = None;
}

/// The bytes that were available when the work began, or those that the user has granted if they are more.
pub(crate) fn available() -> u64 {
    let detected = *lock(&DETECTED).get_or_insert_with(memory_limits::bytes_left);
    lock(&GRANTS).iter().copied().fold(detected, u64::max)
}

/// Refuses work that cannot fit. `bytes` is a float so that absurd requests cannot overflow.
pub(crate) fn require(bytes: f64, what: &str, help: impl Into<Message>) -> Result<()> {
    if bytes <= available() as f64 {
        return Ok(());
    }
    let (needed, free) = (describe(bytes), describe(available() as f64));
    Err(Error::new(ErrorKind::Memory, format!("{what} needs about {needed} of memory, and {free} is available"))
        .help(message!(help, "; if there is more, say so with ", Setting::MEMORY)))
}

/// A thread that cannot get its first memory aborts the process, so none is started near the limit of `ulimit -v`.
pub(crate) fn require_room_for_threads(threads: usize) -> Result<()> {
    /// This is for its stack and its first buffers. A run starts up to three threads for each that it is given.
    const BYTES_PER_THREAD: u64 = 12 * MIB;
    match memory_limits::address_space_left().filter(|&left| left < BYTES_PER_THREAD * (threads as u64 + 1)) {
        Some(left) => {
            let problem = format!("out of memory: the limit of this process leaves {}", describe(left as f64));
            Err(Error::new(ErrorKind::Memory, problem).help("raise it, or use fewer threads"))
        }
        None => Ok(()),
    }
}

pub(crate) fn describe(bytes: f64) -> String {
    match bytes / MIB as f64 {
        mib if mib > 0.0 && mib < 1.0 => "1 MiB".into(),
        mib if mib < 1024.0 => format!("{mib:.0} MiB"),
        mib => format!("{:.1} GiB", mib / 1024.0),
    }
}

/// A zeroed vector. A large one asks for huge pages, which are several times cheaper to touch.
pub(crate) fn zeroed<T: bytemuck::Zeroable>(len: usize) -> Vec<T> {
    #[cfg_attr(not(target_os = "linux"), allow(unused_mut))]
    let mut buffer: Vec<T> = bytemuck::zeroed_vec(len);
    #[cfg(target_os = "linux")]
    advise(&mut buffer, 2 << 20, libc::MADV_HUGEPAGE);
    buffer
}

/// Frees `buffer`. The allocator alone would hold on to its pages, for small blocks that may never be asked for.
pub(crate) fn give_back<T: bytemuck::Zeroable>(
    #[cfg_attr(not(target_os = "linux"), allow(unused_mut))] mut buffer: Vec<T>,
) {
    // No Linux has larger ordinary pages.
    #[cfg(target_os = "linux")]
    advise(&mut buffer, 64 << 10, libc::MADV_DONTNEED);
    drop(buffer);
}

/// Returns freed memory to the system. glibc keeps it for later blocks, but maps the largest ones anew, so that what
/// one step has freed would add to the peak of the next.
pub(crate) fn return_freed_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it only touches memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Gives `advice` about the whole pages within `buffer`.
#[cfg(target_os = "linux")]
fn advise<T: bytemuck::Zeroable>(buffer: &mut [T], page_bytes: usize, advice: libc::c_int) {
    let start = buffer.as_mut_ptr().cast::<u8>();
    let skip = start.align_offset(page_bytes);
    let whole_pages = size_of_val(buffer).saturating_sub(skip) / page_bytes;
    if whole_pages > 0 {
        // SAFETY: the range lies inside the buffer, and the advice that is given at most zeroes it.
        unsafe { libc::madvise(start.add(skip).cast(), whole_pages * page_bytes, advice) };
    }
}

/// An array made by [`zeroed`].
pub(crate) fn zeroed_array<T: bytemuck::Zeroable, Shape: IntoDimension>(shape: Shape) -> Array<T, Shape::Dim> {
    let shape = shape.into_dimension();
    let values = zeroed(shape.size());
    Array::from_shape_vec(shape, values).expect("as many values")
}
