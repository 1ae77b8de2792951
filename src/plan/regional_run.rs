//! From an analysed run to the time courses of its regions, with all that its analysis has corrected and removed.

use serde::{Deserialize, Serialize};

use super::regions::advice_on_space;
use super::{AnalysedScan, DenoisedVolumes, Plan, RunDescription, Source};
use crate::analysis::Corrections;
use crate::denoise::Noise;
use crate::io::atlas::AtlasFile;
use crate::math::regions::{intersection, voxels_of};
use crate::math::tensor::{Skipped, Volumes};
use crate::parcels::{EarlierRemoval, Overlap, PlacedAtlas, RegionalCourses, Regression, ScanVoxels};
use crate::preprocess::Skip;
use crate::preprocess::slice_timing::SliceMoment;
use crate::system::{Error, Message, Result, Setting, Warnings, message};

/// An atlas is doubted if less than this share lies in the head, of its voxels at which the scan has data.
const DOUBTED_IN_HEAD: f64 = 0.9;
/// Below this covered share of the whole atlas, its missing regions are more than a loss of signal at the edge.
const DOUBTED_COVERAGE: f64 = 0.8;
/// With fewer degrees of freedom, the standard error of a correlation is above 0.25.
const FEW_DEGREES_OF_FREEDOM: usize = 16;
const MAX_LISTED_REGIONS: usize = 5;

/// An analysed run whose regions are wanted.
pub(crate) struct RegionalRun<'a> {
    /// Its membership has the record of the analysis, and any cleaned or registered scan that stands in for the run.
    pub source: &'a Source,
    /// The voxels that were analysed, on the grid of that scan, unless all were.
    pub mask: Option<&'a [bool]>,
    /// The noise that has yet to be removed, if a cleaned run has not been written.
    pub noise: Option<&'a Noise>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RegionalResult {
    /// The courses are of the volumes after the `skip`.
    pub courses: RegionalCourses,
    pub skip: Skip,
    /// The share of each region that is covered.
    pub coverage: Vec<f64>,
    pub tr: Option<f64>,
    pub confounds: Vec<String>,
    pub warnings: Warnings,
}

impl RegionalResult {
    pub fn missing(&self) -> impl Iterator<Item = usize> {
        (0..self.coverage.len()).filter(|&region| self.courses.values.row(region).iter().all(|value| value.is_nan()))
    }
}

impl RegionalRun<'_> {
    pub fn measure(&self, plan: &Plan, atlas: &AtlasFile) -> Result<RegionalResult> {
        let (source, run) = (self.source, RunDescription::for_replay(plan, self.source)?);
        let preparation = source.membership.preparation.as_ref().expect("the record of an analysis");
        let scan = AnalysedScan::for_later_stage(source, preparation, plan.seed())?;
        let mut warnings = plan.doubts_about_space(atlas, source, &scan.geometry)?;

        let image = scan.mean_image()?;
        let has_data = &image.survey.usable;
        let covered = intersection(self.mask.unwrap_or(has_data), has_data);
        let brain = self.mask.unwrap_or_else(|| image.brain().unwrap_or(image.head()));
        let global_voxels = plan.removes_global_signal().then(|| voxels_of(&intersection(brain, has_data)));
        let voxels = ScanVoxels { geometry: &scan.geometry, has_data, head: image.head(), covered };
        let placed = PlacedAtlas::new(&atlas.atlas, &voxels)?;
        warnings.extend(doubt_about_overlap(
            placed.overlap,
            &atlas.name,
            plan.seems_unregistered(atlas, source, &scan.geometry),
        )?);
        warnings.extend(warning_about_missing(&placed, atlas)?);

        let (filter, skip) = (run.filter(), preparation.corrections.skip);
        let volumes = Skipped { source: self.corrected_volumes(&scan)?, skip: skip.0 };
        let regression = Regression {
            band: plan.regional_band(&run)?,
            confounds: filter.beyond_cosines(),
            censored: &scan.censored,
            global_voxels,
            earlier: self.earlier_removal(&preparation.corrections),
        };
        let courses = RegionalCourses::of(&volumes, &placed, regression)?;
        if courses.freedom < FEW_DEGREES_OF_FREEDOM {
            warnings.push(format!("the correlations rest on only {} degrees of freedom", courses.freedom));
        }
        let confounds = preparation.confounds().to_vec();
        if plan.cleaning.is_some()
            && !plan.removes_global_signal()
            && confounds.iter().any(|name| name == "global_signal")
        {
            let problem =
                "the confound global_signal is that of the run before its cleaning, and brings noise back; use ";
            warnings.push(message!(problem, Setting::GLOBAL_SIGNAL));
        }
        Ok(RegionalResult { courses, skip, coverage: placed.coverage, tr: run.facts.tr, confounds, warnings })
    }

    /// What its cleaning, and any denoising before the scan was given, have taken from the run.
    fn earlier_removal(&self, corrections: &Corrections) -> EarlierRemoval {
        let pending = self.noise.map_or(0, |noise| noise.amount.freedom_lost);
        let components = corrections.earlier_denoising.as_ref().map_or(0, |denoising| denoising.components);
        EarlierRemoval { components: components + pending, freedom_lost: corrections.freedom_lost_earlier() + pending }
    }

    /// All stored volumes: realigned, cleaned, and with the slices of each at one moment.
    fn corrected_volumes<'s>(&'s self, scan: &'s AnalysedScan) -> Result<Box<dyn Volumes + 's>> {
        match self.noise {
            Some(noise) => Ok(Box::new(DenoisedVolumes::new(scan, noise, SliceMoment::AsAcquired)?)),
            None => scan.volumes_at(SliceMoment::TargetTime),
        }
    }
}

/// The reason to doubt that the atlas of this `name` is in the run's space, if there is one. It is an error if
/// both the `overlap` and the headers speak against it.
fn doubt_about_overlap(overlap: Overlap, name: &str, seems_unregistered: bool) -> Result<Option<Message>> {
    let Overlap { with_data, in_head, covered } = overlap;
    let leaves_head = in_head < DOUBTED_IN_HEAD * with_data;
    let outside = format!("{:.0}% of {name} lies outside the head", 100.0 * (1.0 - in_head / with_data));
    if leaves_head && seems_unregistered {
        return Err(Error::data(format!("{outside}, so it is in another space")).help(advice_on_space()));
    }
    let doubt = if leaves_head {
        format!("{outside}, so it may be in another space")
    } else if seems_unregistered {
        format!("{name} seems to be in a standard space and the run in the scanner's, so its regions may lie anywhere")
    } else if covered < DOUBTED_COVERAGE {
        // A slab needs no other atlas, so this doubt gets no advice.
        let share = format!("only {:.0}% of {name} lies in the run's mask", 100.0 * covered);
        return Ok(Some(
            format!("{share}; unless the run shows only a part of the brain, the atlas is in another space").into(),
        ));
    } else {
        return Ok(None);
    };
    Ok(Some(message!(doubt, "; ", advice_on_space())))
}

/// Names the regions that are missing. It is an error if all are.
fn warning_about_missing(placed: &PlacedAtlas, AtlasFile { atlas, name, .. }: &AtlasFile) -> Result<Option<String>> {
    let present = Vec::from_iter(placed.present());
    if present.is_empty() {
        return Err(Error::data(format!("the run covers no region of {name} by half")).help(advice_on_space()));
    }
    let missing = (0..atlas.regions.len()).filter(|region| present.binary_search(region).is_err());
    let listed = Vec::from_iter(missing.take(MAX_LISTED_REGIONS).map(|region| atlas.regions[region].name.as_str()));
    let (count, all) = (atlas.regions.len() - present.len(), atlas.regions.len());
    let more = if count > listed.len() { " and more" } else { "" };
    let cause = "missing, because less than half is covered or no voxel lies inside";
    Ok((count > 0).then(|| format!("{cause}: {}{more} ({count} of {all} regions)", listed.join(", "))))
}
