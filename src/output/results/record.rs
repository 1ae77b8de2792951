//! What a finished unit leaves behind: its rows of the tables, and what they were made from.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::regions_summary::RegionsOfRun;
use super::{CleaningFigures, RegisteredRun, ReviewState, SpaceKind};
use crate::analysis::{Cleaning, CleaningLabels, Decomposition, NoiseRemoval, Preparation, Retained, RunResult};
use crate::evaluate::{QualityFigures, corrected};
use crate::io::fingerprint::Fingerprint;
use crate::io::moved::Moved;
use crate::math::tensor::Survey;
use crate::plan::layout::names;
use crate::plan::{Plan, StudyCase};
use crate::preprocess::realign::NotRealigned;
use crate::settings::{Group, NO_METHOD, Regions};
use crate::system::{Error, ErrorKind, Message, Result, Setting, Warnings, message};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Record {
    pub input: String,
    /// A replicate of a study has its case, and its number within that case.
    pub replicate: Option<(StudyCase, usize)>,
    pub fingerprint: Fingerprint,
    /// The identity of the plan. Version 0.1 wrote none.
    pub experiment: String,
    #[serde(rename = "runs")]
    pub fits: Vec<Fit>,
    pub matches: Vec<Match>,
    pub warnings: Warnings,
    /// These warnings are likely to hold for every run of a study, and are given once.
    pub notes: Warnings,
    /// The files that the unit wrote, relative to the output folder.
    pub files: Vec<PathBuf>,
    /// The checksum of each of those files.
    pub checksums: Vec<u64>,
    /// The size and the time of modification of each, as it was written. Versions before 0.4 noted none.
    pub stamps: Vec<(u64, Option<SystemTime>)>,
    /// Earlier results whose files are still there, because nothing has replaced them.
    pub kept: Option<Box<Record>>,
    /// What was done to the run. Replicates have none, and neither have the records of versions 0.1 and 0.2.
    pub preparation: Option<Preparation>,
    pub retained: Option<Retained>,
    pub quality: Option<QualityFigures>,
    /// This is present if the run has been cleaned.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cleaning: Option<CleaningFigures>,
    /// The record of a group has its settings, so that it can follow corrected labels.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<StoredGroup>,
    /// The record of a run in another space has this, and no fits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub registration: Option<RegisteredRun>,
    /// The record of a run's regions has this, and no fits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regions: Option<RegionsOfRun>,
    /// The record of a group's space says which kind that is, unless the runs are taken as they lie.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub space: Option<SpaceKind>,
    pub voxels: BTreeMap<String, usize>,
    pub seconds: BTreeMap<String, f64>,
}

/// The `[group]` table and the runs that a group was asked for with, and where the result folder was then.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredGroup {
    pub settings: Group,
    /// Groups of one folder can differ in their atlas, their band and the global signal.
    pub regions: Option<Regions>,
    pub runs: Vec<String>,
    pub written_to: PathBuf,
}

impl StoredGroup {
    /// The same now that the result folder is `out`. The files that the settings name may have moved with it.
    pub fn moved_to(mut self, out: &Path) -> Self {
        let moved = Moved { from: Some(&self.written_to), to: out };
        let of_regions = self.regions.iter_mut().flat_map(Regions::paths_mut);
        for path in self.settings.paths_mut().chain(of_regions) {
            *path = moved.follow(path);
        }
        self
    }
}

impl Record {
    /// A record of this `name`, for a step of this version whose `identity` covers all that it depends on.
    pub fn of_step(name: String, identity: String) -> Self {
        Self {
            input: name,
            experiment: identity,
            fingerprint: Fingerprint::joined(std::iter::empty()),
            ..Self::default()
        }
    }

    /// Adds one method's row of `runs.csv`, its matches and its warnings.
    pub fn add_result(&mut self, label: &str, result: Result<&Decomposition, &Error>) {
        let found = match result {
            Ok(found) => found,
            Err(error) => return self.fits.push(Fit::failed(label, &error.clone().at(label))),
        };
        self.fits.push(Fit {
            method: label.into(),
            converged: found.model.unmixing.converged(),
            sweeps: found.model.unmixing.sweeps,
            dims: found.components.dims.clone(),
            lags: found.lags.clone(),
            variance_kept: found.variance_kept,
            ..Fit::default()
        });
        for best in found.matches() {
            self.matches.push(Match {
                method: label.into(),
                signal: best.signal.clone(),
                component: found.components.names[best.row].clone(),
                correlation: best.correlation,
                p_value: best.p_value,
                delay: best.delay,
            });
        }
        self.warnings.extend(found.warnings.at(label));
    }

    /// Adds the row of a run to which nothing has been fitted.
    pub fn add_row_without_method(&mut self) {
        self.fits.push(Fit { method: NO_METHOD.into(), converged: true, ..Fit::default() });
    }

    /// Whether its only row is that of a run without methods. The label alone does not tell, since a method may have it.
    pub fn has_no_method(&self) -> bool {
        matches!(&self.fits[..], [only] if only.method == NO_METHOD && !only.has_components())
    }

    /// Makes this the record of a unit that `error` stopped as a whole.
    pub fn fail(&mut self, plan: &Plan, error: &Error) {
        self.fits = plan.row_labels().into_iter().map(|label| Fit::failed(label, error)).collect();
        self.matches.clear();
        (self.preparation, self.retained, self.cleaning) = (None, None, None);
    }

    /// Whether no method gave a result.
    pub fn has_failed(&self) -> bool {
        !self.fits.is_empty() && self.fits.iter().all(|fit| fit.error.is_some())
    }

    /// Whether its run can be registered and join a group: it has results, and has been cleaned if the `plan` asks so.
    pub fn is_usable(&self, plan: &Plan) -> bool {
        !self.has_failed() && (self.cleaning.is_some() || plan.cleaning.is_none())
    }

    /// Whether it is of the settings and the input files of `fresh`, by whichever version.
    pub fn is_made_like(&self, fresh: &Self) -> bool {
        let has_no_identity = self.experiment.is_empty() && !self.fingerprint.is_of_this_version();
        (self.experiment == fresh.experiment || has_no_identity) && fresh.fingerprint.has_files_of(&self.fingerprint)
    }

    /// A record without results that keeps this one.
    pub fn into_outdated(self, cause: &str) -> Self {
        let outdated =
            |fit: &Fit| Fit { method: fit.method.clone(), error: Some(cause.into()), outdated: true, ..Fit::default() };
        Self {
            input: self.input.clone(),
            // No plan has this identity, so the record is never taken for a current one.
            experiment: "outdated".into(),
            fits: self.fits.iter().map(outdated).collect(),
            kept: Some(Box::new(self)),
            ..Self::default()
        }
    }

    pub fn note_left_out_voxels(&mut self, survey: &Survey, expects_gaps: bool) {
        let (total, non_finite, constant) = (survey.usable.len(), survey.non_finite.len(), survey.constant_count());
        for (kind, count) in [("total", total), ("not finite", non_finite), ("constant", constant)] {
            self.voxels.insert(kind.into(), count);
        }
        if non_finite > 0 && !expects_gaps {
            self.warnings.push(format!("left out {non_finite} voxels that are NaN or infinite, of {total}"));
        }
    }

    /// Notes what was done to the run and what it is like, with any warnings about its motion and its removed noise.
    pub fn note_run(&mut self, result: &RunResult) {
        self.preparation = Some(result.preparation.clone());
        self.retained = Some(result.retained.clone());
        self.quality = result.quality.as_ref().map(|quality| quality.figures.clone());
        self.warnings.extend(result.retained.remark_on_motion().map(|remark| format!("this run {remark}")));
        if let Some(QualityFigures { needs_correction: true, movement, .. }) = self.quality {
            self.warnings.extend(warning_about_straying(movement, &result.preparation));
        }
        if let Some(cleaning) = &result.cleaning {
            self.note_removal(&cleaning.removal);
        }
    }

    /// Adds the ICA of a cleaning as a method, with any reasons to doubt its labels.
    pub fn add_cleaning(&mut self, cleaning: Result<&Cleaning, &Error>) {
        self.add_result(names::CLEANING, cleaning.map(|cleaning| cleaning.ica().found));
        if let Ok(cleaning) = cleaning {
            let mut warnings = Warnings::from_iter(cleaning.doubts().to_vec());
            warnings.extend(cleaning.fit.preparation.corrections.warning_about_volumes_not_denoised());
            self.warnings.extend(warnings.at(names::CLEANING));
        }
    }

    /// Notes what its cleaning has removed, in place of any earlier removal.
    pub fn note_removal(&mut self, removal: &NoiseRemoval) {
        let (earlier, review) = self
            .cleaning
            .take()
            .map(|figures| (figures.warnings.at(names::CLEANING), figures.review))
            .unwrap_or_default();
        self.warnings = self.warnings.iter().filter(|warning| !earlier.contains(warning)).collect();
        self.warnings.extend(removal.warnings.at(names::CLEANING));
        self.cleaning = Some(CleaningFigures { review, ..CleaningFigures::of(removal) });
    }

    pub fn note_review(&mut self, state: ReviewState) {
        self.cleaning.iter_mut().for_each(|figures| figures.review = state);
    }

    /// The labels that the run has been cleaned by.
    pub fn cleaning_labels(&self) -> Option<&CleaningLabels> {
        self.cleaning.as_ref()?.labels.as_ref()
    }

    /// What a group depends on in this run: its input files, and the corrections of its labels.
    pub fn fingerprint_for_group(&self) -> Fingerprint {
        match self.cleaning.as_ref().map(CleaningFigures::corrections_in_brief).filter(|brief| !brief.is_empty()) {
            // The scan's hash ties the corrections to this run, since a group's digest does not depend on the order.
            Some(brief) => self.fingerprint.clone().with_value("labels", self.fingerprint.of_first_file() + &brief),
            None => self.fingerprint.clone(),
        }
    }

    /// The p-value of `best`, allowing for all signals and methods of this input.
    pub fn corrected_p_value(&self, best: &Match) -> f64 {
        corrected(best.p_value, self.matches.len())
    }

    /// Each cause of failure once, though it may have stopped several methods.
    pub fn errors(&self) -> Vec<Error> {
        let mut failed: Vec<&Fit> = self.fits.iter().filter(|fit| fit.error.is_some()).collect();
        failed.dedup_by_key(|fit| &fit.error);
        failed.into_iter().filter_map(Fit::failure).collect()
    }

    pub fn case(&self) -> Option<&StudyCase> {
        self.replicate.as_ref().map(|(case, _)| case)
    }

    /// Its cleaned scan, relative to the output folder.
    pub fn cleaned_scan(&self) -> Option<&PathBuf> {
        self.files.iter().find(|file| names::is_cleaned_scan(file))
    }

    /// The checksum of its page, which changes whenever that is written anew.
    pub fn checksum_of_page(&self) -> Option<u64> {
        self.checksums.get(self.files.iter().position(|file| Some(file) == self.page())?).copied()
    }

    /// The unit's own report, relative to the output folder.
    pub fn page(&self) -> Option<&PathBuf> {
        self.files.iter().find(|file| file.ends_with(names::REPORT))
    }
}

/// `movement` is the rough measure of the quality figures, which a fit that has found the head still overrules.
fn warning_about_straying(movement: f64, preparation: &Preparation) -> Option<Message> {
    let strays = format!("the head strays by {movement:.1} mm or more");
    let problem = format!("this run seems to need motion correction: {strays}");
    match preparation.corrections.not_realigned {
        _ if preparation.corrections.realignment.is_some() => Some(format!("even after realigning, {strays}").into()),
        Some(NotRealigned::Still) => None,
        Some(reason) => Some(format!("{problem}. It is not realigned, because {reason}").into()),
        None => Some(message!(problem, "; to correct it, set ", Setting::REALIGN)),
    }
}

/// How one method fared.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Fit {
    pub method: String,
    pub error: Option<Message>,
    /// A failed fit is always tried again, so only the process that met the error needs its kind.
    #[serde(skip)]
    error_kind: Option<ErrorKind>,
    /// Whether an earlier result is kept in spite of the error.
    pub outdated: bool,
    pub converged: bool,
    pub sweeps: usize,
    pub dims: Vec<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub lags: Vec<usize>,
    pub variance_kept: Option<f64>,
    pub mdi: Option<f64>,
}

impl Fit {
    fn failed(method: &str, error: &Error) -> Self {
        Self {
            method: method.into(),
            error: Some(error.to_message()),
            error_kind: Some(error.kind()),
            ..Self::default()
        }
    }

    /// Whether it has components. A failure has none, and neither has the row of a run without methods.
    pub fn has_components(&self) -> bool {
        !self.dims.is_empty()
    }

    /// The error that stopped the method, if one did.
    pub fn failure(&self) -> Option<Error> {
        Some(Error::new(self.error_kind.unwrap_or(ErrorKind::Data), self.error.as_ref()?))
    }

    pub fn state(&self) -> &'static str {
        match self {
            Self { outdated: true, .. } => "outdated",
            Self { error: Some(_), .. } => "failed",
            Self { converged: false, .. } => "not converged",
            _ => "ok",
        }
    }
}

/// One method's best match of one signal.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Match {
    pub method: String,
    pub signal: String,
    pub component: String,
    pub correlation: f64,
    pub p_value: f64,
    pub delay: f64,
}

/// The null model is not exact enough to tell very small p-values apart.
pub(crate) fn p_text(p_value: f64) -> String {
    if p_value < 0.001 { "< 0.001".into() } else { format!("{p_value:.3}") }
}
