//! What is known of a run while its companions are read, and what that reading leaves on record.

use std::path::Path;

use super::companions::{self, Companion};
use super::{Source, slice_timing};
use crate::analysis::MIN_VOLUMES;
use crate::io::fingerprint::ReadFiles;
use crate::io::given::Given;
use crate::io::motion_units::MotionUnits;
use crate::io::sidecar::DENOISING;
use crate::io::timing::{GivenTiming, Timing};
use crate::math::geometry::Geometry;
use crate::preprocess::{ScanFacts, Skip};
use crate::settings::{Input, Preprocess};
use crate::system::{Error, Result, Setting, Warnings, message};

#[derive(Clone)]
pub(super) struct RunReader<'a> {
    pub source: &'a Source,
    /// The raw data set behind BIDS derivatives.
    pub raw: Option<&'a Path>,
    pub motion_units: Option<MotionUnits>,
    pub facts: ScanFacts,
    pub timing: Timing,
    pub slice_timing: slice_timing::Decision,
    pub shape: Vec<usize>,
    pub stored_volumes: usize,
    pub skip: Skip,
    pub files: ReadFiles,
    pub warnings: Warnings,
    pub notes: Warnings,
}

impl<'a> RunReader<'a> {
    /// Reads the header and the sidecars of a scan.
    pub fn open(source: &'a Source, input: &'a Input, settings: &Preprocess, seed: u64) -> Result<Self> {
        let (scan, skip) = (source.open_as_stored(input.time_axis, seed, 0)?, Skip(settings.skip_volumes.unwrap_or(0)));
        let (stored_volumes, mut files) = (scan.volumes.count(), ReadFiles::default());
        check_length(stored_volumes, skip)?;
        let given = GivenTiming { tr: input.tr, reference_time: input.reference_time };
        let mut timing = Timing::resolve(source.path(), given, &scan)?;
        let slice_timing = slice_timing::decide(settings.slice_timing, input, &scan, &source.stem(), &mut timing)?;
        let scan = source.in_axis_order_of_group(scan);
        scan.files.iter().chain(&timing.sidecar.files).for_each(|file| files.add(file));
        let facts = ScanFacts {
            voxel_mm: input.voxel_size.or(scan.geometry.as_ref().map(Geometry::voxel_mm)),
            geometry: scan.geometry,
            group_grid: source.membership.grid.clone(),
            tr: timing.tr,
            timing: Some(timing.volumes.clone()),
            is_marked_as_cleaned: timing.sidecar.has(DENOISING) || is_name_of_cleaned_scan(&source.stem()),
            is_marked_as_phase: timing.sidecar.marks_a_phase(&source.stem()),
        };
        let (shape, raw, notes) = (scan.volumes.shape().to_vec(), input.raw.as_deref(), Warnings::default());
        let warnings = scan.warnings.iter().chain(timing.warnings.iter()).collect();
        Ok(Self {
            source,
            raw,
            motion_units: input.motion_units,
            facts,
            timing,
            slice_timing,
            shape,
            stored_volumes,
            skip,
            files,
            warnings,
            notes,
        })
    }

    pub fn kept_volumes(&self) -> usize {
        self.skip.to_kept(self.stored_volumes).unwrap_or(0)
    }

    /// The value or the file that `setting` names for this scan. A file is noted as one that the results depend on.
    pub fn companion<T>(&mut self, setting: &Given<T>, kind: Companion) -> Result<Given<T>> {
        let Given::File(pattern) = setting else { return Ok(setting.clone()) };
        let path = companions::find(pattern, kind, self.source, self.raw)?;
        self.files.add(&path);
        Ok(Given::File(path))
    }
}

fn check_length(volumes: usize, Skip(skip): Skip) -> Result<()> {
    if volumes < MIN_VOLUMES {
        let what = if volumes == 1 { "a 3D image".into() } else { format!("only {volumes} volumes") };
        return Err(Error::data(format!("this is {what}, not a time series"))
            .help(message!("give a 4D scan, or list all the 3D files of one run as ", Setting::VOLUMES)));
    }
    if skip > volumes - MIN_VOLUMES {
        return Err(Error::settings(format!("skipping {skip} of {volumes} volumes leaves too few"))
            .help(message!("lower ", Setting::SKIP_VOLUMES)));
    }
    Ok(())
}

/// Whether a scan of this name has had its noise removed by voxsep, fMRIPrep, XCP-D, tedana, FIX, ICA-AROMA or AFNI.
fn is_name_of_cleaned_scan(stem: &str) -> bool {
    let stem = stem.to_lowercase();
    let mut words = stem.split(['_', '.']).filter(|word| !word.contains('-') || word.starts_with("desc-"));
    words.any(|word| {
        ["clean", "cleaned", "errts"].contains(&word) || word.contains("denoised") || word.contains("aroma")
    })
}
