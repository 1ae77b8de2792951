//! The flags that name scans and their companions, for the commands that need no experiment file.

use std::path::{Path, PathBuf};

use super::tuning::ReadingFlags;
use crate::io::given::Given;
use crate::settings::{OneOrMany, RunEntry, Settings};
use crate::system::Result;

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
    /// Instead: a table of task regressors, with a column for each and a row per volume
    #[arg(long, value_name = "FILE", group = "task")]
    signals: Option<PathBuf>,
    /// The columns of that table to use, by name or pattern [default: all]
    #[arg(long, value_name = "NAME,NAME", value_delimiter = ',', requires = "signals")]
    columns: Vec<String>,
    /// A brain mask, or "auto" for the whole head [default: "brain", from the mean image; or as for the saved model]
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Confounds to regress out; of an fMRIPrep table, the motion parameters
    #[arg(long, value_name = "FILE")]
    pub confounds: Option<PathBuf>,
    /// Motion parameters from fMRIPrep, SPM, FSL, AFNI or HCP, for the report and --censor-fd; they are not regressed out
    #[arg(long, value_name = "FILE")]
    motion: Option<PathBuf>,
    /// The volumes to keep: their indices from 0, as nilearn's sample_mask, or a 1 or 0 for each volume
    #[arg(long, value_name = "FILE")]
    sample_mask: Option<PathBuf>,
    #[command(flatten)]
    reading: ReadingFlags,
}

impl Scans {
    /// Gives `settings` these inputs and this output folder.
    pub fn apply_to(self, settings: &mut Settings) -> Result<()> {
        let run_of = |bold: &PathBuf| RunEntry {
            events: OneOrMany::unless_empty(self.events.iter().cloned().map(Given::File)),
            signals: self.signals.clone().map(Given::File),
            mask: self.mask.clone().map(Given::File),
            confounds: self.confounds.clone().map(Given::File),
            motion: self.motion.clone().map(Given::File),
            sample_mask: self.sample_mask.clone().map(Given::File),
            ..RunEntry::new(Given::File(bold.clone()))
        };
        settings.set_runs(self.bold.iter().map(run_of).collect());
        let columns = OneOrMany::unless_empty(self.columns);
        self.reading.options().set(|settings| &mut settings.signals_mut().columns, columns).apply_to_runs(settings)?;
        settings.output.dir = Some(self.out);
        settings.anchor(Path::new(""));
        Ok(())
    }
}
