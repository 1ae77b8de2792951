//! Whole analyses from a program: preprocessing, any method, maps and p-values.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::findings::Results;
use super::listener::{Listener, OnProgress};
use super::{Findings, Run, Scan, run};
use crate::execute::{HeldResults, Job, Progress, Scope, StoredResults};
use crate::io::given::Given;
use crate::io::mask::MaskImage;
use crate::io::table::HeldTable;
use crate::io::{paths, text};
use crate::plan::{Plan, defaults, read_settings};
use crate::settings::{AnalysisOptions, DEFAULT_OUTPUT, Group, Settings};
use crate::system::lanes::Resources;
use crate::system::{Error, Result, memory};

/// What `voxsep run` and `voxsep analyze` do. It is made from runs and options, or from an experiment file.
///
/// ```
/// use voxsep::{AnalysisOptions, Experiment, Run};
///
/// let run = Run::new("data-sim/sample/bold.nii.gz").events("data-sim/sample/events.tsv");
/// let findings = Experiment::of_runs([run], AnalysisOptions::default().high_pass(100.0))?.analyze()?;
/// let best = &findings.matches()[0];
/// assert!(best.method == "recommended" && best.p_value < 0.01);
/// assert_eq!(findings.maps("bold", "recommended")?.shape(), [20, 16, 10, 30]);
/// # Ok::<(), voxsep::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Experiment {
    /// Relative paths are not yet resolved, unless it comes from a file.
    settings: Settings,
    file: Option<PathBuf>,
    /// The names in the settings that stand for values.
    provided_scans: BTreeMap<String, Scan>,
    provided_files: BTreeMap<String, Vec<u8>>,
    memory: Option<u64>,
    on_progress: Option<OnProgress>,
}

impl Experiment {
    fn new(settings: Settings) -> Self {
        Self {
            settings,
            file: None,
            provided_scans: BTreeMap::new(),
            provided_files: BTreeMap::new(),
            memory: None,
            on_progress: None,
        }
    }

    /// What `voxsep analyze` does with these `runs` and `options`.
    ///
    /// # Errors
    /// If there are no runs, a mask is no single volume, or an option needs events that no run has.
    pub fn of_runs(runs: impl IntoIterator<Item = Run>, options: AnalysisOptions) -> Result<Self> {
        let mut settings = defaults::analysis();
        settings.set_runs(run::entries(runs.into_iter().collect())?);
        options.apply_to_runs(&mut settings)?;
        Ok(Self::new(settings))
    }

    /// Reads an experiment file.
    ///
    /// # Errors
    /// If it cannot be read, or has a key or a value that is not known.
    pub fn read(file: impl AsRef<Path>) -> Result<Self> {
        let file = paths::from_user(file);
        let settings = read_settings(&file)?;
        Ok(Self { file: Some(file), ..Self::new(settings) })
    }

    /// From the text of an experiment file, with paths relative to the working directory.
    ///
    /// # Errors
    /// If it has a key or a value that is not known.
    pub fn from_toml(text: &str) -> Result<Self> {
        Settings::parse(text).map(Self::new)
    }

    /// As [`from_toml`](Self::from_toml), but what the text leaves out is as in `voxsep analyze`.
    ///
    /// # Errors
    /// If it has a key or a value that is not known.
    pub fn analysis(text: &str) -> Result<Self> {
        defaults::analysis_with(text).map(Self::new)
    }

    /// Makes `name` in the settings stand for `scan` rather than for a file.
    pub fn provide_scan(mut self, name: &str, scan: Scan) -> Self {
        self.provided_scans.insert(name.into(), scan);
        self
    }

    /// Makes `name` in the settings stand for this content of a table, or of an uncompressed NIfTI mask.
    pub fn provide_file(mut self, name: &str, content: impl Into<Vec<u8>>) -> Self {
        self.provided_files.insert(name.into(), content.into());
        self
    }

    /// Puts its group in the folder `group-NAME`, beside any others, as `name` under `[group]` does.
    pub fn group_name(mut self, name: &str) -> Self {
        self.settings.group.get_or_insert(Group { joint: true, ..Group::default() }).name = Some(name.into());
        self
    }

    /// Gives it files of corrected labels, or folders of them, as `labels` under `[output]` does.
    pub fn labels(mut self, files: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        AnalysisOptions::default().labels(files).apply_to(&mut self.settings);
        self
    }

    /// The bytes that it may use, whatever the system says is available.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.memory = Some(bytes);
        self
    }

    /// `report` is told in a few words how far the work is, from any thread.
    pub fn on_progress(mut self, report: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.on_progress = Some(Arc::new(report));
        self
    }

    /// Does the work in memory, and writes nothing.
    ///
    /// # Errors
    /// If the settings do not suit the inputs, or no method gave a result. Other failures are among the warnings.
    pub fn analyze(&self) -> Result<Findings> {
        let _grant = memory::grant(self.memory);
        let (plan, listener) = self.plan(None)?;
        let held = HeldResults::analyse(plan, Resources::of_this_pool(self.memory), &listener)?;
        Findings::of_finished_work(Results::Held(Box::new(held)), listener, self.memory)
    }

    /// Does the work into the output folder, or into `out`, and finishes what an earlier run has left there.
    /// With `overwrite` it first removes what voxsep wrote there, except corrected labels.
    ///
    /// # Errors
    /// As [`analyze`](Self::analyze), and if the folder holds another experiment or cannot be written.
    pub fn run(&self, out: Option<&Path>, overwrite: bool) -> Result<Findings> {
        let _grant = memory::grant(self.memory);
        let (mut plan, listener) = self.plan(out)?;
        if plan.settings.holds_values() {
            return Err(
                Error::settings("a folder cannot resume from inputs in memory").help("analyze them, and then save")
            );
        }
        let job = Job::check_and_begin(&plan, &Scope::Whole, overwrite)?;
        let resources = Resources::of_this_pool(self.memory);
        resources
            .warning_about_shortage(job.peak_memory)
            .into_iter()
            .for_each(|warning| listener.warning(warning.into()));
        let outcome = job.run(resources, &listener)?;
        outcome.study_warnings().into_iter().for_each(|warning| listener.warning(warning));
        Findings::of_finished_work(Results::Stored(StoredResults::of_plan(&plan)), listener, self.memory)
    }

    /// The plan, and a listener that has heard its warnings.
    fn plan(&self, out: Option<&Path>) -> Result<(Plan, Listener)> {
        let mut settings = self.settings.clone();
        self.put_in_provided_values(&mut settings)?;
        settings.output.dir = out.map(Path::to_owned).or(settings.output.dir).or(Some(DEFAULT_OUTPUT.into()));
        settings.anchor(Path::new(""));
        let plan = Plan { file: self.file.clone(), ..Plan::new(settings)? };
        let listener = Listener::new(self.on_progress.clone());
        plan.warnings.iter().for_each(|warning| listener.warning(warning.clone()));
        Ok((plan, listener))
    }

    fn put_in_provided_values(&self, settings: &mut Settings) -> Result<()> {
        let places = settings.places_mut();
        put_in_values(places.scans, &self.provided_scans, |scan| Ok(scan.held.clone()))?;
        put_in_values(places.tables, &self.provided_files, |content| text::decode(content).map(HeldTable::Text))?;
        put_in_values(places.masks, &self.provided_files, |content| MaskImage::decode(content))
    }
}

/// Each of the `places` that has one of the `provided` names gets its value.
fn put_in_values<Provided, T>(
    places: Vec<&mut Given<T>>,
    provided: &BTreeMap<String, Provided>,
    value_of: impl Fn(&Provided) -> Result<T>,
) -> Result<()> {
    for place in places {
        if let Some((name, content)) = place.file().and_then(|name| provided.get_key_value(name.to_str()?)) {
            *place = Given::value(name, value_of(content).map_err(|error| error.in_input(name))?);
        }
    }
    Ok(())
}
