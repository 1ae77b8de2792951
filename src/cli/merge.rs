//! `voxsep merge`

use std::path::PathBuf;

use super::execution::Resources;
use super::terminal::Terminal;
use super::{Finished, closing};
use crate::error::Result;
use crate::experiment::{merge, stored_plan};

/// Join the shards of an experiment into its tables and report
///
/// It names any shard that is missing, unfinished or made from inputs that have changed since.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The output folder that the shards wrote to
    dir: PathBuf,
    #[command(flatten)]
    resources: Resources,
}

pub(super) fn run(Arguments { dir, resources }: Arguments) -> Result<Finished> {
    let plan = stored_plan(&dir)?;
    let outcome = merge(&plan, resources.options(false), &Terminal::new(resources.quiet))?;
    Ok(outcome.map_or_else(Finished::Aborted, |outcome| closing::finish(&outcome, plan.out(), resources.quiet)))
}
