//! Writing a file so that it is either whole or absent.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::error::{Error, Result};

/// Writes to a temporary file in `staging` (by default beside `path`), then renames it.
/// An [`Error`] that `content` wrapped with [`io::Error::other`] comes back as it was.
pub(crate) fn write(
    path: &Path,
    staging: Option<&Path>,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let attempt = || {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        let mut builder = tempfile::Builder::new();
        // Temporary files are private by default, but results are shared as far as the umask allows.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder.tempfile_in(staging.unwrap_or(folder))?;
        let mut out = BufWriter::with_capacity(1 << 16, file.as_file_mut());
        content(&mut out)?;
        out.into_inner()?;
        file.persist(path)?;
        Ok(())
    };
    attempt().map_err(|cause: io::Error| cause.downcast::<Error>().unwrap_or_else(|cause| Error::writing(path, &cause)))
}

/// Refuses to replace a file that a command was not told it may replace.
pub(crate) fn require_absent(path: &Path, overwrite: bool) -> Result<()> {
    if overwrite || path.symlink_metadata().is_err() {
        return Ok(());
    }
    Err(Error::settings("this already exists").in_file(path).help("choose another place, or pass --overwrite"))
}
