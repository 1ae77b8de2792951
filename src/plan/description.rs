//! What the header, the sidecars and the tables of one run say. Reading that is quick, and needs none of the volumes.

use super::run_reader::RunReader;
use super::{Plan, Source, confounds, preprocessing, signals};
use crate::analysis::{CleaningRequest, Needs, Preparation, PreparationRequest, PreparedScan};
use crate::io::fingerprint::ReadFiles;
use crate::math::geometry::Geometry;
use crate::math::tensor::describe_shape;
use crate::preprocess::{Bold, ScanFacts, TemporalFilter};
use crate::settings::{Input, Preprocess};
use crate::system::{Error, Result, Warnings};

/// Preprocessing frees a gzipped scan as it fills the masked one. Up to this size, keeping it adds little to the peak.
const KEEP_WHILE_PREPROCESSING: u64 = 2500 << 20;
/// Cleaning reads the scan again after it has filled a masked one, so nothing is freed meanwhile.
const KEEP_WHILE_CLEANING: u64 = 1000 << 20;

pub(crate) struct RunDescription {
    pub source: Source,
    /// The shape of one volume, and the number of volumes that are not skipped.
    pub shape: Vec<usize>,
    pub volumes: usize,
    pub facts: ScanFacts,
    /// Whether it is an image that no pipeline is known to have processed. Such a run gets a table of confounds.
    pub is_raw: bool,
    /// The run's settings, and what they ask for once its companions are read.
    pub(super) settings: Preprocess,
    pub request: PreparationRequest,
    pub cleaning: Option<CleaningRequest>,
    /// Every file that has been read for this.
    pub files: ReadFiles,
    pub(super) warnings: Warnings,
    /// These warnings are likely to hold for every run of a study, and are given once.
    pub notes: Warnings,
    time_axis: Option<i64>,
    seed: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Analysis,
    Replay,
}

impl RunDescription {
    pub(super) fn read(plan: &Plan, source: &Source) -> Result<Self> {
        Self::read_for(Purpose::Analysis, plan, source).map_err(|error| source.blame(error))
    }

    /// As much as it takes to prepare the run again. Its events and its motion table are not read, so they need not
    /// be there any more, nor pass the checks of a later version.
    pub fn for_replay(plan: &Plan, source: &Source) -> Result<Self> {
        Self::read_for(Purpose::Replay, plan, source).map_err(|error| source.blame(error))
    }

    fn read_for(purpose: Purpose, plan: &Plan, source: &Source) -> Result<Self> {
        let (no_input, seed) = (Input::default(), plan.seed());
        let input = plan.settings.input.as_ref().unwrap_or(&no_input);
        let mut settings = source.preprocess(&plan.settings).unwrap_or_default();
        let (mut task, mut motion) = (source.signals(&plan.settings), source.motion(&plan.settings));
        if purpose == Purpose::Replay {
            (settings, task, motion) = (settings.for_replay(), None, None);
        }
        let warning = preprocessing::fall_back(&mut settings, source)?;
        let mut run = RunReader::open(source, input, &settings, seed)?;
        run.warnings.extend(warning);

        let mut request = preprocessing::read(&settings, motion, &mut run)?;
        if let [only] = &plan.methods[..]
            && let Some(saved) = &only.saved
        {
            saved.fitted_on.pass_choices_to(&mut request);
        }
        let volumes = run.kept_volumes();
        if let Some(task) = &task {
            request.signals = signals::read(task, &filter_of(&request, volumes), &mut run)?;
        }
        let cleaning =
            plan.cleaning.as_ref().filter(|_| purpose == Purpose::Analysis && source.membership.cleaned.is_none());
        let cleaning = cleaning.map(|cleaning| cleaning.request(&settings, task.as_ref(), run.clone())).transpose()?;
        let is_raw = confounds::is_raw(&request, &run);
        if let Some(resampled) = &source.membership.resampled {
            preprocessing::move_to_grid_of(resampled, &mut request, &mut run)?;
        }
        let RunReader { shape, facts, files, warnings, notes, .. } = run;
        let (source, time_axis) = (source.clone(), input.time_axis);
        Ok(Self {
            source,
            shape,
            volumes,
            facts,
            is_raw,
            settings,
            request,
            cleaning,
            files,
            warnings,
            notes,
            time_axis,
            seed,
        })
    }

    /// What is removed in time, before any volume is censored.
    pub fn filter(&self) -> TemporalFilter {
        let (mut filter, earlier) = (filter_of(&self.request, self.volumes), &self.source.membership.preparation);
        if let Some(confounds) = earlier.as_ref().and_then(|run| run.corrections.measured_confounds.as_ref()) {
            filter.regress_out(confounds.values.view());
        }
        filter
    }

    /// Opens the volumes. `budget` is the memory that this run may use for keeping them.
    pub fn open(&self, budget: u64) -> Result<Bold<'static>> {
        let keep_bytes = match (&self.cleaning, &self.request.recipe) {
            (Some(_), _) => KEEP_WHILE_CLEANING,
            (None, Some(_)) => KEEP_WHILE_PREPROCESSING,
            (None, None) => u64::MAX,
        };
        let volumes = self.source.open(self.time_axis, self.seed, keep_bytes.min(budget / 2))?.volumes;
        if volumes.shape() != self.shape || volumes.count() != self.request.skip.to_stored(self.volumes) {
            return Err(changed_meanwhile().in_input(&self.source));
        }
        Ok(Bold { volumes, facts: self.facts.clone() })
    }

    /// The bytes that the run may take once it is resampled. Cleaning takes two more passes, for which it is best kept.
    pub fn room_for_resampled(&self, budget: u64) -> u64 {
        if self.cleaning.is_some() { KEEP_WHILE_PREPROCESSING.min(budget / 2) } else { 0 }
    }

    /// Opens and prepares the run, as in its `earlier` analysis if there was one.
    pub fn prepare(&self, earlier: Option<&Preparation>, needs: Needs, budget: u64) -> Result<PreparedScan<'static>> {
        let prepared = self.open(budget).and_then(|bold| PreparedScan::new(bold, &self.request, earlier, needs));
        prepared.map_err(|error| self.source.blame(error))
    }

    /// Fails unless the run has this `shape` and `geometry`, which are those of the run or the model called `other`.
    pub fn require_grid(&self, shape: &[usize], geometry: Option<&Geometry>, other: &str) -> Result<()> {
        let (here, expected) = match (&self.facts.geometry, geometry) {
            (Some(here), Some(expected)) if !here.same_grid(expected) => (here.describe(), expected.describe()),
            _ if self.shape != shape => (describe_shape(&self.shape), describe_shape(shape)),
            _ => return Ok(()),
        };
        let problem = format!("this is on another grid than {other}\n    here:  {here}\n    there: {expected}");
        Err(Error::data(problem)
            .in_input(&self.source)
            .help("if both are in one space, resample one on the grid of the other; if not, see `voxsep register`"))
    }
}

fn filter_of(request: &PreparationRequest, volumes: usize) -> TemporalFilter {
    request.recipe.as_ref().map_or_else(|| TemporalFilter::centring(volumes), |recipe| recipe.filter.clone())
}

pub(crate) fn changed_meanwhile() -> Error {
    Error::data("this changed while it was being analysed").help("run again when nothing is writing to it")
}
