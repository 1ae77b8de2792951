//! The flags that name scans and their companions, for the commands that need no experiment file.

use std::path::{Path, PathBuf};

use crate::settings::{Input, OneOrMany, Settings, Signals};

#[derive(clap::Args)]
pub(super) struct Scans {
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
    /// A brain mask [default: from the mean image, or as for the saved model]
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Confounds to regress out; of an fMRIPrep table, the motion parameters
    #[arg(long, value_name = "FILE")]
    confounds: Option<PathBuf>,
}

impl Scans {
    /// `settings` with these inputs and this output folder.
    pub fn apply_to(self, mut settings: Settings) -> Settings {
        let Self { bold, out, events, signals: table, delay_search, tr, voxel_size, mask, confounds } = self;
        let events = (!events.is_empty()).then_some(OneOrMany(events));
        settings.input = Some(Input { bold: Some(OneOrMany(bold)), tr, voxel_size, ..Input::default() });
        settings.signals = (events.is_some() || table.is_some()).then(|| Signals {
            events,
            table,
            delay_search,
            ..Signals::default()
        });
        let preprocess = settings.preprocess.get_or_insert_default();
        preprocess.mask = mask.or(preprocess.mask.take());
        preprocess.confounds = confounds;
        settings.output.dir = Some(out);
        settings.anchor(Path::new(""));
        settings
    }
}

fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let values: Option<Vec<f64>> = text.split(',').map(|part| part.trim().parse().ok()).collect();
    values.and_then(|values| values.try_into().ok()).ok_or_else(|| format!("give {N} numbers with commas between them"))
}
