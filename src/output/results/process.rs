//! Telling the processes that share a folder apart, and taking turns, with no help from file locks.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use xxhash_rust::xxh3::xxh3_64;

/// A turn takes a moment. One that another host has held for this long was left by a killed process.
const PATIENCE: Duration = Duration::from_secs(60);

/// What a process number counts within: one boot of one host, and one container. Unknown outside Linux.
static HOST: LazyLock<Option<String>> = LazyLock::new(|| {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    let container = fs::read_link("/proc/self/ns/pid").ok()?;
    Some(format!("{:016x}", xxh3_64(format!("{boot}{}", container.display()).as_bytes())))
});

/// The start of the names of what this process has not finished.
pub(super) fn own_prefix() -> String {
    format!("{}-{}-", HOST.as_deref().unwrap_or("unknown"), std::process::id())
}

/// Whether the process whose prefix `name` starts with is known to have ended.
pub(super) fn has_ended(name: &str) -> bool {
    let mut parts = name.split('-');
    let is_here = HOST.is_some() && parts.next() == HOST.as_deref();
    is_here && parts.next().and_then(|number| number.parse().ok()).is_some_and(is_gone)
}

#[cfg(target_os = "linux")]
fn is_gone(process: i32) -> bool {
    // SAFETY: this call only reads an attribute of the process, and takes no pointer.
    unsafe { libc::getpgid(process) < 0 && io::Error::last_os_error().raw_os_error() == Some(libc::ESRCH) }
}

#[cfg(not(target_os = "linux"))]
fn is_gone(_: i32) -> bool {
    false
}

/// A file that only one process at a time can create, on any file system. Dropping it ends the turn.
pub(super) struct Turn(PathBuf);

impl Turn {
    pub fn wait_for(path: &Path) -> io::Result<Self> {
        let (mut holder, mut since) = (String::new(), Instant::now());
        loop {
            match File::create_new(path) {
                Ok(mut file) => {
                    let turn = Self(path.to_owned());
                    return file.write_all(own_prefix().as_bytes()).map(|()| turn);
                }
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
                Err(cause) => return Err(cause),
            }
            let now = fs::read_to_string(path).unwrap_or_default();
            if now != holder {
                (holder, since) = (now, Instant::now());
                continue;
            }
            // An empty file is of a process that was killed before it could sign.
            let patience = if holder.is_empty() { PATIENCE / 20 } else { PATIENCE };
            if has_ended(&holder) || since.elapsed() > patience {
                match fs::remove_file(path) {
                    Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(cause),
                    _ => since = Instant::now(),
                }
            }
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}
