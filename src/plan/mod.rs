//! From settings to a checked plan: a list of independent units of work, and what each one reads.

mod adapting;
mod added_stage;
mod analysed_scan;
mod cleaning;
mod companions;
mod confounds;
pub(crate) mod defaults;
mod denoised_input;
mod denoised_volumes;
mod description;
mod event_units;
mod first_echo;
mod group_methods;
mod group_models;
pub(crate) mod layout;
mod methods;
mod motion;
mod placed_image;
mod preprocessing;
mod regional_run;
mod regions;
mod registration;
mod run_plan;
mod run_reader;
mod scans;
mod shared_tables;
mod signals;
mod slice_timing;
mod source;
mod stored;
mod studies;
mod sweep;
mod unit;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

pub(crate) use analysed_scan::AnalysedScan;
pub(crate) use denoised_volumes::DenoisedVolumes;
pub(crate) use description::{RunDescription, changed_meanwhile};
pub(crate) use first_echo::Echo;
pub(crate) use methods::{MAX_CARDS, MethodPlan};
pub(crate) use placed_image::{GivenImage, PlacedImage, TargetImage, require_known_sides};
pub(crate) use regional_run::{RegionalResult, RegionalRun};
pub(crate) use registration::RegisteredPaths;
pub(crate) use run_plan::RunPlan;
pub(crate) use source::{Membership, ResampledRun, ScanSource, Source};
pub(crate) use stored::read_settings;
pub(crate) use unit::{Simulated, Study, StudyCase, Unit, Work};

use crate::analysis::{Cleaning, Fitted, Fitting, RunResult};
use crate::io::image::ScanDatatype;
use crate::io::paths::absolute;
use crate::plan::layout::{GroupName, names};
use crate::settings::{FORMAT, NO_METHOD, OneOrMany, Preprocess, Settings, replace};
use crate::system::{Error, Result, Setting, Warnings, message};
use cleaning::CleaningPlan;

pub(crate) struct Plan {
    /// The settings, with every default filled in.
    pub settings: Settings,
    /// The experiment file, if there is one.
    pub file: Option<PathBuf>,
    pub methods: Vec<MethodPlan>,
    pub cleaning: Option<CleaningPlan>,
    pub judges_quality: bool,
    pub units: Vec<Unit>,
    pub joint: bool,
    /// The plan of that joint model, if its methods are not those of the runs.
    pub group_plan: Option<Box<Plan>>,
    /// Which of the folder's groups the joint models belong to.
    pub group_name: GroupName,
    /// Whether the output folder is a BIDS derivatives data set.
    pub bids_layout: bool,
    /// The same for all plans that give the same results from the same files.
    pub identity: String,
    /// The warnings about the choice of inputs.
    pub warnings: Warnings,
}

impl Plan {
    /// The plan of an experiment file. `out` replaces its output folder, and any `labels` replace its label files.
    pub fn read(file: &Path, out: Option<&Path>, labels: &[PathBuf]) -> Result<Self> {
        let mut settings = read_settings(file)?;
        replace(&mut settings.output.dir, out.map(absolute));
        replace(&mut settings.output.labels, OneOrMany::unless_empty(labels.iter().map(|path| absolute(path))));
        let plan = Self::new(settings).map_err(|error| error.unless_placed(file.display()))?;
        Ok(Self { file: Some(file.to_owned()), ..plan })
    }

    pub fn new(settings: Settings) -> Result<Self> {
        if settings.output.for_group == Some(true) && settings.input.is_some() {
            Self::of_stored_group_models(settings)
        } else {
            let shared = settings.separate.clone();
            Self::of_runs(settings)?.with_group_methods(shared)
        }
    }

    fn of_runs(mut settings: Settings) -> Result<Self> {
        settings.format = Some(FORMAT);
        settings.output.written_to = None;
        settings.seed.get_or_insert(1);
        settings.output.maps.get_or_insert_default();
        settings.output.melodic.get_or_insert(false);
        // Stating the default does not make another experiment.
        settings.output.datatype.take_if(|datatype| *datatype == ScanDatatype::default());
        let judges_quality = *settings.output.report.get_or_insert(true);
        let cleaning = CleaningPlan::of(&mut settings.output)?;
        registration::check(&mut settings)?;
        settings.check_ranges()?;
        regions::check(&mut settings)?;
        let methods = methods::resolve(&mut settings)?;
        let all_methods: Vec<&MethodPlan> =
            methods.iter().chain(cleaning.iter().map(|cleaning| &cleaning.ica)).collect();
        methods::check_labels(&all_methods)?;
        let mut warnings: Warnings =
            methods.iter().filter_map(|method| method.saved.as_ref()?.remark.clone()).collect();
        let units = find_units(&mut settings, &methods, &mut warnings)?;
        warnings.extend(shared_tables::warnings(&settings, &units));
        complete_signals(&mut settings)?;
        warnings.extend(signals::warning_about_shared_events(&settings, units.len()));

        let joint = settings.group.as_ref().is_some_and(|group| group.joint);
        let group_name = name_group(&settings, &units)?;
        let bids_layout = settings.input.as_ref().is_some_and(|input| input.bids.is_some());
        if bids_layout {
            check_bids_labels(&all_methods)?;
        }
        let identity = stored::identity(&settings)?;
        let file = None;
        Ok(Self {
            settings,
            file,
            methods,
            cleaning,
            judges_quality,
            units,
            joint,
            group_plan: None,
            group_name,
            bids_layout,
            identity,
            warnings,
        })
    }

    /// All that get a folder and a row in the tables: the methods, and then the ICA of a cleaning.
    pub fn all_methods(&self) -> impl Iterator<Item = &MethodPlan> {
        self.methods.iter().chain(self.cleaning.iter().map(|cleaning| &cleaning.ica))
    }

    /// The `method` of each row that a run has in `runs.csv`. A run that has nothing fitted still gets one.
    pub fn row_labels(&self) -> Vec<&str> {
        let labels = Vec::from_iter(self.all_methods().map(|method| method.label.as_str()));
        if labels.is_empty() { vec![NO_METHOD] } else { labels }
    }

    /// Each of [`Self::all_methods`] with its fit in a `result`, unless that failed.
    pub fn fits<'a>(&'a self, result: &'a RunResult) -> Vec<(&'a MethodPlan, Option<Fitted<'a>>)> {
        let of_methods = (0..self.methods.len()).map(|index| result.fitted(index));
        self.all_methods().zip(of_methods.chain([result.cleaning.as_deref().map(Cleaning::ica)])).collect()
    }

    /// Its methods as the analysis takes them, without any maps.
    pub fn fitting(&self) -> Fitting {
        Fitting::new(self.methods.iter().map(|method| method.options.clone()).collect(), self.seed())
    }

    /// The type of number that its cleaned and registered scans are to be stored in.
    pub fn datatype(&self) -> ScanDatatype {
        self.settings.output.datatype.unwrap_or_default()
    }

    pub fn reports(&self) -> bool {
        self.settings.output.report == Some(true)
    }

    /// Where a unit's own files go, relative to the output folder.
    pub fn subfolder(&self, unit: &str) -> PathBuf {
        Path::new(if self.bids_layout { names::BIDS_MODELS } else { "" }).join(unit)
    }

    /// The data set that the output folder is derived from, if it has the BIDS layout.
    pub fn bids_data_set(&self) -> Option<&Path> {
        if self.bids_layout { self.settings.input.as_ref()?.bids.as_deref() } else { None }
    }

    /// Whether dims, lags and components are fitted to each run.
    pub fn adapts(&self) -> bool {
        self.settings.reduce.as_ref().is_some_and(|reduce| reduce.adapt == Some(true))
    }

    /// The folder of its group, relative to the output folder.
    pub fn group_subfolder(&self) -> PathBuf {
        self.subfolder(&self.group_name.folder())
    }

    /// The preprocessing settings of one run, less what that run has no files for.
    pub fn preprocess_of(&self, source: &Source) -> Result<Option<Preprocess>> {
        let Some(mut preprocess) = source.preprocess(&self.settings) else { return Ok(None) };
        preprocessing::fall_back(&mut preprocess, source)?;
        Ok(Some(preprocess))
    }

    /// The same plan with each pattern of scans replaced by the files that it has found.
    pub fn with_its_scans_listed(mut self) -> Self {
        if let Some(input) = &mut self.settings.input {
            scans::list_in(input, &self.units);
        }
        self
    }

    pub fn seed(&self) -> u64 {
        self.settings.seed.expect("filled in with the other defaults")
    }

    pub fn out(&self) -> &Path {
        self.settings.output.dir.as_deref().expect("every command sets the output folder")
    }

    /// The settings as they are stored in the output folder.
    pub fn stored_settings(&self) -> Result<String> {
        stored::to_text(&self.settings, self.out())
    }

    /// Whether it may go on with a folder that was made with the `earlier` settings.
    pub fn continues(&self, earlier: &Settings) -> bool {
        let scans: HashSet<&Path> = self.units.iter().filter_map(Unit::source).filter_map(Source::path).collect();
        let continues = |earlier: &Settings| stored::continues(&self.settings, &scans, earlier, self.out());
        continues(earlier) || defaults::upgrades(earlier).iter().any(continues)
    }

    /// Keeps those of the records' `names` that belong neither to a unit of this plan nor to a group.
    pub fn without_own_units(&self, mut names: Vec<String>) -> Vec<String> {
        let units: HashSet<&str> = self.units.iter().map(|unit| unit.name.as_str()).collect();
        names.retain(|name| !units.contains(name.as_str()) && !GroupName::is_record_of_any(name));
        names
    }
}

fn complete_signals(settings: &mut Settings) -> Result<()> {
    let runs = settings.runs().to_vec();
    if runs.iter().any(|run| run.events.is_some() || run.signals.is_some()) {
        settings.signals_mut();
    }
    settings.signals.as_mut().map_or(Ok(()), |signals| signals.complete(&runs))
}

fn name_group(settings: &Settings, units: &[Unit]) -> Result<GroupName> {
    let name = GroupName::new(settings.group.as_ref().and_then(|group| group.name.as_deref()))?;
    if units.iter().any(|unit| unit.name.eq_ignore_ascii_case(&name.folder())) {
        return Err(Error::settings(format!(
            "an input is called {}, as the folder of this group would be",
            name.folder()
        ))
        .help(message!("choose another ", Setting::GROUP_NAME)));
    }
    Ok(name)
}

/// The runs or the replicates of an experiment. This also fills in the defaults of `[simulate]`.
fn find_units(settings: &mut Settings, methods: &[MethodPlan], warnings: &mut Warnings) -> Result<Vec<Unit>> {
    match (&settings.input, &mut settings.simulate) {
        (Some(input), None) => scans::find(input, warnings),
        (None, Some(simulate)) => {
            if methods.is_empty() {
                return Err(Error::settings("a simulation has nothing to score without a method").help("list some"));
            }
            let units = studies::units(simulate, methods)?;
            if matches!(units[0].work, Work::Replicate { .. }) {
                refuse_tables_for_scans(settings)?;
            }
            Ok(units)
        }
        _ => Err(Error::settings("an experiment needs either [input] or [simulate]")
            .help("for a scan, write [input] and bold = \"scan.nii.gz\"")),
    }
}

fn refuse_tables_for_scans(settings: &Settings) -> Result<()> {
    if settings.output.clean.is_some() {
        return Err(added_stage::CLEANING.needs_images());
    }
    let tables = [
        ("signals", settings.signals.is_some()),
        ("select", settings.select.is_some()),
        ("preprocess", settings.preprocess.is_some()),
    ];
    for (table, is_given) in tables {
        if is_given {
            return Err(Error::settings(format!("[{table}] does not apply to replicates"))
                .help("remove it, or write a scan with `voxsep simulate` and use [input]"));
        }
    }
    Ok(())
}

fn check_bids_labels(methods: &[&MethodPlan]) -> Result<()> {
    let descs: HashSet<String> = methods.iter().map(|method| names::bids_desc(&method.label).to_lowercase()).collect();
    if descs.len() < methods.len() || descs.contains("") {
        return Err(Error::settings(
            "BIDS names keep only the letters and digits of a label, which do not tell these methods apart",
        )
        .help("relabel them"));
    }
    Ok(())
}
