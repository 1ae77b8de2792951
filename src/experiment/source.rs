//! Where the volumes of a run come from.

use std::path::{Path, PathBuf};

use super::plan::Plan;
use super::study::read_clip;
use crate::error::{Error, Result};
use crate::io::scan::{Location, Scan};

#[derive(Clone)]
pub(crate) enum Source {
    Stored(Location),
    /// Generated from this description.
    Clip(PathBuf),
}

impl Source {
    pub fn path(&self) -> &Path {
        match self {
            Self::Stored(location) => location.first(),
            Self::Clip(path) => path,
        }
    }

    pub fn open(&self, plan: &Plan, keep_bytes: u64) -> Result<Scan> {
        match self {
            Self::Stored(location) => {
                Scan::open(location, plan.settings.input.as_ref().and_then(|input| input.time_axis), keep_bytes)
            }
            Self::Clip(path) => {
                let clip = read_clip(path)?
                    .ok_or_else(|| Error::settings("there is no [clip] table").help("list fMRI scenes under `scenes`"));
                let frames = clip.and_then(|clip| clip.film(plan.seed())).map_err(|error| error.in_file(path))?;
                Ok(Scan { volumes: Box::new(frames), geometry: None, header_tr: None, files: vec![path.clone()] })
            }
        }
    }
}
