//! Files that people take for an image or a table, and what to do about them.

use crate::system::Error;

/// An offset, the bytes that stand there, what the file then is, and what to do.
const SIGNATURES: &[(usize, &[u8], &str, &str)] = &[
    (0, b"version https://git-lfs", "a Git LFS pointer, not the data", "fetch the content with `git lfs pull`"),
    (
        0,
        b"/annex/objects/",
        "a git-annex pointer, not the data",
        "fetch the content with `datalad get` or `git annex get`",
    ),
    (128, b"DICM", "a DICOM file", "convert the series to NIfTI with dcm2niix"),
    (0, b"PK\x03\x04", "a zip archive, an Excel workbook or an .npz file", "unpack it, or save the sheet as CSV"),
    (0, b"\xD0\xCF\x11\xE0", "an Excel workbook", "save the sheet as CSV"),
    (0, b"MATLAB ", "a MATLAB file", "export an image as NIfTI and a table as text"),
    (0, b"\x89HDF", "an HDF5 or MINC 2 file", "convert it to NIfTI, for example with mnc2nii"),
    (0, b"CDF\x01", "a MINC 1 file", "convert it to NIfTI with mnc2nii"),
    (0, b"NRRD", "an NRRD file", "convert it to NIfTI"),
    (0, b"<?xml", "an XML file, such as GIFTI surface data", "use the run in volume space"),
    (0, b"\ntype = ", "an AFNI header", "convert the data set with 3dAFNItoNIFTI"),
    (0, b"BZh", "compressed with bzip2", "unpack it with bunzip2; gzip is read directly"),
    (0, b"\x28\xB5\x2F\xFD", "compressed with zstd", "unpack it with unzstd; gzip is read directly"),
];

/// The error for a file that starts with `start`, if that marks a known other format.
pub(super) fn recognise(start: &[u8]) -> Option<Error> {
    if start.is_empty() {
        return Some(Error::data("the file is empty").help("check that it was saved or copied in full"));
    }
    for &(offset, magic, what, help) in SIGNATURES {
        if start.get(offset..).is_some_and(|rest| rest.starts_with(magic)) {
            return Some(Error::data(format!("this is {what}")).help(help));
        }
    }
    None
}
