//! The checks of a file that a command is about to write.

use std::path::{Path, PathBuf};

use crate::io::{atomic, paths};
use crate::system::error::{Error, Result};

/// As [`check_file`] for a NIfTI image. Returns whether its name asks for gzip.
pub(super) fn check_image(out: &Path, overwrite: bool, inputs: &[PathBuf]) -> Result<bool> {
    let name = paths::file_name(out).to_lowercase();
    if !name.ends_with(".nii") && !name.ends_with(".nii.gz") {
        return Err(Error::settings("the output is a NIfTI file")
            .in_file(out)
            .help("end its name with .nii or .nii.gz"));
    }
    check_file(out, overwrite, inputs).map(|()| name.ends_with(".gz"))
}

/// Refuses to replace one of the `inputs`, and any other file without leave to `overwrite` it.
pub(super) fn check_file(out: &Path, overwrite: bool, inputs: &[PathBuf]) -> Result<()> {
    if out
        .canonicalize()
        .is_ok_and(|out| inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == out)))
    {
        return Err(Error::settings("this is the input, which is never changed")
            .in_file(out)
            .help("choose another name"));
    }
    atomic::require_absent(out, overwrite)
}
