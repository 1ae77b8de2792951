//! `voxsep analyze`

use super::Finished;
use super::execution::Execution;
use super::scans::Scans;
use super::tuning::{FittingFlags, RegionFlags, RegistrationFlags};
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
    fitting: FittingFlags,
    #[command(flatten)]
    registration: RegistrationFlags,
    #[command(flatten)]
    regions: RegionFlags,
    #[command(flatten)]
    execution: Execution,
}

pub(super) fn run(Arguments { scans, fitting, registration, regions, execution }: Arguments) -> Result<Finished> {
    let mut settings = defaults::analysis();
    fitting.choice_of_methods()?.apply_to(&mut settings);
    fitting.options().apply_to(&mut settings);
    registration.options().apply_to(&mut settings);
    regions.apply_to(&mut settings);
    scans.apply_to(&mut settings)?;
    execution.run(&Plan::new(settings)?, &Scope::Whole)
}
