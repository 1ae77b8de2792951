//! Inputs that a program holds in memory. They stand in for files under a root that does not exist.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::image::{Header, Image};
use super::scan::Scan;
use super::text;
use crate::math::tensor::{Sink, Volumes};
use crate::system::error::Result;

const ROOT: &str = "/<memory>";

#[derive(Clone, Default)]
pub(crate) struct Provided {
    pub scans: BTreeMap<PathBuf, HeldScan>,
    pub files: BTreeMap<PathBuf, Arc<[u8]>>,
}

#[derive(Clone)]
pub(crate) struct HeldScan {
    pub volumes: Arc<dyn Volumes + Send>,
    /// Only its geometry and its timing count.
    pub header: Option<Arc<Header>>,
}

impl Provided {
    pub fn path_of(name: &Path) -> PathBuf {
        Path::new(ROOT).join(name)
    }

    pub fn name_of(path: &Path) -> Option<&Path> {
        path.strip_prefix(ROOT).ok()
    }

    pub fn has(&self, path: &Path) -> bool {
        self.files.contains_key(path) || self.scans.contains_key(path)
    }

    /// From memory if it is provided, and otherwise from the file.
    pub fn text(&self, path: &Path) -> Result<String> {
        match self.files.get(path) {
            Some(bytes) => text::decode(bytes).map_err(|error| error.in_file(path)),
            None => text::read(path),
        }
    }

    pub fn image(&self, path: &Path) -> Result<Image> {
        match self.files.get(path) {
            Some(bytes) => Image::from_bytes(path, bytes.clone()),
            None => Image::open(path, 0),
        }
    }
}

impl HeldScan {
    pub fn open(&self) -> Scan {
        let mut scan = Scan::plain(Box::new(self.clone()), Vec::new());
        if let Some(header) = &self.header {
            scan.geometry = Some(header.geometry.clone());
            scan.header_tr = header.tr;
            scan.acquisition = header.acquisition;
            scan.warnings.extend(header.geometry.disagreement());
        }
        scan
    }
}

impl Volumes for HeldScan {
    fn shape(&self) -> &[usize] {
        self.volumes.shape()
    }

    fn count(&self) -> usize {
        self.volumes.count()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        self.volumes.read(t, scratch, sink)
    }
}
