//! A scan with the corrections of its analysis applied again, from which noise can be removed.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::Source;
use crate::analysis::{CorrectedRun, Corrections, Preparation, SurveyedRun};
use crate::io::bids;
use crate::io::derived::{AnalysedTiming, Inheritance};
use crate::io::scan::Scan;
use crate::math::geometry::Geometry;
use crate::math::regions::is_cut_to_a_mask;
use crate::math::tensor::{Borrowed, Censored, Centred, Skipped, Survey, SurveyOptions, Volumes};
use crate::preprocess::slice_timing::SliceMoment;
use crate::preprocess::{Bold, MeanImage, ScanFacts, VolumeTiming, head_in_volume};
use crate::system::{Error, Result, Setting, memory, message};

/// Up to this size, a gzipped scan stays in memory between the passes of a later stage.
const KEEP_BETWEEN_PASSES: u64 = 250 << 20;

pub(crate) struct AnalysedScan<'a> {
    pub run: CorrectedRun<'a>,
    /// The censored volumes among the kept ones.
    pub censored: Vec<usize>,
    mean_image: OnceLock<Arc<MeanImage>>,
    pub geometry: Geometry,
    pub inheritance: Inheritance,
    /// Every file that it is read from.
    pub files: Vec<PathBuf>,
    /// What errors call it.
    name: String,
}

impl<'a> AnalysedScan<'a> {
    /// A `run` that is being analysed, and so need not be read or realigned again. Only the header of its `scan` is used.
    pub fn of_surveyed(run: &'a SurveyedRun, scan: Scan, name: &str) -> Result<Self> {
        let (ScanFacts { tr, timing, .. }, corrections) = (&run.corrected.facts, &run.corrected.corrections);
        let timing = AnalysedTiming { tr: *tr, volumes: timing.as_ref(), slices: corrections.slice_timing.as_ref() };
        Ok(Self {
            run: run.corrected.borrowed(),
            censored: corrections.censored(),
            mean_image: run.mean_image.clone().into(),
            inheritance: Inheritance::of(&scan, timing)?,
            geometry: scan.geometry.ok_or_else(|| not_an_image(name))?,
            files: scan.files,
            name: name.into(),
        })
    }

    /// Replays the `preparation` of a run on `scan`, and checks that this gives the `count` volumes that were analysed.
    /// Errors call the scan `name`.
    pub fn recognise(mut scan: Scan, preparation: &Preparation, count: usize, name: &str) -> Result<Self> {
        let another_scan = || {
            Error::data("this is not the scan that the components were found in").in_input(name).help(message!(
                "name that one with ",
                Setting::SCAN,
                ", or analyse this one. For the same run in another space, use ",
                Setting::APPLY_TO
            ))
        };
        if let Some(grid) = &preparation.group_grid {
            scan = scan.in_axis_order_of(grid);
        }
        let Preparation { corrections, tr, timing, .. } = preparation;
        if scan.geometry.is_some() && scan.volumes.count() != corrections.skip.to_stored(count) {
            return Err(another_scan());
        }
        let this = Self::new(scan, corrections.clone(), *tr, timing.as_ref(), name)?;
        let checksums =
            this.run.stored_checksums.map_or_else(|| this.mean_image().map(|image| image.survey.checksums), Ok)?;
        if preparation.recognises(checksums) { Ok(this) } else { Err(another_scan()) }
    }

    /// Takes `scan` for a version of the run that another program has realigned and resampled. The caller has checked
    /// that it has as many volumes.
    pub fn as_it_is(scan: Scan, preparation: &Preparation, name: &str) -> Result<Self> {
        // That program may have corrected the slice timing, and then says so in a sidecar.
        let sidecars = scan.files.first().map_or(Ok(Vec::new()), |file| bids::sidecars(file))?;
        let timing = preparation.timing.as_ref().filter(|_| sidecars.is_empty());
        let mut corrections = preparation.corrections.clone().for_corrected_copy();
        corrections.slice_timing = None;
        Self::new(scan, corrections, preparation.tr, timing, name)
    }

    /// Opens the run of a `source` whose analysis is known to be current, to be registered or to have its regions
    /// measured. Both need its slice timing corrected, whatever other written scans have.
    pub fn for_later_stage(source: &Source, preparation: &Preparation, seed: u64) -> Result<Self> {
        let scan = source.open(None, seed, KEEP_BETWEEN_PASSES.min(memory::available() / 8))?;
        let mut corrections = preparation.corrections.clone();
        corrections.slice_timing.iter_mut().for_each(|correction| correction.in_written_scans = true);
        Self::new(scan, corrections, preparation.tr, preparation.timing.as_ref(), &source.to_string())
    }

    fn new(
        scan: Scan,
        corrections: Corrections,
        tr: Option<f64>,
        timing: Option<&VolumeTiming>,
        name: &str,
    ) -> Result<Self> {
        let inheritance =
            Inheritance::of(&scan, AnalysedTiming { tr, volumes: timing, slices: corrections.slice_timing.as_ref() })?;
        let (geometry, censored) = (scan.geometry.ok_or_else(|| not_an_image(name))?, corrections.censored());
        let voxel_mm = corrections.realignment.as_ref().map(|realignment| realignment.voxel_mm);
        let facts = ScanFacts {
            geometry: Some(geometry.clone()),
            voxel_mm,
            tr,
            timing: timing.cloned(),
            ..ScanFacts::default()
        };
        let run = corrections
            .apply(Bold { volumes: scan.volumes, facts }, None)
            .map_err(|error| error.unless_placed(name))?;
        Ok(Self {
            run,
            censored,
            mean_image: OnceLock::new(),
            geometry,
            inheritance,
            files: scan.files,
            name: name.into(),
        })
    }

    /// The file that it is read from, or the first of them.
    pub fn path(&self) -> Option<&Path> {
        self.files.first().map(PathBuf::as_path)
    }

    /// The number of volumes after the skipped ones.
    pub fn count(&self) -> usize {
        self.run.volumes.count()
    }

    /// Whether it has no data around the brain, judged by its first volume that is not censored.
    pub fn is_skull_stripped(&self) -> Result<bool> {
        let volume = self.run.volumes.volume((0..self.count()).find(|t| !self.censored.contains(t)).unwrap_or(0))?;
        let has_data: Vec<bool> = volume.iter().map(|value| value.is_normal()).collect();
        Ok(is_cut_to_a_mask(&head_in_volume(&volume), &has_data, self.geometry.shape))
    }

    /// The same scan with the mean `image` that an earlier reading of it has given, if there was one.
    pub fn with_mean_image(self, image: Option<Arc<MeanImage>>) -> Self {
        Self { mean_image: image.map(OnceLock::from).unwrap_or_default(), ..self }
    }

    /// The first call takes a pass over the scan.
    pub fn mean_image(&self) -> Result<&Arc<MeanImage>> {
        if let Some(image) = self.mean_image.get() {
            return Ok(image);
        }
        let survey = self.survey(&Censored::new(&self.run.volumes, &self.censored)?)?;
        Ok(self.mean_image.get_or_init(|| MeanImage::new(survey, &self.geometry.shape, self.run.facts.voxel_mm).into()))
    }

    fn survey(&self, volumes: &dyn Volumes) -> Result<Survey> {
        Survey::of(volumes, SurveyOptions::default()).map_err(|error| error.unless_placed(&self.name))
    }

    /// The moment that the slices stood for in the methods of the analysis.
    pub fn moment_of_analysed_slices(&self) -> SliceMoment {
        self.run.corrections.slice_timing.as_ref().map_or(SliceMoment::AsAcquired, |_| SliceMoment::TargetTime)
    }

    /// All stored volumes, realigned if the analysis was, with their slices at this `moment`.
    pub fn volumes_at(&self, moment: SliceMoment) -> Result<Box<dyn Volumes + '_>> {
        let stored = Box::new(Borrowed(self.run.volumes.source.as_ref()));
        match moment {
            SliceMoment::AsAcquired => Ok(stored),
            SliceMoment::TargetTime => self.run.corrections.shift_slices(stored, &self.run.facts, moment),
        }
    }

    /// Shows `work` the centred volumes that were analysed, with their slices at this `moment`.
    pub fn with_centred<T>(&self, moment: SliceMoment, work: impl FnOnce(Centred) -> Result<T>) -> Result<T> {
        if moment == SliceMoment::TargetTime {
            return self.with_centred_version(self.volumes_at(moment)?, work);
        }
        work(self.mean_image()?.survey.centre(&Censored::new(&self.run.volumes, &self.censored)?))
    }

    /// The same for another version of all `stored` volumes. Its mean takes one more pass.
    pub fn with_centred_version<T>(
        &self,
        stored: Box<dyn Volumes + '_>,
        work: impl FnOnce(Centred) -> Result<T>,
    ) -> Result<T> {
        let kept = Skipped { source: stored, skip: self.run.volumes.skip };
        let volumes = Censored::new(&kept, &self.censored)?;
        work(self.survey(&volumes)?.centre(&volumes))
    }
}

fn not_an_image(name: &str) -> Error {
    Error::data("only NIfTI and Analyze images can be denoised").in_input(name)
}
