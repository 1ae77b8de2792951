//! `input.json`: which scan a folder's components came from.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::names;
use crate::error::Result;
use crate::io::scan::Location;
use crate::io::text;
use crate::settings::check_format;
use crate::tensor::Survey;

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
}

impl InputFile {
    pub fn read(input_folder: &Path) -> Result<Self> {
        let path = input_folder.join(names::INPUT);
        let file: Self = text::read_json(&path)?;
        check_format(file.format).map_err(|error| error.in_file(&path))?;
        Ok(file)
    }

    pub fn checksum_of(survey: &Survey) -> String {
        format!("{:016x}", survey.checksum)
    }
}
