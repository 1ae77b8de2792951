//! `voxsep run`

use std::path::PathBuf;

use super::Finished;
use super::execution::Execution;
use crate::error::Result;
use crate::experiment::Plan;

/// Run an experiment file
///
/// With no [preprocess] table this is exactly the pipeline of Virta and Nordhausen (2017), Signal
/// Processing 141:204-216: centring, tensorial PCA, then each method. Running the same experiment
/// again finishes only what is missing.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The experiment, in TOML
    experiment: PathBuf,
    /// The output folder, instead of the one in the file
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    execution: Execution,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    arguments.execution.run(&Plan::read(&arguments.experiment, arguments.out.as_deref())?)
}
