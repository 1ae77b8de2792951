//! What is known of a run while its companions are read, and what that reading leaves on record.

use std::path::{Path, PathBuf};

use super::companions::{self, Companion};
use crate::io::confounds::ConfoundTable;
use crate::io::provided::Provided;
use crate::io::timing::Timing;
use crate::math::geometry::Geometry;
use crate::system::error::Result;
use crate::system::message::Warnings;

pub(super) struct RunReader<'a> {
    pub scan: &'a Path,
    /// The raw data set behind BIDS derivatives.
    pub raw: Option<&'a Path>,
    pub provided: &'a Provided,
    pub geometry: Option<&'a Geometry>,
    pub voxel_mm: Option<[f64; 3]>,
    pub timing: &'a Timing,
    /// Before any are skipped.
    pub volumes: usize,
    pub skip: usize,
    /// Every file that the results depend on.
    pub files: Vec<PathBuf>,
    pub warnings: Warnings,
}

impl RunReader<'_> {
    /// The number of volumes that are analysed.
    pub fn kept_volumes(&self) -> usize {
        self.volumes - self.skip
    }

    /// The file that `setting` names for this scan, noted as one that the results depend on.
    pub fn companion(&mut self, setting: &Path, kind: Companion) -> Result<PathBuf> {
        let path = companions::find(setting, kind, self.scan, self.raw)?;
        self.files.push(path.clone());
        Ok(path)
    }

    pub fn confound_table(&mut self, setting: &Path) -> Result<ConfoundTable> {
        let path = self.companion(setting, Companion::Confounds)?;
        ConfoundTable::read(&path, self.provided, self.volumes, self.skip)
    }
}
