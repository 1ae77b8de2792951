//! `input.json`: which scan a folder's components came from.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::names;
use crate::error::Result;
use crate::experiment::settings::check_format;
use crate::io::scan::Location;
use crate::io::text;
use crate::tensor::Volumes;

#[derive(Serialize, Deserialize)]
pub(crate) struct InputFile {
    pub format: u32,
    pub location: Location,
    pub skipped_volumes: usize,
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

    pub fn checksum(volumes: &dyn Volumes, t: usize) -> Result<String> {
        let bytes: Vec<u8> = volumes
            .volume(t)?
            .iter()
            .flat_map(|&value| if value.is_finite() { value as f32 } else { 0.0 }.to_le_bytes())
            .collect();
        Ok(format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&bytes)))
    }
}
