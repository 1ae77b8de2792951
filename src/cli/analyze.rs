//! `voxsep analyze`

use super::Finished;
use super::execution::Execution;
use super::scans::Scans;
use crate::error::Result;
use crate::execute::Scope;
use crate::plan::{Plan, defaults};
use crate::reduce::ComponentCount;

/// Find the components of a scan, with no configuration
///
/// Masks, smooths (5 mm), high-pass filters (128 s) and standardises the scan. Then it runs the
/// `recommended` method, and TSOBI, TgFOBI and TgJADE for comparison. Events and signals are used
/// only to score the components, never to find them. The settings are saved as DIR/experiment.toml.
/// Correct raw scans for motion first.
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    scans: Scans,
    /// How many components `recommended` finds, or "auto" to estimate that from the scan [default: 30]
    #[arg(long, value_name = "N|auto", value_parser = parse_components)]
    components: Option<ComponentCount>,
    #[command(flatten)]
    execution: Execution,
}

pub(super) fn run(Arguments { scans, components, execution }: Arguments) -> Result<Finished> {
    let mut settings = scans.apply_to(defaults::analysis());
    settings.reduce.get_or_insert_default().components = components;
    defaults::fit_to_inputs(&mut settings)?;
    execution.run(&Plan::new(settings)?, &Scope::Whole)
}

fn parse_components(text: &str) -> Result<ComponentCount, &'static str> {
    match text.parse() {
        Ok(count @ 1..) => Ok(ComponentCount::Exactly(count)),
        _ if text.eq_ignore_ascii_case("auto") => Ok(ComponentCount::Estimated),
        _ => Err("give a whole number from 1, or auto"),
    }
}
