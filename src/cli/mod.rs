//! The command line: arguments, progress and exit status. Each command has a file.

mod analyze;
mod apply;
mod bids;
mod bids_app;
mod bids_selection;
mod closing;
mod denoise;
mod execution;
mod image_flags;
mod info;
mod init;
mod merge;
mod noise_labels;
mod realign;
mod register;
mod relabel;
mod resample;
mod run;
mod scans;
mod setting_names;
mod simulate;
mod slurm;
mod terminal;
mod tuning;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::OnceLock;

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Arg, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::system::{Error, Message, Result};

/// Separates fMRI scans into their sources: networks, task responses and noise.
///
/// `run` applies the tensor methods of Virta and Nordhausen (2017) and others in an experiment. `analyze` takes a raw
/// scan, and `bids` a whole study, to cleaned runs, networks and connectivity. `init` writes an example of either.
#[derive(Parser)]
#[command(
    name = "voxsep",
    version,
    after_help = "Exit status: 0 done, 1 some work failed, 2 bad usage, settings or input."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Arguments),
    Run(run::Arguments),
    Analyze(analyze::Arguments),
    Simulate(simulate::Arguments),
    Realign(realign::Arguments),
    Register(register::Arguments),
    Resample(resample::Arguments),
    Denoise(denoise::Arguments),
    Relabel(relabel::Arguments),
    #[command(version)]
    Bids(Box<bids::Arguments>),
    Slurm(slurm::Arguments),
    Merge(merge::Arguments),
    Apply(apply::Arguments),
    Info(info::Arguments),
    /// Print a script that completes voxsep's commands in a shell
    Completions {
        shell: clap_complete::Shell,
    },
}

/// How a command that got past its checks ended.
enum Finished {
    Done,
    /// The causes have been printed.
    WithFailures,
    Aborted(Error),
}

impl Finished {
    /// Prints `success` if the work went well.
    fn after(work: Result<()>, success: &str) -> Self {
        match work {
            Ok(()) => {
                print(success);
                Self::Done
            }
            Err(error) => Self::Aborted(error),
        }
    }
}

/// Runs the `voxsep` command. Only the binary should call this.
#[doc(hidden)]
pub fn command_line() -> ExitCode {
    ExitCode::from(run_command(std::env::args_os().collect()))
}

/// The same for a script that stands in for the binary, and is the first of the `arguments`.
#[doc(hidden)]
pub fn command_line_of_script(arguments: Vec<OsString>) -> u8 {
    SCRIPT.get_or_init(|| crate::io::paths::absolute(arguments.first().map_or("voxsep".as_ref(), AsRef::as_ref)));
    run_command(arguments)
}

/// What starts this program, if it is not the running executable.
static SCRIPT: OnceLock<PathBuf> = OnceLock::new();

/// Returns the exit status.
fn run_command(arguments: Vec<OsString>) -> u8 {
    crate::system::allocator::exit_when_out_of_memory();
    let matches =
        Cli::command().mut_subcommands(|command| command.mut_args(expanding_home)).get_matches_from(arguments);
    if let Some(name @ ("analyze" | "apply" | "bids" | "denoise" | "register")) = matches.subcommand_name()
        && let Some(command) = Cli::command().find_subcommand(name)
    {
        setting_names::use_flags_of(command);
    }
    // Plans are checked against the memory as they are read, so this comes first.
    let stated = matches.subcommand().and_then(|(_, flags)| flags.try_get_one::<u64>("memory").ok()?);
    let _grant = crate::system::memory::grant(stated.copied());
    let finished = match Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command {
        Command::Run(arguments) => run::run(arguments),
        Command::Analyze(arguments) => analyze::run(arguments),
        Command::Simulate(arguments) => simulate::run(arguments),
        Command::Realign(arguments) => realign::run(arguments),
        Command::Register(arguments) => register::run(arguments),
        Command::Resample(arguments) => resample::run(arguments),
        Command::Denoise(arguments) => denoise::run(arguments),
        Command::Relabel(arguments) => relabel::run(arguments),
        Command::Bids(arguments) => bids::run(*arguments),
        Command::Slurm(arguments) => slurm::run(arguments),
        Command::Merge(arguments) => merge::run(arguments),
        Command::Init(arguments) => init::run(arguments),
        Command::Apply(arguments) => apply::run(arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "voxsep", &mut script);
            print(&String::from_utf8_lossy(&script));
            Ok(Finished::Done)
        }
        Command::Info(arguments) => info::run(arguments),
    };
    let (status, error) = match finished {
        Ok(Finished::Done) => (0, None),
        Ok(Finished::WithFailures) => (1, None),
        Ok(Finished::Aborted(error)) => (1, Some(error)),
        Err(error) => (2, Some(error)),
    };
    if let Some(error) = error {
        print_error(error.to_message());
    }
    status
}

/// A shell leaves the `~` in `--out=~/results` and in a quoted pattern, so every path expands it here.
fn expanding_home(argument: Arg) -> Arg {
    if argument.get_value_parser().type_id() == clap::value_parser!(PathBuf).type_id() {
        argument.value_parser(PathBufValueParser::new().map(crate::io::paths::from_user))
    } else {
        argument
    }
}

/// Unlike `println!`, this does not panic when the reader of a pipe has gone.
fn print(text: &str) {
    let _ = writeln!(std::io::stdout(), "{text}");
}

fn print_error(message: impl Into<Message>) {
    print_to_stderr("error", &message.into());
}

fn warn(message: impl Into<Message>) {
    print_to_stderr("warning", &message.into());
}

fn print_to_stderr(kind: &str, message: &Message) {
    let _ = writeln!(std::io::stderr(), "{kind}: {}", message.naming_settings(setting_names::name));
}
