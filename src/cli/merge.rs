//! `voxsep merge`

use std::path::PathBuf;

use super::execution::ResourceFlags;
use super::terminal::Terminal;
use super::{Finished, closing};
use crate::execute::{Job, Preflight, Scope, stored_plan};
use crate::system::Result;

/// Join the shards of an experiment into its tables and report
///
/// It names any shard that is missing, unfinished or made from inputs that have changed since.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The output folder that the shards wrote to
    dir: PathBuf,
    #[command(flatten)]
    flags: ResourceFlags,
}

pub(super) fn run(Arguments { dir, flags }: Arguments) -> Result<Finished> {
    let plan = stored_plan(&dir)?;
    let job = Job::begin(&plan, &Scope::Whole, &Preflight::default(), false)?;
    let outcome = job.merge(flags.resources(), &Terminal::new(flags.quiet));
    Ok(closing::finish(outcome, plan.out(), flags.quiet))
}
