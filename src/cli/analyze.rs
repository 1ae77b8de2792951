//! `voxsep analyze`

use std::path::{Path, PathBuf};

use super::Finished;
use super::execution::Execution;
use crate::error::Result;
use crate::experiment::settings::{Input, OneOrMany, Settings, Signals};
use crate::experiment::{Plan, Scope, defaults};

/// Find the components of a scan, with no configuration
///
/// Masks, smooths (5 mm), high-pass filters (128 s) and standardises the scan. Then it runs the
/// `recommended` method, and TSOBI, TgFOBI and TgJADE for comparison. Events and signals are used
/// only to score the components, never to find them. The settings are saved as DIR/experiment.toml.
/// Correct raw scans for motion first.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// 4D scans, one per run
    #[arg(required = true)]
    bold: Vec<PathBuf>,
    /// The output folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// A BIDS events.tsv or an FSL three-column file (repeat for several), a pattern, or "bids"
    #[arg(long, value_name = "FILE", group = "task")]
    events: Vec<PathBuf>,
    /// A table with a column per signal and a row per volume
    #[arg(long, value_name = "FILE", group = "task")]
    signals: Option<PathBuf>,
    /// Search this range of response delays, in seconds, such as -8,4
    #[arg(long, value_name = "FIRST,LAST", value_parser = numbers::<2>, allow_hyphen_values = true, requires = "task")]
    delay_search: Option<[f64; 2]>,
    /// The time between volumes; beats the JSON sidecar and the header
    #[arg(long, value_name = "SECONDS")]
    tr: Option<f64>,
    /// The voxel size in mm, where the header's is wrong
    #[arg(long, value_name = "X,Y,Z", value_parser = numbers::<3>)]
    voxel_size: Option<[f64; 3]>,
    /// A brain mask [default: derived from the mean image]
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Confounds to regress out; of an fMRIPrep table, the motion parameters
    #[arg(long, value_name = "FILE")]
    confounds: Option<PathBuf>,
    #[command(flatten)]
    execution: Execution,
}

pub(super) fn run(arguments: Arguments) -> Result<Finished> {
    let Arguments { bold, out, events, signals: table, delay_search, tr, voxel_size, mask, confounds, execution } =
        arguments;
    let events = (!events.is_empty()).then_some(OneOrMany(events));
    let mut settings = Settings {
        input: Some(Input { bold: Some(OneOrMany(bold)), tr, voxel_size, ..Input::default() }),
        signals: (events.is_some() || table.is_some()).then(|| Signals {
            events,
            table,
            delay_search,
            ..Signals::default()
        }),
        ..defaults::analysis()
    };
    if let Some(preprocess) = &mut settings.preprocess {
        (preprocess.mask, preprocess.confounds) = (mask.or(preprocess.mask.take()), confounds);
    }
    settings.output.dir = Some(out);
    settings.anchor(Path::new(""));
    defaults::fit_to_inputs(&mut settings)?;
    execution.run(&Plan::new(settings)?, &Scope::Whole)
}

fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let values: Option<Vec<f64>> = text.split(',').map(|part| part.trim().parse().ok()).collect();
    values.and_then(|values| values.try_into().ok()).ok_or_else(|| format!("give {N} numbers with commas between them"))
}
