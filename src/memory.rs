//! How much memory this process may use, and allocation of large buffers.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use ndarray::Array2;

use crate::error::{Error, ErrorKind, Result};

const MIB: u64 = 1 << 20;

/// Bytes available at start-up: the least of free memory, the cgroup's limit and Slurm's grant.
pub(crate) fn available() -> u64 {
    static AVAILABLE: LazyLock<u64> = LazyLock::new(|| {
        // Where the system does not say, assume a well-equipped workstation.
        [free_memory(), cgroup_limit(), slurm_limit()].into_iter().flatten().min().unwrap_or(32 << 30)
    });
    *AVAILABLE
}

fn free_memory() -> Option<u64> {
    let info = fs::read_to_string("/proc/meminfo").ok()?;
    let line = info.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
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

fn slurm_limit() -> Option<u64> {
    let number = |name| std::env::var(name).ok()?.parse::<u64>().ok().filter(|&n| n > 0);
    let per_cpu = || number("SLURM_MEM_PER_CPU")?.checked_mul(number("SLURM_CPUS_PER_TASK").unwrap_or(1));
    number("SLURM_MEM_PER_NODE").or_else(per_cpu)?.checked_mul(MIB)
}

/// Refuses work that cannot fit. `bytes` is a float so that absurd requests cannot overflow.
pub(crate) fn require(bytes: f64, what: &str, help: &str) -> Result<()> {
    if bytes <= available() as f64 {
        return Ok(());
    }
    let (needed, free) = (describe(bytes), describe(available() as f64));
    Err(Error::new(ErrorKind::Memory, format!("{what} needs about {needed} of memory, and {free} is available"))
        .help(help))
}

pub(crate) fn describe(bytes: f64) -> String {
    match bytes / MIB as f64 {
        mib if mib < 1024.0 => format!("{mib:.0} MiB"),
        mib => format!("{:.1} GiB", mib / 1024.0),
    }
}

/// A zeroed vector. A large one asks for huge pages, which are several times cheaper to touch.
pub(crate) fn zeroed<T: bytemuck::Zeroable>(len: usize) -> Vec<T> {
    #[cfg_attr(not(target_os = "linux"), allow(unused_mut))]
    let mut buffer: Vec<T> = bytemuck::zeroed_vec(len);
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let start = buffer.as_mut_ptr().cast::<u8>();
        let skip = start.align_offset(HUGE_PAGE);
        let whole_pages = size_of_val(&buffer[..]).saturating_sub(skip) / HUGE_PAGE;
        if whole_pages > 0 {
            // SAFETY: the range lies inside the buffer, and the advice does not change its content.
            unsafe { libc::madvise(start.add(skip).cast(), whole_pages * HUGE_PAGE, libc::MADV_HUGEPAGE) };
        }
    }
    buffer
}

/// A `rows` x `columns` matrix made by [`zeroed`].
pub(crate) fn zeroed_matrix<T: bytemuck::Zeroable>(rows: usize, columns: usize) -> Array2<T> {
    Array2::from_shape_vec((rows, columns), zeroed(rows * columns)).expect("a full matrix")
}

#[cfg(test)]
mod tests {
    use super::*;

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
