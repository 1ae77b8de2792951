//! The options of `analyze`. Its flags, Python's arguments and Rust's calls all become settings here.

use super::{Clock, OneOrMany, Realign, Settings, Smoothing};
use crate::reduce::ComponentCount;
use crate::system::error::{Error, Result};
use crate::system::message::message;
use crate::system::setting::Setting;

/// The options of [`Experiment::of_runs`](crate::Experiment::of_runs), which are those of `voxsep analyze`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct AnalysisOptions {
    pub(crate) tr: Option<f64>,
    pub(crate) reference_time: Option<f64>,
    pub(crate) voxel_size: Option<[f64; 3]>,
    pub(crate) skip_volumes: Option<usize>,
    pub(crate) realign: Option<Realign>,
    pub(crate) censor: Option<bool>,
    pub(crate) censor_fd: Option<f64>,
    pub(crate) smoothing: Option<Smoothing>,
    pub(crate) high_pass: Option<f64>,
    pub(crate) confound_columns: Option<OneOrMany<String>>,
    pub(crate) components: Option<ComponentCount>,
    pub(crate) clean: Option<bool>,
    pub(crate) protect_task: Option<bool>,
    pub(crate) columns: Option<OneOrMany<String>>,
    pub(crate) delay_search: Option<[f64; 2]>,
    pub(crate) pool: Option<bool>,
    pub(crate) condition_column: Option<String>,
    pub(crate) conditions: Option<OneOrMany<String>>,
    pub(crate) clock: Option<Clock>,
}

impl AnalysisOptions {
    /// The seconds between volumes. This overrules the JSON sidecar and the header.
    pub fn tr(mut self, seconds: f64) -> Self {
        self.tr = Some(seconds);
        self
    }

    /// The moment within a volume that the volume stands for.
    pub fn reference_time(mut self, seconds: f64) -> Self {
        self.reference_time = Some(seconds);
        self
    }

    /// The size of a voxel, where the header's is wrong.
    pub fn voxel_size(mut self, mm: [f64; 3]) -> Self {
        self.voxel_size = Some(mm);
        self
    }

    /// Drops the first volumes. Events keep their clock.
    pub fn skip_volumes(mut self, count: usize) -> Self {
        self.skip_volumes = Some(count);
        self
    }

    /// Whether to correct head motion. The default is to do so if the head moves, and the run is not fMRIPrep's.
    pub fn realign(mut self, realign: bool) -> Self {
        self.realign = Some(Realign::Chosen(realign));
        self
    }

    /// Leaves out the volumes whose framewise displacement exceeds this. The default is no limit.
    pub fn censor_fd(mut self, mm: f64) -> Self {
        self.censor_fd = Some(mm);
        self
    }

    /// Whether to leave out volumes that are grossly unlike the rest. The default is to do so.
    pub fn censor(mut self, censor: bool) -> Self {
        self.censor = Some(censor);
        self
    }

    /// The full width of the Gaussian, or 0 for no smoothing. The default is 5 mm, and less for a small head.
    pub fn smoothing(mut self, mm: f64) -> Self {
        self.smoothing = Some(Smoothing::Millimetres(mm));
        self
    }

    /// The cut-off period of the high-pass filter, or 0 for no filter. The default is 128 s.
    pub fn high_pass(mut self, seconds: f64) -> Self {
        self.high_pass = Some(seconds);
        self
    }

    /// The confounds to regress out, by name or pattern.
    pub fn confound_columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.confound_columns = list_of(names);
        self
    }

    /// How many components the `recommended` method finds. The default is 30.
    pub fn components(mut self, count: usize) -> Self {
        self.components = Some(ComponentCount::Exactly(count));
        self
    }

    /// Estimates the number of components from each scan.
    pub fn auto_components(mut self) -> Self {
        self.components = Some(ComponentCount::Estimated);
        self
    }

    /// Also finds each scan's noise, for [`Findings::cleaned`](crate::Findings::cleaned) and a saved `clean.nii.gz`.
    pub fn clean(mut self) -> Self {
        self.clean = Some(true);
        self
    }

    /// Keeps the task regressors in the fit of [`clean`](Self::clean), so that no effect is lost for resembling an
    /// artefact. A later test of the task then finds more by chance.
    pub fn protect_task(mut self) -> Self {
        self.protect_task = Some(true);
        self
    }

    /// The columns of the table of signals to score, by name or pattern.
    pub fn columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.columns = list_of(names);
        self
    }

    /// Searches this range of response delays, in seconds.
    pub fn delay_search(mut self, first: f64, last: f64) -> Self {
        self.delay_search = Some([first, last]);
        self
    }

    /// Joins all conditions into one signal, `task`.
    pub fn pool(mut self) -> Self {
        self.pool = Some(true);
        self
    }

    /// The column of the events that names their conditions. The default is `trial_type`.
    pub fn condition_column(mut self, name: impl Into<String>) -> Self {
        self.condition_column = Some(name.into());
        self
    }

    /// Scores only these conditions.
    pub fn conditions(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.conditions = list_of(names);
        self
    }

    /// What the onsets of events count from.
    pub fn clock(mut self, clock: Clock) -> Self {
        self.clock = Some(clock);
        self
    }

    /// Fails if an option is about scoring, and the `settings` have neither events nor signals.
    pub(crate) fn require_signals_in(&self, settings: &Settings) -> Result<()> {
        if self.is_about_scoring() && settings.signals.is_none() {
            let help = message!("add ", Setting::EVENTS, " or ", Setting::SIGNAL_TABLE);
            return Err(Error::settings("there is nothing to score").help(help));
        }
        Ok(())
    }

    fn is_about_scoring(&self) -> bool {
        let is_about_events =
            self.pool.is_some() || self.condition_column.is_some() || self.conditions.is_some() || self.clock.is_some();
        is_about_events || self.delay_search.is_some() || self.columns.is_some()
    }

    /// Each option that is given replaces its setting. A table that no option belongs to stays absent.
    pub(crate) fn apply_to(self, settings: &mut Settings) {
        if self.is_about_scoring() {
            let signals = settings.signals.get_or_insert_default();
            if self.delay_search.is_some() {
                (signals.delay, signals.delay_search) = (None, self.delay_search);
            }
            replace(&mut signals.columns, self.columns);
            replace(&mut signals.pool, self.pool);
            replace(&mut signals.condition_column, self.condition_column);
            replace(&mut signals.conditions, self.conditions);
            replace(&mut signals.clock, self.clock);
        }
        let input = settings.input.get_or_insert_default();
        replace(&mut input.tr, self.tr);
        replace(&mut input.reference_time, self.reference_time);
        replace(&mut input.voxel_size, self.voxel_size);

        let filters = self.smoothing.is_some() || self.high_pass.is_some() || self.confound_columns.is_some();
        let drops_volumes = self.skip_volumes.is_some() || self.censor.is_some() || self.censor_fd.is_some();
        if filters || drops_volumes || self.realign.is_some() {
            let preprocess = settings.preprocess.get_or_insert_default();
            replace(&mut preprocess.skip_volumes, self.skip_volumes);
            replace(&mut preprocess.realign, self.realign);
            replace(&mut preprocess.censor, self.censor);
            replace(&mut preprocess.censor_fd, self.censor_fd);
            replace(&mut preprocess.smoothing, self.smoothing);
            replace(&mut preprocess.high_pass, self.high_pass);
            replace(&mut preprocess.confound_columns, self.confound_columns);
        }
        if self.components.is_some() {
            settings.reduce.get_or_insert_default().components = self.components;
        }
        replace(&mut settings.output.clean, self.clean);
        replace(&mut settings.output.protect_task, self.protect_task);
    }
}

/// An empty list stays one, so that it is refused rather than taken for the default.
fn list_of(names: impl IntoIterator<Item = impl Into<String>>) -> Option<OneOrMany<String>> {
    Some(OneOrMany(names.into_iter().map(Into::into).collect()))
}

/// An `option` that is given replaces the `setting`.
pub(crate) fn replace<T>(setting: &mut Option<T>, option: Option<T>) {
    if option.is_some() {
        *setting = option;
    }
}
