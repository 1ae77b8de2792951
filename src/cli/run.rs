//! `voxsep run`

use std::path::PathBuf;

use super::Finished;
use super::execution::Execution;
use crate::execute::{Scope, Shard};
use crate::plan::Plan;
use crate::system::Result;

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
    /// Run only every Nth input or replicate, from the Ith; `voxsep merge` joins the shards
    #[arg(long, value_name = "I/N", value_parser = parse_shard)]
    shard: Option<Shard>,
    /// Files of corrected labels, or folders of them, instead of those in the file; see `relabel`
    #[arg(long, value_name = "FILE|DIR", num_args = 1..)]
    labels: Vec<PathBuf>,
    #[command(flatten)]
    execution: Execution,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    let plan = Plan::read(&arguments.experiment, arguments.out.as_deref(), &arguments.labels)?;
    let scope = arguments.shard.map_or(Scope::Whole, Scope::Shard);
    arguments.execution.run(&plan, &scope)
}

fn parse_shard(text: &str) -> Result<Shard, &'static str> {
    if let Some((number, count)) = text.split_once('/')
        && let (Ok(number), Ok(count)) = (number.parse(), count.parse())
        && (1..=count).contains(&number)
    {
        return Ok(Shard { number, count });
    }
    Err("give I/N with I from 1 to N, such as 1/4")
}
