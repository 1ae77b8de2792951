//! What is known of a run while its companions are read, and what that reading leaves on record.

use std::path::{Path, PathBuf};

use super::Source;
use super::companions::{self, Companion};
use crate::io::confounds::ConfoundTable;
use crate::io::given::Given;
use crate::io::table::GivenTable;
use crate::io::timing::Timing;
use crate::math::geometry::Geometry;
use crate::system::error::Result;
use crate::system::message::Warnings;

#[derive(Clone)]
pub(super) struct RunReader<'a> {
    pub source: &'a Source,
    /// The raw data set behind BIDS derivatives.
    pub raw: Option<&'a Path>,
    pub geometry: Option<&'a Geometry>,
    pub voxel_mm: Option<[f64; 3]>,
    pub timing: &'a Timing,
    /// The number of volumes before any are skipped.
    pub volumes: usize,
    pub skip: usize,
    /// Every file that the results depend on.
    pub files: Vec<PathBuf>,
    pub warnings: Warnings,
    /// These warnings are likely to hold for every run of a study, and are given once.
    pub notes: Warnings,
}

impl RunReader<'_> {
    /// The number of volumes that are analysed.
    pub fn kept_volumes(&self) -> usize {
        self.volumes - self.skip
    }

    /// The value or the file that `setting` names for this scan. A file is noted as one that the results depend on.
    pub fn companion<T>(&mut self, setting: &Given<T>, kind: Companion) -> Result<Given<T>> {
        let Given::File(pattern) = setting else { return Ok(setting.clone()) };
        let path = companions::find(pattern, kind, self.source, self.raw)?;
        self.files.push(path.clone());
        Ok(Given::File(path))
    }

    pub fn confound_table(&mut self, setting: &GivenTable) -> Result<ConfoundTable> {
        let given = self.companion(setting, Companion::Confounds)?;
        ConfoundTable::read(&given, self.volumes, self.skip)
    }
}
