//! `input.json`: which scan a folder's components came from.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::names;
use crate::io::moved::Moved;
use crate::io::scan::Location;
use crate::io::text;
use crate::math::geometry::Geometry;
use crate::math::tensor::Survey;
use crate::settings::check_format;
use crate::system::error::Result;

#[derive(Serialize, Deserialize)]
pub(crate) struct InputFile {
    pub format: u32,
    pub location: Location,
    pub skipped_volumes: usize,
    /// Counted from 1 in the file.
    #[serde(default)]
    pub censored_volumes: Vec<usize>,
    pub tr: Option<f64>,
    /// Of the first volume that was analysed. It recognises the scan wherever that is moved.
    pub checksum: String,
    /// Of all that were analysed. Version 0.1 wrote none.
    pub series_checksum: Option<String>,
    /// In a group: the grid in whose axis order the scan was read. The checksums are of the scan in that order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group_grid: Option<Geometry>,
    /// Where this file's folder was. Version 0.1 wrote none.
    pub written_to: Option<PathBuf>,
}

impl InputFile {
    pub fn read(input_folder: &Path) -> Result<Self> {
        let path = input_folder.join(names::INPUT);
        Self::parse(text::read(&path)?.as_bytes(), &path)
    }

    /// `json` is the content of `path`.
    pub fn parse(json: &[u8], path: &Path) -> Result<Self> {
        let file: Self = text::parse_json(json).map_err(|error| error.in_file(path))?;
        check_format(file.format).map_err(|error| error.in_file(path))?;
        Ok(file)
    }

    /// Where the scan is now that this file is in `input_folder`.
    pub fn current_location(&self, input_folder: &Path) -> Location {
        let moved = Moved { from: self.written_to.as_deref(), to: input_folder };
        match &self.location {
            Location::File(path) => Location::File(moved.follow(path)),
            Location::Volumes(paths) => Location::Volumes(paths.iter().map(|path| moved.follow(path)).collect()),
        }
    }

    pub fn checksum_text(checksum: u64) -> String {
        format!("{checksum:016x}")
    }

    /// Whether `survey` is of the volumes that were analysed.
    pub fn recognises(&self, survey: &Survey) -> bool {
        let same_series =
            self.series_checksum.as_ref().is_none_or(|own| *own == Self::checksum_text(survey.series_checksum));
        same_series && self.checksum == Self::checksum_text(survey.checksum)
    }
}
