//! The image of a cleaned or registered run, in the type of number that the user has chosen.

use std::path::Path;

use super::Files;
use crate::io::image::{ImageKind, Scaling, ScanDatatype, write_volumes};
use crate::io::paths::file_name;
use crate::math::geometry::Geometry;
use crate::math::tensor::Volumes;
use crate::system::{Result, Setting, Warnings, message};

pub(super) struct ScanFile<'a> {
    pub volumes: &'a dyn Volumes,
    pub geometry: &'a Geometry,
    pub kind: ImageKind,
    /// The volumes that are skipped or censored.
    pub unused: Vec<usize>,
}

impl ScanFile<'_> {
    /// Returns a warning if the `datatype` would not hold the scan well enough, which is then kept in single precision.
    pub fn write(&self, files: Files, path: &Path, datatype: ScanDatatype) -> Result<Warnings> {
        let Self { volumes, geometry, kind, .. } = *self;
        let mut warnings = Warnings::default();
        if datatype == ScanDatatype::Int16 && files.wants(path) {
            if let Some(scaling) = Scaling::of(volumes, &self.unused)? {
                return files.write(path, |out| scaling.write(out, geometry, kind, volumes)).map(|()| warnings);
            }
            let cause = ", because its largest value is so far above its noise that 16 bits would add to that noise";
            warnings.push(message!(file_name(path), " is written as float32 in spite of ", Setting::DATATYPE, cause));
        }
        files.write(path, |out| write_volumes(out, true, geometry, kind, volumes)).map(|()| warnings)
    }
}
