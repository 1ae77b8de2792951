//! Removing chosen components from a scan, as `voxsep denoise` and the library do.

mod choice;
mod filtering;

use std::sync::Arc;

use ndarray::Axis;

pub(crate) use choice::{AutomaticLabels, Choice};
pub(crate) use filtering::Filtering;

use crate::analysis::Preparation;
use crate::denoise::{LocalRemoval, Locality, Manner, Noise, Nuisance, Removal, Rules, prominence};
use crate::io::paths;
use crate::io::scan::Scan;
use crate::io::table::Columns;
use crate::output::results::denoised_files::{DenoisedScan, Removed};
use crate::plan::{AnalysedScan, DenoisedVolumes};
use crate::preprocess::slice_timing::SliceMoment;
use crate::system::{Error, Message, Result, Setting, Warnings, message};

/// In another run, components explain less than this many times the variance that they would by chance...
const PROMINENCE_BY_CHANCE: f64 = 1.4;
/// ...and in their own, more than this unless it is very noisy.
const CLEAR_PROMINENCE: f64 = 2.0;

pub(crate) struct Request<'a> {
    /// The label of the method, all its components, and the record of the run that they were found in.
    pub method: &'a str,
    pub components: &'a Columns,
    pub preparation: &'a Preparation,
    pub choice: Choice,
    pub labels: Option<AutomaticLabels>,
    pub full: bool,
    pub filtering: Filtering,
}

impl Request<'_> {
    /// How the components of a cleaning are removed, unless the full regression is wanted.
    fn local_removal(&self) -> Option<&LocalRemoval> {
        self.labels.as_ref()?.notes.local_removal.as_ref().filter(|_| !self.full)
    }
}

/// The scan to remove them from, and what messages call it.
pub(crate) enum Target {
    /// It has to be the very scan that was analysed.
    Analysed(Scan, String),
    /// It is said to be the same run in another space. The last name is that of the scan that was analysed.
    OtherSpace(Scan, String, String),
}

/// A request that has been checked against its scan.
pub(crate) struct DenoisingJob {
    scan: AnalysedScan<'static>,
    removal: Removal,
    /// The moment that the slices stood for when the components were found.
    fitted_at: SliceMoment,
    /// The confounds and the frequencies, if the written scan has its slices at another moment than that.
    nuisance_to_refit: Option<Nuisance>,
    removed: Removed,
    warnings: Warnings,
}

impl DenoisingJob {
    pub fn new(request: Request, target: Target) -> Result<Self> {
        let Request { components, preparation, ref choice, ref filtering, .. } = request;
        let chosen = &choice.rows;
        let (count, mut warnings) = (components.values.ncols(), Warnings::default());
        if let Some(labels) = request.labels.as_ref().filter(|_| choice.is_automatic) {
            warnings.extend(labels.notes.cautions.clone());
        }
        if request.local_removal().is_some_and(|removal| removal.rules == Rules::Version03) {
            warnings.push(
                "this cleaning was made by voxsep 0.3 and is replayed as it was, which can understate small effects \
                 and deep networks; analyse the scan again to keep them",
            );
        }
        let confounds = filtering.read_confounds(preparation, count, &mut warnings)?;
        let nuisance = filtering.nuisance(confounds.as_ref(), preparation, count)?;
        warnings.extend(preparation.corrections.warning_about_volumes_not_denoised());
        if chosen.is_empty() && nuisance.is_none() {
            warnings.push("no component is marked as noise, so the scan is copied");
        }

        let is_analysed_scan = matches!(target, Target::Analysed(..));
        let scan = match target {
            Target::Analysed(scan, name) => AnalysedScan::recognise(scan, preparation, count, &name)?,
            Target::OtherSpace(scan, name, analysed) => same_run(scan, (&name, &analysed), &request, &mut warnings)?,
        };
        let manner = manner(&request, &scan, is_analysed_scan)?;
        let removed = Removed {
            method: request.method.into(),
            fitted: components.names.len(),
            components: Columns {
                names: chosen.iter().map(|&row| components.names[row].clone()).collect(),
                values: components.values.select(Axis(0), chosen),
            },
            is_automatic: choice.is_automatic,
            corrections: choice.corrections.clone(),
            regression: manner.name(),
            protected: request.local_removal().iter().flat_map(|removal| removal.protected.keys()).cloned().collect(),
            confounds,
            high_pass: filtering.high_pass_period(),
            low_pass: filtering.low_pass_period(),
        };
        let is_of_a_cleaning = request.labels.as_ref().is_some_and(|labels| labels.notes.local_removal.is_some());
        let fitted_at = if is_of_a_cleaning { SliceMoment::AsAcquired } else { scan.moment_of_analysed_slices() };
        let is_shifted = fitted_at != scan.run.corrections.moment_of_written_slices();
        let nuisance_to_refit = nuisance.as_ref().filter(|_| is_shifted).cloned();
        let removal = Removal::new(components.values.view(), chosen, manner, nuisance)?;
        if removal.is_fitted_before_low_pass {
            warnings.push(
                "the band leaves too few degrees of freedom to tell the components apart, so they are fitted with \
                 the fast frequencies, and their fit is filtered like the scan",
            );
        }
        Ok(Self { scan, removal, fitted_at, nuisance_to_refit, removed, warnings })
    }

    /// Fits the regression to every voxel.
    pub fn run(self) -> Result<(DenoisedScan<'static>, Warnings)> {
        let Self { scan, removal, fitted_at, nuisance_to_refit, removed, mut warnings } = self;
        let mut noise = scan.with_centred(fitted_at, |centred| removal.fit(centred))?;
        if let Some(nuisance) = nuisance_to_refit {
            // Interpolating the filter's fit would leave some of the confounds and the frequencies in the scan.
            noise.filter = None;
            let unfiltered = Box::new(DenoisedVolumes::new(&scan, &noise, fitted_at)?);
            noise.filter = Some(scan.with_centred_version(unfiltered, |centred| nuisance.fit(centred))?);
        }
        warnings.extend(warning_about_inflation(&noise));
        Ok((DenoisedScan { scan, noise: Arc::new(noise), fitted_at, removed }, warnings))
    }
}

fn manner(request: &Request, scan: &AnalysedScan, is_analysed_scan: bool) -> Result<Manner> {
    if request.full {
        return Ok(Manner::Full);
    }
    let Some((stored, tr)) = request.local_removal().zip(request.preparation.tr) else { return Ok(Manner::Partial) };
    let voxel_mm = if is_analysed_scan { stored.voxel_mm } else { scan.geometry.voxel_mm() };
    let removal = LocalRemoval { voxel_mm, ..stored.clone() };
    let locality = Locality::new(&removal, scan.mean_image()?, scan.geometry.shape, tr, scan.count(), &scan.censored)?;
    Ok(Manner::Local(locality.into()))
}

/// Checks as far as possible that `scan`, called `name`, holds the run that was `analysed`.
fn same_run(
    scan: Scan,
    (name, analysed): (&str, &str),
    request: &Request,
    warnings: &mut Warnings,
) -> Result<AnalysedScan<'static>> {
    let refuse = |problem: String| {
        Err(Error::data(problem).in_input(name).help("give the run that was analysed, with all its volumes"))
    };
    let (count, expected) =
        (scan.volumes.count(), request.preparation.corrections.skip.to_stored(request.components.values.ncols()));
    if count != expected {
        return refuse(format!(
            "this has {count} volumes, but the run that the components were found in has {expected}"
        ));
    }
    if paths::name_different_runs(name.as_ref(), analysed.as_ref()) {
        return refuse(format!("by its name, this is another run than {analysed}"));
    }
    let scan = AnalysedScan::as_it_is(scan, request.preparation, name)?;
    let (courses, shape) = (request.components.values.view(), scan.geometry.shape);
    match scan.with_centred(SliceMoment::AsAcquired, |centred| prominence(courses, centred, shape))? {
        Some(ratio) if ratio < PROMINENCE_BY_CHANCE => {
            return refuse(
                "the components fit this scan hardly better than chance, so it seems to be another run".into(),
            );
        }
        Some(ratio) if ratio < CLEAR_PROMINENCE => {
            warnings.push(format!("the components fit {name} only weakly; check that it is the same run"));
        }
        Some(_) => {}
        None => warnings.push(format!("the run is too short to check that {name} holds it")),
    }
    if request.preparation.corrections.realignment.is_some() {
        warnings.push(format!("the analysis realigned its scan, and {name} is taken to be realigned already"));
    }
    Ok(scan)
}

/// A warning if the usual fit would have added variance, and so was not used.
fn warning_about_inflation(noise: &Noise) -> Option<Message> {
    let problem = format!(
        "these components nearly repeat others that are kept, and subtracting their fit would make the scan {:.3} \
         times as variable; only the part that the kept ones lack is removed. If the repeats are noise, remove them \
         too. ",
        noise.amount.inflation_avoided?
    );
    Some(message!(problem, Setting::FULL, " would also remove all signal that the kept ones share with these"))
}
