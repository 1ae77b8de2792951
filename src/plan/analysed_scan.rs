//! A scan with the corrections of its analysis applied again, from which noise can be removed.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::analysis::{CorrectedRun, Corrections, Preparation};
use crate::denoise::Noise;
use crate::io::bids;
use crate::io::derived::Inheritance;
use crate::io::image::write_image;
use crate::io::scan::Scan;
use crate::math::geometry::Geometry;
use crate::math::tensor::{Censored, Centred, Survey, SurveyOptions, Volumes};
use crate::preprocess::{Bold, MeanImage, ScanFacts, VolumeTiming};
use crate::system::{Error, Result, Setting, message};

pub(crate) struct AnalysedScan {
    pub run: CorrectedRun<'static>,
    /// The censored volumes among the kept ones.
    pub censored: Vec<usize>,
    mean_image: OnceLock<MeanImage>,
    pub geometry: Geometry,
    pub inheritance: Inheritance,
    /// Every file that it is read from.
    pub files: Vec<PathBuf>,
    /// What errors call it.
    name: String,
}

impl AnalysedScan {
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
        Self::new(scan, preparation.corrections.clone().for_corrected_copy(), preparation.tr, timing, name)
    }

    fn new(
        scan: Scan,
        corrections: Corrections,
        tr: Option<f64>,
        timing: Option<&VolumeTiming>,
        name: &str,
    ) -> Result<Self> {
        let inheritance = Inheritance::of(&scan, tr, timing)?;
        let not_an_image = || Error::data("only NIfTI and Analyze images can be denoised").in_input(name);
        let (geometry, censored) = (scan.geometry.ok_or_else(not_an_image)?, corrections.censored());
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

    /// The first call takes a pass over the scan.
    pub fn mean_image(&self) -> Result<&MeanImage> {
        if let Some(image) = self.mean_image.get() {
            return Ok(image);
        }
        let survey = Survey::of(&Censored::new(&self.run.volumes, &self.censored)?, SurveyOptions::default());
        let survey = survey.map_err(|error| error.unless_placed(&self.name))?;
        Ok(self.mean_image.get_or_init(|| MeanImage::new(survey, &self.geometry.shape, self.run.facts.voxel_mm)))
    }

    /// Shows `work` the centred volumes that were analysed.
    pub fn with_centred<T>(&self, work: impl FnOnce(Centred) -> Result<T>) -> Result<T> {
        work(self.mean_image()?.survey.centre(&Censored::new(&self.run.volumes, &self.censored)?))
    }

    /// Writes the scan less the `noise` as NIfTI. Nothing is removed from skipped and censored volumes.
    pub fn write_without(&self, noise: &Noise, out: &mut dyn Write, gzip: bool) -> io::Result<()> {
        write_image(out, gzip, &self.geometry, self.inheritance.kind, |t, out| {
            let mut values = self.run.volumes.source.volume(t).map_err(io::Error::other)?;
            if let Some(kept) = self.run.corrections.skip.to_kept(t).filter(|kept| !self.censored.contains(kept)) {
                noise.subtract(kept, &mut values);
            }
            out.iter_mut().zip(values).for_each(|(out, value)| *out = value as f32);
            Ok(())
        })
    }
}
