//! `input.json`: which scan a folder's components came from, and what was done to it.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::names;
use crate::analysis::Preparation;
use crate::io::moved::Moved;
use crate::io::scan::Location;
use crate::io::text;
use crate::settings::check_format;
use crate::system::Result;

#[derive(Serialize, Deserialize)]
pub(crate) struct InputFile {
    pub format: u32,
    pub location: Location,
    #[serde(flatten)]
    pub preparation: Preparation,
    /// Where this file's folder was. Version 0.1 wrote none.
    pub written_to: Option<PathBuf>,
}

impl InputFile {
    pub fn read(input_folder: &Path) -> Result<Self> {
        let path = input_folder.join(names::INPUT);
        let file: Self = text::read_json(&path)?;
        check_format(file.format).map_err(|error| error.in_file(&path))?;
        Ok(file)
    }

    /// Where a `path` that the results in `input_folder` refer to is now. It may have been moved with them.
    pub fn follow(&self, path: &Path, input_folder: &Path) -> PathBuf {
        Moved { from: self.written_to.as_deref(), to: input_folder }.follow(path)
    }

    /// Where the scan is now that this file is in `input_folder`.
    pub fn current_location(&self, input_folder: &Path) -> Location {
        match &self.location {
            Location::File(path) => Location::File(self.follow(path, input_folder)),
            Location::Volumes(paths) => {
                Location::Volumes(paths.iter().map(|path| self.follow(path, input_folder)).collect())
            }
        }
    }
}
