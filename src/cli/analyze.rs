//! `voxsep analyze`

use super::Finished;
use super::execution::Execution;
use super::scans::Scans;
use super::tuning::{Fitting, Parcelling, Registering};
use crate::execute::Scope;
use crate::plan::{Plan, defaults};
use crate::system::Result;

/// Find the components of a scan, with no configuration
///
/// Realigns a scan that moves, censors odd volumes and corrects slice timing, then masks, smooths,
/// high-pass filters and standardises it. Then it runs the `recommended` method, `local-tsobi` for small
/// sources, and TSOBI, TgFOBI and TgJADE for comparison. Events and task regressors only score the
/// components, and never help to find them. The settings are saved as DIR/experiment.toml.
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    scans: Scans,
    #[command(flatten)]
    fitting: Fitting,
    #[command(flatten)]
    registering: Registering,
    #[command(flatten)]
    parcelling: Parcelling,
    #[command(flatten)]
    execution: Execution,
}

pub(super) fn run(Arguments { scans, fitting, registering, parcelling, execution }: Arguments) -> Result<Finished> {
    let mut settings = defaults::analysis();
    fitting.choice_of_methods()?.apply_to(&mut settings);
    fitting.options().apply_to(&mut settings);
    registering.options().apply_to(&mut settings);
    parcelling.apply_to(&mut settings);
    scans.apply_to(&mut settings)?;
    execution.run(&Plan::new(settings)?, &Scope::Whole)
}
