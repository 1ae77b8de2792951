//! The flags that name scans and their companions, for the commands that need no experiment file.

use std::path::{Path, PathBuf};

use super::tuning::{Reading, list, replace};
use crate::settings::{Input, Settings, Signals};
use crate::system::error::{Error, Result};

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
    /// The columns of that table to use, by name or pattern [default: all]
    #[arg(long, value_name = "NAME,NAME", value_delimiter = ',', requires = "signals")]
    columns: Vec<String>,
    /// A brain mask [default: from the mean image, or as for the saved model]
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Confounds to regress out; of an fMRIPrep table, the motion parameters
    #[arg(long, value_name = "FILE")]
    pub confounds: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Scans {
    /// Gives `settings` these inputs and this output folder.
    pub fn apply_to(self, settings: &mut Settings) -> Result<()> {
        settings.input = Some(Input { bold: list(&self.bold), ..Input::default() });
        if !self.events.is_empty() || self.signals.is_some() {
            let (events, columns) = (list(&self.events), list(&self.columns));
            settings.signals = Some(Signals { events, table: self.signals, columns, ..Signals::default() });
        } else if self.reading.scores() {
            return Err(Error::settings("there is nothing to score").help("add --events or --signals"));
        }
        let preprocess = settings.preprocess.get_or_insert_default();
        replace(&mut preprocess.mask, self.mask);
        preprocess.confounds = self.confounds;
        self.reading.apply_to(settings);
        settings.output.dir = Some(self.out);
        settings.anchor(Path::new(""));
        Ok(())
    }
}
