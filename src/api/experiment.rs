//! Whole analyses from a program: preprocessing, any method, maps and p-values.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::listener::{Listener, OnProgress};
use super::{Findings, Scan};
use crate::execute::{Job, Progress, Resources, Scope};
use crate::io::paths;
use crate::io::provided::Provided;
use crate::output::results::Folder;
use crate::plan::{Plan, defaults};
use crate::settings::{Group, Settings, USUAL_OUTPUT};
use crate::system::error::{Error, Result};

/// What `voxsep run` and `voxsep analyze` do. Its options are those of an experiment file, which the manual lists.
///
/// ```
/// let findings = voxsep::Experiment::analysis(
///     "input.bold = 'data-sim/sample/bold.nii.gz'
///      signals.events = 'data-sim/sample/events.tsv'",
/// )?
/// .analyze()?;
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
    provided: Provided,
    memory: Option<u64>,
    on_progress: Option<OnProgress>,
}

impl Experiment {
    fn new(settings: Settings) -> Self {
        Self { settings, file: None, provided: Provided::default(), memory: None, on_progress: None }
    }

    /// From an experiment file.
    ///
    /// # Errors
    /// If it cannot be read, or has a key or a value that is not known.
    pub fn read(file: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { file: Some(file.as_ref().to_owned()), ..Self::new(Plan::settings_in(file.as_ref())?) })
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
        self.provided.scans.insert(Provided::path_of(paths::safe_name(name).as_ref()), scan.held);
        self
    }

    /// Makes `name` in the settings stand for this content of a table, or of an uncompressed NIfTI mask.
    pub fn provide_file(mut self, name: &str, content: impl Into<Vec<u8>>) -> Self {
        self.provided.files.insert(Provided::path_of(paths::safe_name(name).as_ref()), content.into().into());
        self
    }

    /// Puts its group in the folder `group-NAME`, beside any others, as `name` under `[group]` does.
    pub fn group_name(mut self, name: &str) -> Self {
        self.settings.group.get_or_insert(Group { joint: true, ..Group::default() }).name = Some(name.into());
        self
    }

    /// The bytes that it may use. The default is what the system allows.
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
        let listener = Listener::new(self.on_progress.clone());
        Findings::in_memory(self.plan(None)?, Resources::of_this_pool(self.memory), listener)
    }

    /// Does the work into the output folder, or into `out`, and finishes what an earlier run has left there.
    /// With `overwrite` it starts afresh.
    ///
    /// # Errors
    /// As [`analyze`](Self::analyze), and if the folder holds another experiment or cannot be written.
    pub fn run(&self, out: Option<&Path>, overwrite: bool) -> Result<Findings> {
        if !(self.provided.scans.is_empty() && self.provided.files.is_empty()) {
            return Err(
                Error::settings("a folder cannot resume from inputs in memory").help("analyze them, and then save")
            );
        }
        let (plan, listener) = (self.plan(out)?, Listener::new(self.on_progress.clone()));
        let job = Job::check_and_begin(&plan, &Scope::Whole, overwrite)?;
        let outcome = job.run(Resources::of_this_pool(self.memory), &listener)?;
        outcome.study_warnings().into_iter().for_each(|warning| listener.warning(warning));
        let folder = Folder::at(plan.out());
        Findings::of_plan(plan, folder, listener)
    }

    fn plan(&self, out: Option<&Path>) -> Result<Plan> {
        let mut settings = self.settings.clone();
        for path in settings.paths_mut() {
            let in_memory = Provided::path_of(paths::safe_name(&path.to_string_lossy()).as_ref());
            if self.provided.has(&in_memory) {
                *path = in_memory;
            }
        }
        settings.output.dir = out.map(Path::to_owned).or(settings.output.dir).or(Some(USUAL_OUTPUT.into()));
        settings.anchor(Path::new(""));
        Ok(Plan { file: self.file.clone(), provided: self.provided.clone(), ..Plan::new(settings)? })
    }
}
