//! What a scan that voxsep writes keeps of the one that it was made from: its timing, and the rest of its sidecar.

use std::path::PathBuf;

use serde_json::{Map, Value, json};

use super::image::ImageKind;
use super::scan::{Acquisition, Scan};
use super::slices::{self, SLICE_DIRECTION, SLICE_TIMING, SLICE_TIMING_CORRECTED, START_TIME, SliceAxis};
use super::timing::{GivenTiming, Timing};
use crate::preprocess::VolumeTiming;
use crate::preprocess::slice_timing::SliceCorrection;
use crate::system::{Message, Result};

/// The first three describe one file, and would be false of another. The others are set anew.
const NOT_INHERITED: [&str; 5] = ["Description", "Sources", "RawSources", "RepetitionTime", "VolumeTiming"];

/// These describe the axes or the space of the scan's own grid.
const OF_THE_GRID: [&str; 5] =
    [SLICE_TIMING, SLICE_DIRECTION, "PhaseEncodingDirection", "SpatialReference", "Resolution"];

/// The header and the sidecar of a scan that has the volumes of another, with other values.
#[derive(Clone)]
pub(crate) struct Inheritance {
    pub kind: ImageKind,
    pub fields: Map<String, Value>,
}

/// The timing that an analysis has used. What it leaves open is as the files of the scan have it.
#[derive(Clone, Copy, Default)]
pub(crate) struct AnalysedTiming<'a> {
    pub tr: Option<f64>,
    pub volumes: Option<&'a VolumeTiming>,
    pub slices: Option<&'a SliceCorrection>,
}

impl Inheritance {
    /// What a `scan` passes on that has not been analysed, and a warning if that is no more than its header has.
    pub fn of_unanalysed(scan: &Scan) -> (Self, Option<Message>) {
        match Self::of(scan, AnalysedTiming::default()) {
            Ok(inheritance) => (inheritance, None),
            Err(error) => {
                (Self::of_header(scan), Some(error.to_message().at("the output keeps only the timing of the header")))
            }
        }
    }

    /// What a `scan` passes on if its sidecar cannot be used.
    fn of_header(scan: &Scan) -> Self {
        let tr = scan.header_tr.filter(|tr| !tr.placeholder).map(|tr| tr.seconds);
        Self { kind: ImageKind::series(scan.volumes.count(), tr).acquired(scan.acquisition), fields: Map::new() }
    }

    /// What is still true once the scan has been resampled on another grid, where its slices are no more.
    pub fn resampled(mut self) -> Self {
        self.fields.retain(|key, _| !OF_THE_GRID.contains(&key.as_str()));
        Self { kind: self.kind.without_slices(), ..self }
    }

    pub fn of(scan: &Scan, analysed: AnalysedTiming) -> Result<Self> {
        let (path, count) = (scan.files.first().map(PathBuf::as_path), scan.volumes.count());
        // Faulty times in the sidecar have been overruled, or the analysis would have failed.
        let Timing { tr: stored_tr, volumes: stored_timing, sidecar, .. } =
            Timing::resolve(path, GivenTiming::default(), scan)
                .or_else(|_| Timing::resolve(path, GivenTiming { tr: analysed.tr, reference_time: Some(0.0) }, scan))?;
        let tr = analysed.tr.or(stored_tr.filter(|_| !stored_timing.has_doubtful_tr));
        let stored_reference_time = stored_timing.reference_time;
        let kept = match analysed.volumes {
            Some(timing) => timing.clone(),
            None if tr == stored_tr => stored_timing,
            None => VolumeTiming { reference_time: stored_reference_time, ..VolumeTiming::default() },
        };

        let mut fields = sidecar.fields();
        fields.retain(|key, _| !NOT_INHERITED.contains(&key.as_str()));
        if let Some(times) = kept.volume_times {
            fields.insert("VolumeTiming".into(), times.into());
            // BIDS allows this only with a TR.
            fields.remove("DelayTime");
        } else if let Some(tr) = tr.filter(|_| !kept.has_doubtful_tr) {
            fields.insert("RepetitionTime".into(), tr.into());
            // BIDS allows these only with listed times.
            fields.retain(|key, _| !["FrameAcquisitionDuration", "AcquisitionDuration"].contains(&key.as_str()));
        }
        fields.insert(START_TIME.into(), kept.reference_time.into());
        if let Some(is_corrected) = slices::is_corrected(scan, &sidecar) {
            fields.insert(SLICE_TIMING_CORRECTED.into(), is_corrected.into());
        }
        let mut acquisition = scan.acquisition;
        if sidecar.has(START_TIME) || kept.reference_time != stored_reference_time {
            // The header says the same, in case the image is copied without its sidecar.
            acquisition.time_offset = kept.reference_time;
        }
        if let Some((correction, geometry)) = analysed.slices.zip(scan.geometry.as_ref()) {
            fields.insert(SLICE_TIMING_CORRECTED.into(), correction.in_written_scans.into());
            if correction.in_written_scans {
                // Another program would take any times of slices for a reason to correct them again.
                fields.remove(SLICE_TIMING);
                let (dim_info, time_offset) = (acquisition.dim_info, kept.reference_time);
                acquisition = Acquisition { dim_info, time_offset, ..Acquisition::default() };
            } else {
                let (axis, seconds) = correction.times.on(geometry);
                fields.insert(SLICE_TIMING.into(), seconds.into());
                fields.insert(SLICE_DIRECTION.into(), json!(SliceAxis::FORWARD[axis]));
            }
        }
        Ok(Self { kind: ImageKind::series(count, tr).acquired(acquisition), fields })
    }
}
