//! Where the volumes of a run come from.

use std::path::{Path, PathBuf};

use crate::io::open::open_scan;
use crate::io::scan::{Location, Scan};
use crate::settings::read_clip;
use crate::system::error::{Error, Result};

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

    /// A gzipped image will stay in memory if it fits `keep_bytes`.
    pub fn open(&self, time_axis: Option<i64>, seed: u64, keep_bytes: u64) -> Result<Scan> {
        let path = match self {
            Self::Stored(location) => return open_scan(location, time_axis, keep_bytes),
            Self::Clip(path) => path,
        };
        let Some(clip) = read_clip(path)? else {
            return Err(Error::settings("there is no [clip] table")
                .in_file(path)
                .help("list fMRI scenes under `scenes`"));
        };
        let frames = clip.film(seed).map_err(|error| error.in_file(path))?;
        Ok(Scan::plain(Box::new(frames), vec![path.clone()]))
    }
}
