//! A scan as its analysis saw it before any filter: realigned if it was, and with its skipped and censored volumes known.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::analysis::Preparation;
use crate::denoise::Noise;
use crate::io::derived::Inheritance;
use crate::io::image::write_image;
use crate::io::scan::Scan;
use crate::io::sidecar::Sidecar;
use crate::math::geometry::Geometry;
use crate::math::tensor::{Censored, Centred, Skipped, Survey, SurveyOptions, Volumes};
use crate::preprocess::realign::Overview;
use crate::preprocess::{Bold, ScanFacts, VolumeTiming};
use crate::system::error::{Error, Result};
use crate::system::message::message;
use crate::system::setting::Setting;

pub(crate) struct AnalysedScan {
    after_skipping: Skipped<'static>,
    /// The censored volumes, counted within `after_skipping`.
    pub censored: Vec<usize>,
    survey: OnceLock<Survey>,
    pub geometry: Geometry,
    pub inheritance: Inheritance,
    pub is_realigned: bool,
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
        if scan.geometry.is_some() && scan.volumes.count() != preparation.skipped_volumes + count {
            return Err(another_scan());
        }
        let mut this = Self::new(scan, preparation, preparation.timing.as_ref(), name)?;
        let checksums = match &preparation.realignment {
            None => this.survey()?.checksums,
            Some(realignment) => {
                let source = this.after_skipping.source;
                if realignment.movement.poses.len() != source.count() {
                    return Err(another_scan());
                }
                let overview =
                    Overview::of(source.as_ref(), this.geometry.shape).map_err(|error| error.unless_placed(name))?;
                let (geometry, voxel_mm) = (Some(this.geometry.clone()), Some(realignment.voxel_mm));
                let facts = ScanFacts { geometry, voxel_mm, ..ScanFacts::default() };
                let (checksums, grid) = (overview.checksums, facts.grid().expect("an image"));
                this.after_skipping.source =
                    realignment.apply(Bold { volumes: source, facts }, &grid, overview).0.volumes;
                this.is_realigned = true;
                checksums
            }
        };
        if preparation.recognises(checksums) { Ok(this) } else { Err(another_scan()) }
    }

    /// Takes `scan` for a version of the run that another program has realigned and resampled. The caller has checked
    /// that it has as many volumes.
    pub fn as_it_is(scan: Scan, preparation: &Preparation, name: &str) -> Result<Self> {
        // That program may have corrected the slice timing, and then says so in a sidecar.
        let has_sidecar = !Sidecar::of(scan.files.first().map(PathBuf::as_path))?.files.is_empty();
        Self::new(scan, preparation, preparation.timing.as_ref().filter(|_| !has_sidecar), name)
    }

    fn new(scan: Scan, preparation: &Preparation, timing: Option<&VolumeTiming>, name: &str) -> Result<Self> {
        let inheritance = Inheritance::of(&scan, preparation.tr, timing)?;
        let not_an_image = || Error::data("only NIfTI and Analyze images can be denoised").in_input(name);
        Ok(Self {
            geometry: scan.geometry.ok_or_else(not_an_image)?,
            after_skipping: Skipped { source: scan.volumes, skip: preparation.skipped_volumes },
            censored: preparation.censored_indices(),
            survey: OnceLock::new(),
            inheritance,
            is_realigned: false,
            files: scan.files,
            name: name.to_owned(),
        })
    }

    /// The file that it is read from, or the first of them.
    pub fn path(&self) -> Option<&Path> {
        self.files.first().map(PathBuf::as_path)
    }

    pub fn skipped(&self) -> usize {
        self.after_skipping.skip
    }

    /// The number of volumes after the skipped ones.
    pub fn count(&self) -> usize {
        self.after_skipping.count()
    }

    /// The first call takes a pass over the scan.
    pub fn survey(&self) -> Result<&Survey> {
        if let Some(survey) = self.survey.get() {
            return Ok(survey);
        }
        let survey = Survey::of(&Censored::new(&self.after_skipping, &self.censored)?, SurveyOptions::default());
        let survey = survey.map_err(|error| error.unless_placed(&self.name))?;
        Ok(self.survey.get_or_init(|| survey))
    }

    /// Shows `work` the centred volumes that were analysed.
    pub fn with_centred<T>(&self, work: impl FnOnce(Centred) -> Result<T>) -> Result<T> {
        work(self.survey()?.centre(&Censored::new(&self.after_skipping, &self.censored)?))
    }

    /// Writes the scan less the `noise` as NIfTI. Nothing is removed from skipped and censored volumes.
    pub fn write_without(&self, noise: &Noise, out: &mut dyn Write, gzip: bool) -> io::Result<()> {
        let Skipped { source, skip } = &self.after_skipping;
        write_image(out, gzip, &self.geometry, self.inheritance.kind, |t, out| {
            let mut values = source.volume(t).map_err(io::Error::other)?;
            if t >= *skip && !self.censored.contains(&(t - skip)) {
                noise.subtract(t - skip, &mut values);
            }
            out.iter_mut().zip(values).for_each(|(out, value)| *out = value as f32);
            Ok(())
        })
    }
}
