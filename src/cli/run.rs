//! `voxsep run`

use std::path::PathBuf;

use super::Finished;
use super::execution::Execution;
use crate::error::Result;
use crate::experiment::{Plan, Scope, Shard};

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
    #[command(flatten)]
    execution: Execution,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    arguments.execution.run(
        &Plan::read(&arguments.experiment, arguments.out.as_deref())?,
        &arguments.shard.map_or(Scope::Whole, Scope::Shard),
    )
}

fn parse_shard(text: &str) -> Result<Shard, &'static str> {
    let shard = text
        .split_once('/')
        .and_then(|(number, count)| Some(Shard { number: number.parse().ok()?, count: count.parse().ok()? }));
    shard.filter(|shard| (1..=shard.count).contains(&shard.number)).ok_or("give I/N with I from 1 to N, such as 1/4")
}
