//! When the slices of a volume were taken, by the user's word or the sidecar, and whether that has been corrected.

mod order;

pub use order::{SliceAxis, SliceOrder};

use super::scan::Scan;
use super::sidecar::{DENOISING, REALIGNMENT, Sidecar};
use super::{bids, paths};
use crate::math::affine::determinant;
use crate::math::geometry::Geometry;
use crate::math::statistics::extremes;
use crate::preprocess::slice_timing::SliceTimes;
use crate::system::{Error, Message, Result, Setting, Warnings, message};

/// The keys of a sidecar.
pub(crate) const SLICE_TIMING: &str = "SliceTiming";
pub(crate) const SLICE_DIRECTION: &str = "SliceEncodingDirection";
pub(crate) const SLICE_TIMING_CORRECTED: &str = "SliceTimingCorrected";
pub(crate) const START_TIME: &str = "StartTime";

/// What the user has said about the slices, which overrules the sidecar and the header.
#[derive(Clone, Copy, Default)]
pub(crate) struct GivenSlices<'a> {
    pub order: Option<&'a SliceOrder>,
    pub seconds: Option<&'a [f64]>,
    pub axis: Option<SliceAxis>,
}

impl GivenSlices<'_> {
    pub fn has_times(&self) -> bool {
        self.order.is_some() || self.seconds.is_some()
    }
}

/// Where the times of a scan's slices are found.
pub(crate) struct SliceReader<'a> {
    pub given: GivenSlices<'a>,
    pub sidecar: &'a Sidecar,
    /// The scan in the order of axes that it is stored in.
    pub scan: &'a Scan,
    pub geometry: &'a Geometry,
    pub tr: f64,
}

impl SliceReader<'_> {
    /// The times of the slices. It fails if there are none, or if they do not fit the scan.
    pub fn times(&self, warnings: &mut Warnings) -> Result<SliceTimes> {
        if !determinant(&self.geometry.affine_mm()).is_normal() {
            return Err(Error::data("the header puts all slices in one plane").help("correct its sform or qform"));
        }
        let (axis, is_reversed) = self.axis(warnings)?.index_and_reversal();
        let count = self.geometry.shape[axis];
        let (name, mut seconds): (Message, _) = match self.given {
            GivenSlices { order: Some(order), .. } => (Setting::SLICE_ORDER.into(), order.seconds(count, self.tr)),
            GivenSlices { seconds: Some(seconds), .. } => (Setting::SLICE_TIMES.into(), seconds.to_vec()),
            _ => (SLICE_TIMING.into(), self.sidecar.list_of_seconds(SLICE_TIMING)?.unwrap_or_default()),
        };
        if seconds.len() != count {
            let [x, y, z] = self.geometry.shape;
            let letter = ["i", "j", "k"][axis];
            let problem =
                format!(" lists {} slices, but {x} x {y} x {z} voxels have {count} along {letter}", seconds.len());
            let help = message!("list each slice, also under multiband, or name their axis with ", Setting::SLICE_AXIS);
            return Err(Error::data(message!(name, problem)).help(help));
        }
        if let Some(problem) = fault_in_times(&seconds, self.tr) {
            return Err(Error::data(message!(name, " ", problem)).help("give seconds from the beginning of the volume"));
        }
        if is_reversed {
            seconds.reverse();
        }
        Ok(SliceTimes::new(self.geometry, axis, seconds))
    }

    /// The setting beats the sidecar, which beats the header. The default is the third axis.
    fn axis(&self, warnings: &mut Warnings) -> Result<SliceAxis> {
        let by_header = SliceAxis::of_header(self.scan.acquisition.dim_info);
        let Some(stated) = self.sidecar.value(SLICE_DIRECTION).filter(|_| self.given.axis.is_none()) else {
            return Ok(self.given.axis.or(by_header).unwrap_or(SliceAxis::K));
        };
        let by_sidecar: SliceAxis = serde_json::from_value(stated.clone())
            .map_err(|_| Error::data(format!("{SLICE_DIRECTION} has {stated}")).help("give i, j, k, i-, j- or k-"))?;
        if by_header.is_some_and(|axis| axis.index_and_reversal().0 != by_sidecar.index_and_reversal().0) {
            warnings.push(format!("{SLICE_DIRECTION} is used, though the header has the slices along another axis"));
        }
        Ok(by_sidecar)
    }
}

/// Why these `seconds` cannot be the times of the slices within one `tr`, as words that follow the name of the list.
pub(super) fn fault_in_times(seconds: &[f64], tr: f64) -> Option<String> {
    /// A list that ends beyond so many TRs is in another unit.
    const FAR_BEYOND: f64 = 50.0;
    if seconds.iter().all(|time| (0.0..=tr).contains(time)) {
        return None;
    }
    let (first, last) = extremes(seconds);
    let unit = if last > FAR_BEYOND * tr { ", as if in milliseconds" } else { "" };
    Some(format!("runs from {first} to {last} s, beyond one TR of {tr} s{unit}"))
}

/// Whether the slice timing of a `scan` has been corrected. Returns `None` if a program has processed the scan, and
/// has not said.
pub(crate) fn is_corrected(scan: &Scan, sidecar: &Sidecar) -> Option<bool> {
    /// From this code on, NIfTI's sform leads to the space of a template.
    const FIRST_TEMPLATE_CODE: i16 = 3;
    if let Some(stated) = sidecar.value(SLICE_TIMING_CORRECTED) {
        return stated.as_bool();
    }
    let stem = scan.files.first().map(|file| paths::stem(file)).unwrap_or_default();
    // Version 0.3 of voxsep corrected no slice timing, and did not say so.
    let is_of_voxsep = sidecar.has(DENOISING) || sidecar.has(REALIGNMENT);
    let is_processed = (bids::is_preprocessed(&stem) && !is_of_voxsep) || has_prefix_of_spm(&stem);
    let has_reference_time = sidecar.has(START_TIME) || scan.acquisition.time_offset != 0.0;
    let is_normalised = scan.geometry.as_ref().is_some_and(|geometry| geometry.sform_code >= FIRST_TEMPLATE_CODE);
    (!is_processed && !has_reference_time && !is_normalised).then_some(false)
}

/// SPM writes `arsub-01_bold.nii` beside `sub-01_bold.nii`, where it inherits the raw sidecars.
fn has_prefix_of_spm(stem: &str) -> bool {
    let is_prefix = |start: &str| !start.is_empty() && start.chars().all(|letter| letter.is_ascii_lowercase());
    stem.split_once("sub-").is_some_and(|(start, _)| is_prefix(start))
}
