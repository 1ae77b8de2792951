//! What a scan that voxsep writes keeps of the one that it was made from: its timing, and the rest of its sidecar.

use std::path::PathBuf;

use serde_json::{Map, Value};

use super::image::ImageKind;
use super::scan::Scan;
use super::timing::{GivenTiming, Timing};
use crate::preprocess::VolumeTiming;
use crate::system::Result;

/// The first three describe one file, and would be false of another. The others are set anew.
const NOT_INHERITED: [&str; 5] = ["Description", "Sources", "RawSources", "RepetitionTime", "VolumeTiming"];

/// The header and the sidecar of a scan that has the volumes of another, with other values.
pub(crate) struct Inheritance {
    pub kind: ImageKind,
    pub fields: Map<String, Value>,
}

impl Inheritance {
    /// What a `scan` passes on if its sidecar cannot be used.
    pub fn of_header(scan: &Scan) -> Self {
        let tr = scan.header_tr.filter(|tr| !tr.placeholder).map(|tr| tr.seconds);
        Self { kind: ImageKind::series(scan.volumes.count(), tr).acquired(scan.acquisition), fields: Map::new() }
    }

    /// The `tr` and the `timing` are those of an analysis. What they leave open is as the files of the `scan` have it.
    pub fn of(scan: &Scan, tr: Option<f64>, timing: Option<&VolumeTiming>) -> Result<Self> {
        let (path, count) = (scan.files.first().map(PathBuf::as_path), scan.volumes.count());
        // Faulty times in the sidecar have been overruled, or the analysis would have failed.
        let Timing { tr: stored_tr, volumes: stored_timing, sidecar, .. } =
            Timing::resolve(path, GivenTiming::default(), scan)
                .or_else(|_| Timing::resolve(path, GivenTiming { tr, reference_time: Some(0.0) }, scan))?;
        let tr = tr.or(stored_tr.filter(|_| !stored_timing.has_doubtful_tr));
        let stored_reference_time = stored_timing.reference_time;
        let kept = match timing {
            Some(timing) => timing.clone(),
            None if tr == stored_tr => stored_timing,
            None => VolumeTiming { reference_time: stored_reference_time, ..VolumeTiming::default() },
        };

        let mut fields = sidecar.fields();
        fields.retain(|key, _| !NOT_INHERITED.contains(&key.as_str()));
        if let Some(times) = kept.volume_times {
            fields.insert("VolumeTiming".into(), times.into());
        } else if let Some(tr) = tr.filter(|_| !kept.has_doubtful_tr) {
            fields.insert("RepetitionTime".into(), tr.into());
        }
        let mut acquisition = scan.acquisition;
        if sidecar.has("StartTime") || kept.reference_time != stored_reference_time {
            fields.insert("StartTime".into(), kept.reference_time.into());
            // The header says the same, in case the image is copied without its sidecar.
            acquisition.time_offset = kept.reference_time;
        }
        Ok(Self { kind: ImageKind::series(count, tr).acquired(acquisition), fields })
    }
}
