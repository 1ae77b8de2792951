//! Writing a file so that it is either whole or absent.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::paths;
use crate::system::{Error, Result, Setting, message};

/// Writes a file that takes the name `path` only once it is complete.
///
/// Until then it has no name, so that a kill leaves nothing behind. Where the file system cannot do that,
/// it lies beside `path` and ends in `.unfinished`.
pub(crate) fn write(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let prefix = format!("{:.100}.", paths::file_name(path));
    let mut builder = shared_builder();
    builder.prefix(&prefix).suffix(".unfinished");
    let attempt = || {
        let folder = create_parent(path)?;
        #[cfg(target_os = "linux")]
        if let Some(mut file) = unnamed::create(folder) {
            fill(&mut file, content)?;
            builder.make_in(folder, |name| unnamed::link(&file, name))?.persist(path)?;
            return Ok(());
        }
        let mut file = builder.tempfile_in(folder)?;
        fill(file.as_file_mut(), content)?;
        file.persist(path)?;
        Ok(())
    };
    attempt().map_err(|cause| blame(path, cause))
}

/// As [`write`], by way of a file in `staging` whose name starts with `prefix`.
pub(crate) fn write_through(
    staging: &Path,
    prefix: &str,
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let attempt = || {
        let mut file = shared_builder().prefix(prefix).tempfile_in(staging)?;
        fill(file.as_file_mut(), content)?;
        create_parent(path)?;
        file.persist(path)?;
        Ok(())
    };
    attempt().map_err(|cause| blame(path, cause))
}

/// Writes through a buffer.
pub(crate) fn fill(file: &mut File, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, file);
    content(&mut out)?;
    out.flush()
}

/// The error of writing `path`. An [`Error`] that was wrapped with [`io::Error::other`] comes back as it was.
pub(crate) fn blame(path: &Path, cause: io::Error) -> Error {
    cause.downcast::<Error>().unwrap_or_else(|cause| Error::writing(path, &cause))
}

pub(crate) fn create_parent(path: &Path) -> io::Result<&Path> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(folder).map(|()| folder)
}

/// Temporary files are private by default, but results are shared as far as the umask allows.
fn shared_builder<'a>() -> tempfile::Builder<'a, 'a> {
    #[cfg_attr(not(unix), allow(unused_mut))]
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder
}

/// Refuses to replace a file that a command was not told it may replace.
pub(crate) fn require_absent(path: &Path, overwrite: bool) -> Result<()> {
    if overwrite || path.symlink_metadata().is_err() {
        return Ok(());
    }
    Err(Error::settings("this already exists")
        .in_file(path)
        .help(message!("choose another place, or pass ", Setting::OVERWRITE)))
}

/// As [`require_absent`], and also refuses to replace one of the `inputs`.
pub(crate) fn require_replaceable(path: &Path, overwrite: bool, inputs: &[PathBuf]) -> Result<()> {
    if inputs.iter().any(|input| paths::is_same_file(input, path)) {
        let error = Error::settings("this is the input, which is never changed").in_file(path);
        return Err(error.help("choose another name"));
    }
    require_absent(path, overwrite)
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::ffi::CString;
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;
    use std::path::Path;

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    pub fn create(folder: &Path) -> Option<File> {
        let file = File::options().write(true).custom_flags(libc::O_TMPFILE).open(folder).ok()?;
        Path::new(&handle(&file)).exists().then_some(file)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        let (from, to) = (CString::new(handle(file))?, CString::new(name.as_os_str().as_encoded_bytes())?);
        // SAFETY: both pointers are to strings that end in a zero and outlive the call.
        let status = unsafe {
            libc::linkat(libc::AT_FDCWD, from.as_ptr(), libc::AT_FDCWD, to.as_ptr(), libc::AT_SYMLINK_FOLLOW)
        };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }
}
