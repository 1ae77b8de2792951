//! `voxsep bids`

use std::path::{Path, PathBuf};

use super::bids_app::BidsAppFlags;
use super::bids_selection::Selection;
use super::execution::Execution;
use super::tuning::{FittingFlags, ReadingFlags, RegionFlags, RegistrationFlags, parse_register};
use super::{Finished, warn};
use crate::execute::{Scope, stored_plan};
use crate::io::paths;
use crate::output::results::{Folder, records};
use crate::plan::layout::names;
use crate::plan::{Plan, defaults, read_settings};
use crate::settings::{Group, Input, Register, Settings, parse_method_names, replace};
use crate::system::{Error, Result, memory};

const OVERWRITE_HELP: &str = "Replace the folder's results if their settings differ. With the same settings, finished \
                              runs stay, and the group level fits its group anew. Corrected labels always stay";

/// Analyse a BIDS or fMRIPrep data set, as a BIDS App
///
/// The participant level analyses each run as `analyze` would, with its own events and, from
/// fMRIPrep, its brain mask and motion parameters. Several such jobs can share one output folder.
/// The group level gathers their results, puts the runs in one space, fits joint models,
/// gives each run its own version of their maps, and tests the task across participants.
/// At that level, --methods chooses those of the group.
#[derive(clap::Args)]
#[command(mut_arg("overwrite", |flag| flag.help(OVERWRITE_HELP)))]
pub(super) struct Arguments {
    /// The top folder of the data set
    bids_dir: PathBuf,
    /// The derivatives data set to write
    out_dir: PathBuf,
    level: Level,
    /// An experiment file that names no scans, in place of the defaults of `analyze`
    #[arg(long, value_name = "EXPERIMENT.toml")]
    config: Option<PathBuf>,
    /// Group level: write to models/group-NAME, so that several groups can stand side by side
    #[arg(long, value_name = "NAME")]
    group_name: Option<String>,
    /// Group level: name each component after the map of this image, or the label of this atlas, that it matches best
    #[arg(long, value_name = "FILE")]
    template: Option<PathBuf>,
    /// Group level, without --register-to: whether to register the runs to a space of the study's own [default: auto,
    /// which does if they are not aligned]
    #[arg(long, value_name = "auto|true|false", num_args = 0..=1, default_missing_value = "true", value_parser = parse_register)]
    register: Option<Register>,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    versions: Versions,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    fitting: FittingFlags,
    #[command(flatten)]
    registration: RegistrationFlags,
    #[command(flatten)]
    regions: RegionFlags,
    #[command(flatten)]
    execution: Execution,
    #[command(flatten)]
    as_bids_app: BidsAppFlags,
}

/// Which file stands for an acquisition that has several.
#[derive(clap::Args)]
#[command(next_help_heading = "Choosing among the files of one acquisition")]
struct Versions {
    /// The space of preprocessed runs, or "native" [default: the only one, or MNI152NLin2009cAsym]
    #[arg(long, value_name = "LABEL")]
    space: Option<String>,
    /// The echo of multi-echo runs [default: the combined one, or else the second]
    #[arg(long, alias = "echo-idx", value_name = "N")]
    echo: Option<u32>,
    /// The resolution [default: the file without one, or else the first]
    #[arg(long, value_name = "LABEL")]
    res: Option<String>,
    /// The processed version [default: preproc, or else as for --res]
    #[arg(long, value_name = "LABEL")]
    desc: Option<String>,
    /// The template's cohort [default: as for --res]
    #[arg(long, value_name = "LABEL")]
    cohort: Option<String>,
    /// The reconstruction [default: as for --res]
    #[arg(long, value_name = "LABEL")]
    rec: Option<String>,
    /// The raw data set, for the events of derivatives that neither lie inside it nor link to it
    #[arg(long, value_name = "DIR")]
    raw: Option<PathBuf>,
}

impl Versions {
    fn apply_to(&self, input: &mut Input) {
        replace(&mut input.space, self.space.clone());
        replace(&mut input.echo, self.echo);
        replace(&mut input.res, self.res.clone());
        replace(&mut input.desc, self.desc.clone());
        replace(&mut input.cohort, self.cohort.clone());
        replace(&mut input.rec, self.rec.clone());
        replace(&mut input.raw, self.raw.clone());
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Level {
    Participant,
    Group,
}

pub(super) fn run(mut arguments: Arguments) -> Result<Finished> {
    let flags = &arguments.as_bids_app;
    flags.refuse_filter_file()?;
    let _grant = memory::grant(flags.memory());
    arguments.execution.allow(flags.cpus, flags.memory());
    let has_group_flags =
        arguments.group_name.is_some() || arguments.template.is_some() || arguments.register.is_some();
    if arguments.level == Level::Participant && has_group_flags {
        return Err(Error::settings("--group-name, --template and --register are for the group level")
            .help("give them with `group`; the participant level takes --register-to"));
    }
    let plan = plan(&arguments)?;
    let chosen = arguments.selection.choose(&plan).map_err(|error| error.in_file(&arguments.bids_dir))?;
    if arguments.level == Level::Participant {
        return arguments.execution.run(&plan, &Scope::Named(chosen));
    }
    let (analysed, missing): (Vec<String>, Vec<String>) =
        chosen.into_iter().partition(|name| records::read(&Folder::at(plan.out()), name).is_some());
    if analysed.is_empty() {
        return Err(Error::settings("no participant has been analysed here")
            .in_file(plan.out())
            .help("run the participant level first"));
    }
    if let Some(first) = missing.first() {
        warn(format!("{} runs, from {first}, have not been analysed and are left out", missing.len()));
    }
    arguments.execution.run(&plan, &Scope::Group { names: analysed, filters: arguments.selection.in_words() })
}

fn plan(arguments: &Arguments) -> Result<Plan> {
    let has_results = arguments.level == Level::Group && names::is_result_folder(&arguments.out_dir);
    let stored = || stored_plan(&arguments.out_dir);
    if has_results && arguments.config.is_none() {
        let stored = stored()?;
        if stored.bids_layout {
            return group_of_stored_runs(stored, arguments);
        }
    }
    let mut settings = new_settings(arguments)?;
    if has_results && !arguments.fitting.methods.is_empty() {
        // The flag has chosen the group's methods, so the runs keep those that they were analysed with.
        settings.separate.methods = stored()?.settings.separate.methods;
    }
    Plan::new(settings)
}

/// The group level goes on from the participants' settings, so they need not be given again.
fn group_of_stored_runs(Plan { mut settings, file, .. }: Plan, arguments: &Arguments) -> Result<Plan> {
    let later_stages = |settings: &Settings| (settings.registration.clone(), settings.regions.clone());
    let stored_stages = later_stages(&settings);
    apply_run_flags(arguments, &mut settings);
    // The stored experiment stays as it is, unless the flags change what the runs themselves get.
    let file = file.filter(|_| later_stages(&settings) == stored_stages);
    settings.group.iter_mut().for_each(|group| forget_last_group(group, arguments));
    apply_group_flags(arguments, &mut settings)?;
    Ok(Plan { file, ..Plan::new(settings)? })
}

/// The defaults or the user's experiment file, with the flags.
fn new_settings(arguments: &Arguments) -> Result<Settings> {
    let mut settings = match &arguments.config {
        Some(file) => Settings::read(file)?,
        None => defaults::analysis(),
    };
    apply_run_flags(arguments, &mut settings);
    let may_drop_atlas = arguments.level == Level::Participant && arguments.execution.overwrite;
    if settings.regions.is_none() && !may_drop_atlas {
        // An atlas that was added later must not make the first command another experiment.
        let stored = read_settings(&arguments.out_dir.join(names::EXPERIMENT));
        settings.regions = stored.ok().and_then(|stored| stored.regions);
    }
    if arguments.level == Level::Participant {
        arguments.fitting.choice_of_methods()?.apply_to(&mut settings);
    }
    defaults::complete_for_bids(&mut settings, arguments.config.is_none())?;
    apply_group_flags(arguments, &mut settings)?;
    Ok(settings)
}

fn apply_run_flags(arguments: &Arguments, settings: &mut Settings) {
    let input = settings.input_mut();
    input.bids = Some(arguments.bids_dir.clone());
    arguments.versions.apply_to(input);
    settings.output.dir = Some(arguments.out_dir.clone());
    arguments.reading.options().apply_to(settings);
    arguments.fitting.options().apply_to(settings);
    arguments.registration.options().apply_to(settings);
    arguments.regions.apply_to(settings);
    settings.anchor(Path::new(""));
}

/// The stored `group` may be the one that was fitted last. Neither its name nor its lack of methods passes to the next,
/// and its methods do only if that has the same name.
fn forget_last_group(group: &mut Group, arguments: &Arguments) {
    let is_another = group.name.take().is_some_and(|name| Some(name) != arguments.group_name);
    group.methods.take_if(|methods| is_another || methods.0.is_empty());
}

fn apply_group_flags(arguments: &Arguments, settings: &mut Settings) -> Result<()> {
    let mut methods = None;
    if arguments.level == Level::Group && !arguments.fitting.methods.is_empty() {
        methods = Some(defaults::methods_for_group(&parse_method_names(&arguments.fitting.methods)?, settings)?);
    }
    if let Some(group) = &mut settings.group {
        group.joint |= methods.is_some() || settings.regions.is_some();
        replace(&mut group.methods, methods);
        replace(&mut group.name, arguments.group_name.clone());
        group.register = arguments.register.or(group.register).or(Some(Register::IfMisaligned));
        replace(&mut group.template, arguments.template.as_deref().map(paths::absolute));
    }
    Ok(())
}
