//! How much memory this process may use, and allocation of large buffers.

use std::fs;
use std::path::Path;
use std::sync::Mutex;

use ndarray::{Array, Dimension, IntoDimension};

use crate::system::error::{Error, ErrorKind, Result};
use crate::system::message::{Message, message};
use crate::system::parallel::lock;
use crate::system::setting::Setting;

const MIB: u64 = 1 << 20;

/// What users have said there is, for as long as their work lasts.
static GRANTS: Mutex<Vec<u64>> = Mutex::new(Vec::new());
/// What the system had left when the current work began.
static DETECTED: Mutex<Option<u64>> = Mutex::new(None);
/// Where the system does not say, this much is assumed: that of a well-equipped workstation.
const ASSUMED_BYTES: u64 = 32 << 30;

/// While this lives, the user's word about the memory overrules the system's.
pub(crate) struct Grant(Option<u64>);

/// Takes the user's word, if there is one, that there are at least so many `bytes`.
#[must_use]
pub(crate) fn grant(bytes: Option<u64>) -> Grant {
    lock(&GRANTS).extend(bytes);
    Grant(bytes)
}

impl Drop for Grant {
    fn drop(&mut self) {
        let mut grants = lock(&GRANTS);
        if let Some(own) = grants.iter().position(|&bytes| Some(bytes) == self.0) {
            grants.swap_remove(own);
        }
    }
}

/// Makes the next question go to the system again. A program that lives long has less, or more, for each new call.
pub(crate) fn forget_what_was_available() {
    *lock(&DETECTED) = None;
}

/// The bytes that were available when the work began, or those that the user has granted if they are more.
pub(crate) fn available() -> u64 {
    let detected = *lock(&DETECTED).get_or_insert_with(detect);
    lock(&GRANTS).iter().copied().fold(detected, u64::max)
}

/// The least of the free memory, and of what this process has left of its own limit, its cgroup's and Slurm's grant.
fn detect() -> u64 {
    let (resident, mapped) = (own_usage("RssAnon:"), own_usage("VmSize:"));
    let of_the_job = [cgroup_limit(), slurm_limit(|name| std::env::var(name).ok())].into_iter().flatten().min();
    let left = [
        bytes_in_line("/proc/meminfo", "MemAvailable:"),
        of_the_job.map(|limit| limit.saturating_sub(resident)),
        process_limit().map(|limit| limit.saturating_sub(mapped)),
    ];
    left.into_iter().flatten().min().unwrap_or(ASSUMED_BYTES)
}

fn own_usage(name: &str) -> u64 {
    bytes_in_line("/proc/self/status", name).unwrap_or(0)
}

/// The limit that `ulimit -v` sets.
fn process_limit() -> Option<u64> {
    let limits = fs::read_to_string("/proc/self/limits").ok()?;
    let line = limits.lines().find_map(|line| line.strip_prefix("Max address space"))?;
    line.split_whitespace().next()?.parse().ok()
}

/// Reads a line such as `MemAvailable: 1024 kB`.
fn bytes_in_line(file: &str, name: &str) -> Option<u64> {
    let info = fs::read_to_string(file).ok()?;
    let line = info.lines().find_map(|line| line.strip_prefix(name))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

fn cgroup_limit() -> Option<u64> {
    tightest_cgroup(&fs::read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup"))
}

/// A limit may sit on any ancestor of the process's group, in the layout of cgroup v2 or v1.
fn tightest_cgroup(membership: &str, root: &Path) -> Option<u64> {
    let groups = membership.lines().filter_map(|line| line.splitn(3, ':').nth(2));
    groups
        .flat_map(|group| Path::new(group.trim_start_matches('/')).ancestors())
        .flat_map(|group| {
            [root.join(group).join("memory.max"), root.join("memory").join(group).join("memory.limit_in_bytes")]
        })
        .filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok())
        .min()
}

fn slurm_limit(variable: impl Fn(&str) -> Option<String>) -> Option<u64> {
    // SLURM_JOB_CPUS_PER_NODE looks like "8(x2),4".
    let number =
        |name: &str| variable(name)?.split(['(', ',']).next()?.parse::<u64>().ok().filter(|&number| number > 0);
    let cpus = ["SLURM_CPUS_ON_NODE", "SLURM_JOB_CPUS_PER_NODE", "SLURM_CPUS_PER_TASK"].into_iter().find_map(number);
    let by_cpus = || number("SLURM_MEM_PER_CPU")?.checked_mul(cpus.unwrap_or(1));
    number("SLURM_MEM_PER_NODE").or_else(by_cpus)?.checked_mul(MIB)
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
    let left = process_limit().map(|limit| limit.saturating_sub(own_usage("VmSize:")));
    match left.filter(|&left| left < BYTES_PER_THREAD * (threads as u64 + 1)) {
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
pub(crate) fn give_back(#[cfg_attr(not(target_os = "linux"), allow(unused_mut))] mut buffer: Vec<u8>) {
    // No Linux has larger ordinary pages.
    #[cfg(target_os = "linux")]
    advise(&mut buffer, 64 << 10, libc::MADV_DONTNEED);
    drop(buffer);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_per_cpu_counts_every_cpu_of_the_job() {
        let job = [("SLURM_MEM_PER_CPU", "100"), ("SLURM_CPUS_PER_TASK", "2"), ("SLURM_JOB_CPUS_PER_NODE", "8(x2)")];
        let variable = |name: &str| job.iter().find(|(key, _)| *key == name).map(|(_, value)| value.to_string());
        assert_eq!(slurm_limit(variable), Some(800 * MIB));
    }

    #[test]
    fn a_parent_cgroup_limits_its_children() {
        let root = tempfile::tempdir().unwrap();
        fs::create_dir_all(root.path().join("job/step")).unwrap();
        fs::write(root.path().join("job/memory.max"), "1000\n").unwrap();
        fs::write(root.path().join("job/step/memory.max"), "max\n").unwrap();
        assert_eq!(tightest_cgroup("0::/job/step\n", root.path()), Some(1000));
        assert_eq!(tightest_cgroup("0::/other\n", root.path()), None);
    }
}
