//! What the operating system and a batch scheduler say about memory.

use std::fs;
use std::path::Path;

pub(super) const MIB: u64 = 1 << 20;
/// This much is assumed on a system that does not say, such as a BSD.
const ASSUMED_BYTES: u64 = 32 << 30;

/// The least of the free memory, and of what this process has left of its own limit, its cgroup's and Slurm's grant.
pub(super) fn bytes_left() -> u64 {
    let of_the_job = [cgroup_limit(), slurm_limit(|name| std::env::var(name).ok())].into_iter().flatten().min();
    let left_to_the_job = of_the_job.map(|limit| limit.saturating_sub(own_usage("RssAnon:")));
    [free_memory(), left_to_the_job, address_space_left()].into_iter().flatten().min().unwrap_or(ASSUMED_BYTES)
}

#[cfg(not(any(target_os = "macos", windows)))]
fn free_memory() -> Option<u64> {
    bytes_in_line("/proc/meminfo", "MemAvailable:")
}

/// macOS keeps few pages free. Its memory status level is the percentage of the memory that it can give to programs.
#[cfg(target_os = "macos")]
fn free_memory() -> Option<u64> {
    let installed: u64 = system_value(c"hw.memsize")?;
    let level = system_value::<u32>(c"kern.memorystatus_level").filter(|percent| (1..=100).contains(percent));
    Some(installed / 100 * u64::from(level.unwrap_or(100)))
}

#[cfg(target_os = "macos")]
fn system_value<T: bytemuck::Pod>(name: &std::ffi::CStr) -> Option<T> {
    let (mut value, mut size) = (T::zeroed(), size_of::<T>());
    // SAFETY: the name ends in a zero, at most `size` bytes are written to the value, and any bytes are a valid `T`.
    let status =
        unsafe { libc::sysctlbyname(name.as_ptr(), (&raw mut value).cast(), &mut size, std::ptr::null_mut(), 0) };
    (status == 0 && size == size_of::<T>()).then_some(value)
}

#[cfg(windows)]
fn free_memory() -> Option<u64> {
    use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};
    let mut status = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the pointer is to a structure that states its own size, as the call requires.
    let succeeded = unsafe { GlobalMemoryStatusEx(&mut status) } != 0;
    succeeded.then_some(status.ullAvailPhys)
}

fn own_usage(name: &str) -> u64 {
    bytes_in_line("/proc/self/status", name).unwrap_or(0)
}

/// What this process has left of the limit that `ulimit -v` sets on Linux.
pub(super) fn address_space_left() -> Option<u64> {
    let limits = fs::read_to_string("/proc/self/limits").ok()?;
    let line = limits.lines().find_map(|line| line.strip_prefix("Max address space"))?;
    let limit: u64 = line.split_whitespace().next()?.parse().ok()?;
    Some(limit.saturating_sub(own_usage("VmSize:")))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg(any(target_os = "linux", target_os = "macos", windows))]
    fn the_system_says_how_much_memory_is_free() {
        let plausible = 64 * MIB..1 << 46;
        assert!(plausible.contains(&free_memory().unwrap()));
    }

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
