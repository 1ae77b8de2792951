//! A scan that a program holds in memory.

use std::fmt;
use std::sync::Arc;

use super::scan::{Acquisition, HeaderTr, Scan};
use crate::math::geometry::Geometry;
use crate::math::tensor::{Sink, Volumes, describe_shape};
use crate::system::Result;

#[derive(Clone)]
pub(crate) struct HeldScan {
    pub volumes: Arc<dyn Volumes>,
    /// A plain array has none.
    pub header: Option<HeldHeader>,
}

/// The parts of a NIfTI header that say where and when the values were measured.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct HeldHeader {
    pub geometry: Geometry,
    pub tr: Option<HeaderTr>,
    pub acquisition: Acquisition,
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

    /// Whether every value is the same as a 32-bit float.
    pub fn fits_single_precision(&self) -> Result<bool> {
        for t in 0..self.count() {
            if self.volume(t)?.iter().any(|&value| f64::from(value as f32) != value && !value.is_nan()) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Volumes for HeldScan {
    fn size(&self) -> (&[usize], usize) {
        self.volumes.size()
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        self.volumes.read(t, scratch, sink)
    }
}

/// Two held scans are equal if they share their array. Comparing the values would take a pass over both.
impl PartialEq for HeldScan {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.volumes, &other.volumes)
    }
}

impl fmt::Debug for HeldScan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} volumes of {}", self.count(), describe_shape(self.shape()))
    }
}
