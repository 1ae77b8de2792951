//! What a scan that voxsep writes keeps of the one that it was made from: its timing, and the rest of its sidecar.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::image::ImageKind;
use super::scan::Scan;
use super::sidecar::Sidecar;
use super::timing::{GivenTiming, StoredTiming, Timing};
use crate::system::error::Result;

/// The first three describe one file, and would be false of another. The others are set anew.
const NOT_INHERITED: [&str; 5] = ["Description", "Sources", "RawSources", "RepetitionTime", "VolumeTiming"];

/// The timing that an analysis went by, beside the TR. It outlives the scan's sidecar.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct KeptTiming {
    /// The seconds from the beginning of a volume to the moment that it stands for.
    reference_time: f64,
    /// When each volume of the file began, if its sidecar lists that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    volume_times: Option<Vec<f64>>,
    /// Whether the TR is only a header's 1 with no unit.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    has_doubtful_tr: bool,
}

impl KeptTiming {
    pub fn of(timing: &Timing) -> Self {
        Self {
            reference_time: timing.reference_time,
            volume_times: timing.listed.clone(),
            has_doubtful_tr: timing.doubtful,
        }
    }
}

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

    /// What the `tr` and the `kept` timing of an analysis leave open is as the files of the `scan` have it.
    pub fn of(scan: &Scan, tr: Option<f64>, kept: Option<&KeptTiming>) -> Result<Self> {
        let (path, count) = (scan.files.first().map(PathBuf::as_path), scan.volumes.count());
        let stored = StoredTiming { volumes: count, tr: scan.header_tr, offset: scan.acquisition.time_offset };
        // Faulty times in the sidecar have been overruled, or the analysis would have failed.
        let own = Timing::resolve(path, GivenTiming::default(), stored)
            .or_else(|_| Timing::resolve(path, GivenTiming { tr, reference_time: Some(0.0) }, stored))?;
        let tr = tr.or(own.tr.filter(|_| !own.doubtful));
        let kept = match kept {
            Some(kept) => kept.clone(),
            None if tr == own.tr => KeptTiming::of(&own),
            None => KeptTiming { reference_time: own.reference_time, volume_times: None, has_doubtful_tr: false },
        };

        let sidecar = Sidecar::of(path)?;
        let mut fields = sidecar.fields();
        fields.retain(|key, _| !NOT_INHERITED.contains(&key.as_str()));
        if let Some(times) = kept.volume_times {
            fields.insert("VolumeTiming".into(), times.into());
        } else if let Some(tr) = tr.filter(|_| !kept.has_doubtful_tr) {
            fields.insert("RepetitionTime".into(), tr.into());
        }
        let mut acquisition = scan.acquisition;
        if sidecar.has("StartTime") || kept.reference_time != own.reference_time {
            fields.insert("StartTime".into(), kept.reference_time.into());
            // The header says the same, in case the image is copied without its sidecar.
            acquisition.time_offset = kept.reference_time;
        }
        Ok(Self { kind: ImageKind::series(count, tr).acquired(acquisition), fields })
    }
}
